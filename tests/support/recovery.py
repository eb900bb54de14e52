"""What the tests of real failures share."""

from orfnet import load_run, replay
from support.cli import PAPER


def paced(rounds, **network):
    """A small scenario that lasts long enough to be struck."""
    return {
        "rounds": rounds,
        "network": {"agents": 4, "period": 0.01, **network},
        "algorithm": PAPER,
        "record": {"checkpoint": 0.2},
    }


def assert_whole(folder):
    """The run is complete, has every round once, and replays."""
    run = load_run(folder)
    rounds = run.scenario.rounds
    assert (run.summary["status"], run.summary["rounds"]) == ("completed", rounds)
    assert run.metrics["round"].tolist() == list(range(rounds))
    assert len((folder / "metrics.csv").read_text().splitlines()) == 1 + rounds
    assert replay(folder).matches
    return run
