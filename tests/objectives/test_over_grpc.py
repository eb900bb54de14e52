"""Users' objectives and tables through the real command and its services."""

import json

import numpy as np

import orfnet
from support import cli

PLANT = """
import json, os, pathlib

CALLS = pathlib.Path(__file__).with_name("calls.txt")


class Plant:
    def __init__(self, closed):
        self.closed = pathlib.Path(closed)

    def __call__(self, agent, t, x):
        with CALLS.open("a") as calls:
            print(json.dumps([t, agent]), file=calls)
        if agent == 1 and t % 4 == 2:
            raise KeyError("the valve sticks")
        return -(x @ x)

    def close(self):
        self.closed.touch()


class Crashing(Plant):
    def __call__(self, agent, t, x):
        value = super().__call__(agent, t, x)
        if (agent, t) == (2, 5):
            os._exit(3)
        return value


def broken(agent, t, x):
    return 1 / 0
"""
AGENTS, ROUNDS = 4, 12


def scenario(folder, name, **problem):
    (folder / "plant.py").write_text(PLANT)
    objective = f"{folder / 'plant.py'}:{name}"
    return {
        "rounds": ROUNDS,
        "problem": {"kind": "python", "objective": objective, "dimension": 2, **problem},
        "network": {"agents": AGENTS, **cli.PATIENT},
    }


def calls(folder):
    lines = (folder / "calls.txt").read_text().splitlines()
    return sorted(tuple(json.loads(line)) for line in lines)


def test_a_plant_is_called_once_shown_once_and_closed(tmp_path):
    keys = scenario(tmp_path, "Plant", maximise=True, parameters={"closed": f"{tmp_path}/closed"})
    file, out = cli.write_scenario(tmp_path, keys)
    done = cli.orfnet("run", file, "--out", out)
    assert (done.stdout + done.stderr).count('raise KeyError("the valve sticks")') == 1
    assert calls(tmp_path) == list(np.ndindex(ROUNDS, AGENTS))
    assert (tmp_path / "closed").exists()

    run = orfnet.load_run(out)
    assert run.summary["counts"]["missed_observations"] == 3
    np.testing.assert_allclose(run.iterates, orfnet.simulate(keys).iterates, atol=1e-9)


def test_a_plant_that_kills_its_process_is_never_asked_twice(tmp_path):
    keys = scenario(tmp_path, "Crashing", parameters={"closed": f"{tmp_path}/closed"})
    run = cli.run_scenario(tmp_path, keys, "--processes", 1)
    assert run.summary["rounds"] == ROUNDS
    assert np.isnan(run.values[5, 2])
    assert len(set(calls(tmp_path))) == len(calls(tmp_path)) >= (ROUNDS - 1) * AGENTS


def test_an_objective_that_always_fails_ends_the_run(tmp_path):
    file, out = cli.write_scenario(tmp_path, scenario(tmp_path, "broken", patience=3))
    done = cli.orfnet("run", file, "--out", out, "--processes", 1, status=1)
    assert "broken failed in all of its 12 calls" in " ".join(done.stderr.split())


def test_a_spreadsheets_table_gives_the_clean_ones_run(tmp_path):
    values = np.random.default_rng(0).integers(100_000, 900_000, (60, 3)) / 100
    values[30, 1] = values[29, 1]
    np.savetxt(tmp_path / "clean.csv", values, delimiter=",")
    cells = [[f"{v:,.2f}".translate(str.maketrans(",.", ".,")) for v in row] for row in values]
    cells[30][1] = ""
    rows = [f"{1 + k // 24:02}.07.2019 {k % 24}:00;{';'.join(row)}" for k, row in enumerate(cells)]
    text = "\r\n".join(["Verbrauch in MW", "", "Zeit;Köln;Kiel;Ulm", *rows[::-1]])
    (tmp_path / "saved.csv").write_bytes(text.encode("utf-16"))

    def keys(name):
        return {
            "problem": {"kind": "forecast", "file": str(tmp_path / name)},
            "network": cli.PATIENT,
        }

    run = cli.run_scenario(tmp_path, keys("saved.csv"), "--processes", 1)
    clean = orfnet.simulate(keys("clean.csv"))
    np.testing.assert_allclose(run.iterates, clean.iterates, atol=1e-9)
    assert run.summary["agent_names"] == ["Köln", "Kiel", "Ulm"]
    assert "1 in 'Kiel'" in " ".join(run.summary["notes"])
