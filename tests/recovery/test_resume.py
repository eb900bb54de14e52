import json
import shlex
import signal
import subprocess

import numpy as np
import pytest

from orfnet import load_run, simulate
from support.cli import ORFNET, PAPER, PATIENT, live_run, orfnet, run_scenario, write_scenario
from support.recovery import assert_whole, paced

SHORT = {"rounds": 50, "network": {"agents": 4, **PATIENT}, "algorithm": PAPER}


@pytest.mark.parametrize("engine", ["sim", "grpc"])
def test_an_extended_run_is_the_longer_run(tmp_path, engine):
    scenario = SHORT | {"algorithm": {}, "faults": [{"kind": "loss"}]}
    scenario["network"] = SHORT["network"] | {"mixing": "push-sum"}
    folder = run_scenario(tmp_path, scenario, "--engine", engine).folder
    orfnet("resume", folder, "--rounds", 120)
    run, longer = assert_whole(folder), simulate(scenario | {"rounds": 120})
    np.testing.assert_array_equal(run.iterates, longer.iterates)
    np.testing.assert_allclose(run.metrics["regret_static"], longer.metrics["regret_static"])


def test_ctrl_c_keeps_what_was_done(tmp_path):
    with live_run(tmp_path, paced(rounds=10**5)) as live:
        live.wait_for_round(20)
        assert "still going" in orfnet("resume", live.out, status=2).stderr
        live.process.send_signal(signal.SIGINT)
        run = live.finish(status=130)
    assert run.summary["status"] == "interrupted"
    assert len(run.queries) == run.summary["rounds"] >= 20
    assert f"orfnet resume {live.out}" in live.output
    assert (live.out / "report.html").exists()
    orfnet("resume", live.out, "--rounds", run.summary["rounds"] + 10)
    assert_whole(live.out)


def test_resume_refuses_what_would_spoil_a_run(tmp_path):
    folder = run_scenario(tmp_path, SHORT, "--engine", "sim").folder
    assert "not a run folder" in orfnet("resume", tmp_path, status=2).stderr
    assert "50 are done" in orfnet("resume", folder, "--rounds", 10, status=2).stderr
    file = folder / "scenario.toml"
    file.write_text(file.read_text().replace("step = 0.01", "step = 0.02"))
    assert "algorithm.step is not as it was" in orfnet("resume", folder, status=2).stderr


@pytest.mark.parametrize("trace", [True, False])
def test_replay_notices_a_changed_value(tmp_path, trace):
    folder = run_scenario(tmp_path, SHORT | {"record": {"trace": trace}}, "--engine", "sim").folder
    assert "Largest difference: 0" in orfnet("replay", folder).stdout
    values = np.fromfile(folder / "record/values.bin")
    values[4 * 30] += 1e-6
    values.tofile(folder / "record/values.bin")
    assert "from round 31 on" in orfnet("replay", folder, status=1).stderr


@pytest.mark.parametrize("engine", ["sim", "grpc"])
def test_a_full_disk_stops_the_run_and_it_can_be_resumed(tmp_path, engine):
    scenario = SHORT | {"rounds": 1200, "record": {"checkpoint": 0.0}}
    (file, kept), disk = write_scenario(tmp_path, scenario), tmp_path / "disk"
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=600k none {shlex.quote(str(disk))}"
    if subprocess.run(f"unshare --mount {mount}", shell=True, capture_output=True).returncode:
        pytest.skip("A small disk cannot be mounted here")
    command = shlex.join([*ORFNET, "run", str(file), f"--out={disk}/run", f"--engine={engine}"])
    rescue = shlex.join(["cp", "-r", f"{disk}/run", str(kept)])
    script = f"{mount}; {command}; status=$?; {rescue}; exit $status"
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script], capture_output=True, text=True
    )

    assert done.returncode == 1
    assert "No space left" in done.stderr
    assert "Traceback" not in done.stderr
    summary = json.loads((kept / "summary.json").read_text())
    assert (summary["status"], summary["rounds"]) == ("failed", len(load_run(kept).queries))
    orfnet("resume", kept)
    np.testing.assert_array_equal(assert_whole(kept).iterates, simulate(scenario).iterates)
