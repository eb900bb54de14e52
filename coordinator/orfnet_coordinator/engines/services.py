"""The gRPC engine: services that we launch, or that run elsewhere."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from orfnet.errors import InputError, RunError
from orfnet.rpc.credentials import ENVIRONMENT
from orfnet.rpc.logs import log
from orfnet.scenario.model import Scenario
from orfnet.simulation.simulator import needs_gradient
from orfnet_coordinator.cluster.launcher import Child
from orfnet_coordinator.cluster.members import Member, Setback, place_agents
from orfnet_coordinator.cluster.session import Session
from orfnet_coordinator.engines.base import Engine, Stage

_DEFAULT_PROCESSES = 2
_RETRY_SECONDS = 0.25


def placement(scenario: Scenario, processes: int | None) -> dict[str, range]:
    """The agents of each process. Refuses what services cannot run."""
    if needs_gradient(scenario):
        raise InputError(
            f"algorithm.estimator: {scenario.algorithm.estimator} needs the true gradient, which "
            "the environment never reveals. Use --engine sim."
        )
    agents = scenario.network.agents
    return place_agents(agents, processes or min(_DEFAULT_PROCESSES, agents))


@asynccontextmanager
async def launched(places: dict[str, range], stage: Stage) -> AsyncIterator[Engine]:
    def publish() -> None:
        stage.publish([child.listing() for child in children])

    async def play() -> None:
        await _all(child.start() for child in children)
        publish()
        await _drive(children[-1], children[:-1], stage)

    children = [Child(name, places, stage, publish) for name in (*places, ENVIRONMENT)]
    try:
        yield play
    finally:
        await _all(child.stop() for child in children)


@asynccontextmanager
async def remote(
    places: dict[str, range], environment: str, agents: Sequence[str], stage: Stage
) -> AsyncIterator[Engine]:
    hosts = [Member(*place, at) for place, at in zip(places.items(), agents, strict=True)]
    oracle = Member(ENVIRONMENT, range(0), environment)
    stage.publish([member.listing() for member in (*hosts, oracle)])
    yield lambda: _drive(oracle, hosts, stage)


async def _drive(environment: Member, hosts: Sequence[Member], stage: Stage) -> None:
    """Play session after session, until the run is over or makes no progress for too long."""
    recorder, give_up = stage.recorder, stage.recorder.scenario.coordinator.give_up
    stuck_at, stuck_since = -1, 0.0
    while not stage.stopping.is_set():
        try:
            await Session(environment, hosts, stage).play()
            return
        except Setback as setback:
            if recorder.rounds > stuck_at:
                stuck_at, stuck_since = recorder.rounds, time.monotonic()
                if stage.pace.frontier:
                    recorder.note(f"{setback}. Trying again from round {stuck_at:,}.", failure=True)
                else:
                    log.info("waiting for the services", extra={"reason": str(setback)})
            elif time.monotonic() - stuck_since > give_up:
                raise RunError(
                    f"{setback}. No round was played for {give_up:g} s (coordinator.give_up)."
                ) from None
        await asyncio.sleep(_RETRY_SECONDS)
        await _all(member.revive() for member in (environment, *hosts))


async def _all(jobs: Iterable[Any]) -> None:
    """Let every job end before the first error is raised."""
    for outcome in await asyncio.gather(*jobs, return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome
