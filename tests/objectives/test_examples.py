"""The examples learn with no [algorithm] table."""

import runpy
from pathlib import Path

import pytest

import orfnet

EXAMPLES = Path(__file__).parents[2] / "examples"


def simulate(name, overrides=None):
    scenario = orfnet.load_scenario(EXAMPLES / name / "scenario.toml", overrides)
    return orfnet.simulate(scenario)


def test_the_rooms_learn_within_a_box_of_unequal_sides():
    run = simulate("plant")
    assert run.values[-365:].mean() < run.values[0].mean() / 10
    assert ((run.queries >= 0) & (run.queries <= [1500, 100])).all()


def test_the_climate_forecast_beats_predicting_no_change(tmp_path):
    pytest.importorskip("statsmodels")
    runpy.run_path(EXAMPLES / "forecast" / "export.py")["export"](tmp_path / "climate.csv")
    file = {"problem.file": tmp_path / "climate.csv"}
    learnt, still = simulate("forecast", file), simulate("forecast", file | {"algorithm.step": 0})
    assert learnt.summary["mean_loss"] < 0.8 * still.summary["mean_loss"]


def test_the_wind_farm_gains_power(monkeypatch):
    pytest.importorskip("floris")
    monkeypatch.syspath_prepend(EXAMPLES / "windfarm")
    gains = runpy.run_path(EXAMPLES / "windfarm" / "gain.py")["gains"]
    assert gains(simulate("windfarm", {"rounds": 60}))["second half"] > 0.01
