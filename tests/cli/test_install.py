"""What is shipped works away from the checkout. Nothing is downloaded."""

import filecmp
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from orfnet import load_run
from support.prometheus import require

ROOT = Path(__file__).parents[2]
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr


def as_wheel(folder):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def as_git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("This is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_an_install_runs(tmp_path, package):
    home = tmp_path / "venv"
    venv.create(home)
    # This lends our dependencies, but not the editable install among them.
    [site] = home.glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(
        home / "bin/python", "-m", "pip", "install", "-I", *OFFLINE, package(tmp_path), cwd=tmp_path
    )
    call(home / "bin/orfnet", "run", "--set", "rounds=20", "--out", "out", cwd=tmp_path)
    assert load_run(tmp_path / "out").summary["status"] == "completed"


def test_the_stubs_match_the_protos(tmp_path):
    arguments = ["-o", f"{sys.prefix}/.has-test", f"VENV={sys.prefix}", f"STUBS={tmp_path}"]
    call(require("make"), "proto", *arguments, cwd=ROOT)
    names = [path.name for path in (tmp_path / "orfnet/v1").iterdir()]
    assert filecmp.cmpfiles(tmp_path / "orfnet/v1", ROOT / "orfnet/v1", names)[0] == names != []
