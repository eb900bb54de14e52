"""The simulator, with the same record, metrics and controls as a real run."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

import numpy as np

from orfnet.simulation.simulator import Simulation
from orfnet_coordinator.engines.base import Engine, Stage
from orfnet_coordinator.recording.recorder import Recorder


@asynccontextmanager
async def simulated(stage: Stage) -> AsyncIterator[Engine]:
    scenario = stage.recorder.scenario
    with closing(Simulation(scenario, [scenario.seed])) as simulation:
        _restore(simulation, stage.recorder)
        stage.publish([])
        yield lambda: _play(simulation, stage)


def _restore(simulation: Simulation, recorder: Recorder) -> None:
    if recorder.rounds:
        simulation.cohort.restore(recorder.agents)
        simulation.oracle.problem.restore(recorder.rounds, recorder.problem)


async def _play(simulation: Simulation, stage: Stage) -> None:
    recorder, cohort = stage.recorder, simulation.cohort
    faults = None
    recorder.start_clock()
    while recorder.rounds < recorder.scenario.rounds and not stage.stopping.is_set():
        if faults is not recorder.scenario.faults:
            cohort.set_faults(faults := recorder.scenario.faults)
        rounds = stage.pace.next_block(recorder.scenario, recorder.rounds, simulation.longest_block)
        began = time.monotonic()
        block, scores = await asyncio.to_thread(simulation.advance, rounds)
        stage.pace.took(rounds, time.monotonic() - began)
        problem = {name: np.array(a) for name, a in simulation.oracle.problem.snapshot().items()}
        recorder.add(block, scores, cohort.snapshot(rounds.stop), problem)
