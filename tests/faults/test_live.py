"""Faults on real services, in real time."""

import numpy as np
import pytest

from orfnet import replay, simulate
from support.cli import PAPER, PATIENT, live_run, orfnet, run_scenario

BASE = {"network": {"agents": 4, **PATIENT}, "algorithm": PAPER}


def test_a_delay_of_50_ms_elapses_and_shows(tmp_path):
    scenario = BASE | {"rounds": 30, "faults": [{"kind": "latency", "delay": 0.05}]}
    with live_run(tmp_path, scenario, "--linger", "inf") as live:
        live.wait_for_output("Still serving")
        within = [
            live.metric(f'orfnet_message_latency_seconds_bucket{{le="{s}"}}') for s in (0.045, 0.06)
        ]
        hits = live.metric('orfnet_fault_hits_total{kind="latency"}')
        waited = live.metric('orfnet_phase_seconds_total{phase="wait"}')
        live.process.terminate()
        run = live.finish()
    # Half of the links stay within a process, so a busy machine cannot add to their delay.
    assert (hits, within[0]) == (240, 0)
    assert within[1] >= 120
    assert run.summary["wall_seconds"] >= 0.049 * 30
    assert waited >= 0.049 * 30


def test_stale_messages_are_reused_and_the_run_replays(tmp_path):
    faults = [
        {"kind": "latency", "delay": 0.025},
        {"kind": "straggler", "agents": [0], "delay": 0.03},
    ]
    network = BASE["network"] | {"policy": "stale"}
    run = run_scenario(tmp_path, BASE | {"rounds": 100, "network": network, "faults": faults})
    assert np.nanmin(run.metrics["staleness"]) >= 2
    assert replay(run.folder).matches


def test_faults_added_to_a_live_run_are_recorded_like_planned_ones(tmp_path):
    scenario = BASE | {"rounds": 50_000, "network": BASE["network"] | {"period": 0.005}}
    with live_run(tmp_path, scenario) as live:
        live.wait_for_round(1)
        added = orfnet("fault", "add", live.out, "loss", "probability=0.5").stdout
        orfnet("fault", "add", live.out, "crash", "agents=[1]", "--rounds", 5)
        typo = orfnet("fault", "add", live.out, "loss", "probabilty=1", status=2).stderr
        listed = orfnet("fault", "list", live.out).stdout
        orfnet("fault", "clear", live.out, 9, status=2)
        orfnet("fault", "clear", live.out, 0)
        live.wait_for_round(live.metric("orfnet_rounds_total") + 100)
        run = live.stop()
    assert added.startswith("0: loss from round")
    assert "Did you mean 'probability'?" in typo
    assert "1: crash" in listed
    assert "No run is going on" in orfnet("fault", "list", run.folder, status=2).stderr

    loss, crash = run.scenario.faults
    assert 0 < loss.start < crash.start == crash.stop - 5
    assert loss.stop < run.summary["rounds"]
    planned = simulate(run.scenario.to_dict() | {"rounds": run.summary["rounds"]})
    np.testing.assert_allclose(run.iterates, planned.iterates, 0, 1e-9)
    assert run.summary["counts"] == pytest.approx(planned.summary["counts"])
