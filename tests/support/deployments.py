"""What the deployment tests deploy, and how they look at it."""

import shutil
import tomllib
from pathlib import Path

import tomli_w
from prometheus_client.parser import text_string_to_metric_families

from support.prometheus import fetch

REPOSITORY = Path(__file__).resolve().parents[2]

_PROJECT = {
    "scenario.toml": """
rounds = 40
[problem]
kind = "python"
objective = "my $plant: 'a'.py:loss"
dimension = 2
[network]
agents = 3
policy = "all"
[algorithm]
estimator = "$(id) ${USER} guess.py:Guess"
step = 0.01
smoothing = 0.3
""",
    "my $plant: 'a'.py": """
from pathlib import Path
from physics import bowl

CENTRE = float((Path(__file__).parent / "tables/${HOME}.txt").read_text())

def loss(agent, t, x):
    return bowl.height(x - CENTRE)
""",
    "physics/__init__.py": "",
    "physics/bowl.py": "from .units import SCALE\ndef height(x): return SCALE * float(x @ x)",
    "physics/units.py": "SCALE = 0.5",
    "tables/${HOME}.txt": "1.5",
    "$(id) ${USER} guess.py": """
from orfnet.maths.estimators import Estimator

class Guess(Estimator):
    def update(self, state, seen):
        return seen.along_direction(seen.value), state
""",
    "diary.py": "NOT_FOR_SHARING = True",
}


def users_project(folder):
    """An objective with a package and a table, and an estimator, all under awkward names.

    Returns the scenario and the table.
    """
    for name, text in _PROJECT.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "scenario.toml", folder / "tables/${HOME}.txt"


def hurried(folder, factor, period):
    """A copy of the committed deployment in which only the scenario's times are changed."""
    shutil.copytree(REPOSITORY / "deploy", folder / "deploy")
    for name in ("docker-compose.yml", "Dockerfile"):
        shutil.copy(REPOSITORY / name, folder)
    path = folder / "deploy/scenario/scenario.toml"
    scenario = tomllib.loads(path.read_text())
    scenario["rounds"] //= factor
    # A loaded machine is slow to start services and to deliver messages.
    scenario["network"] |= {"period": period, "deadline": 5.0, "patience": 30.0}
    scenario["coordinator"]["give_up"] = 240.0
    for fault in scenario["faults"]:
        fault |= {"start": fault["start"] // factor, "stop": fault["stop"] // factor}
    path.write_text(tomli_w.dumps(scenario))
    return folder


def metrics(container):
    page = container.host.call(fetch, "http://127.0.0.1:9100/metrics")
    return list(text_string_to_metric_families(page))


def reading(container, name, **labels):
    samples = (sample for family in metrics(container) for sample in family.samples)
    return next((s.value for s in samples if (s.name, s.labels) == (name, labels)), 0.0)


def finish(stack):
    """Wait for the run to complete, and return its folder."""
    coordinator, folder = stack["coordinator"], stack.volume("results") / "run"
    stack.wait_for(
        lambda: (
            reading(coordinator, "orfnet_run_status", status="completed")
            and (folder / "report.html").exists()
        ),
        "the run to complete",
    )
    return folder


def succeeds(container, *command):
    done = container.exec(*command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
