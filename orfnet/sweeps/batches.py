"""The unit of work: some seeds of one cell."""

import json
import math
import tomllib
from collections.abc import Container, Iterator, Sequence
from typing import Any, NamedTuple

import tomli_w

from orfnet.errors import DivergedError, OrfnetError
from orfnet.simulation.simulator import seeds_side_by_side, simulate_seeds
from orfnet.sweeps.grid import Cell
from orfnet.sweeps.outcomes import Outcome, Status

_MOST_SEEDS = 64  # more side by side are no faster, and an interruption would lose more


class Batch(NamedTuple):
    cell: int
    scenario: dict[str, Any]
    seeds: list[int]

    def to_line(self) -> bytes:
        """The scenario goes as TOML, since a user's parameters may hold dates."""
        return json.dumps([self.cell, tomli_w.dumps(self.scenario), self.seeds]).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> "Batch":
        cell, scenario, seeds = json.loads(line)
        return cls(cell, tomllib.loads(scenario), seeds)

    def ended(self, status: Status, message: str) -> list[Outcome]:
        return [Outcome(self.cell, seed, status, message) for seed in self.seeds]


def plan(
    cells: Sequence[Cell], seeds: Sequence[int], workers: int, done: Container[tuple[int, int]] = ()
) -> Iterator[Batch]:
    """The runs that are not done, in batches as large as will keep every worker busy."""
    waiting = {
        number: left
        for number in range(len(cells))
        if (left := [seed for seed in seeds if (number, seed) not in done])
    }
    for position, (number, left) in enumerate(waiting.items()):
        # Whole cells go round the workers, and those that are left over are shared out.
        spare = len(waiting) % workers
        shares = math.ceil(workers / spare) if position >= len(waiting) - spare else 1
        needed = math.ceil(len(left) / min(seeds_side_by_side(cells[number].scenario), _MOST_SEEDS))
        size = math.ceil(len(left) / max(shares, needed))
        scenario = cells[number].portable()
        for first in range(0, len(left), size):
            yield Batch(number, scenario, left[first : first + size])


def play(batch: Batch) -> list[Outcome]:
    """One outcome per seed, whatever happens to the others."""
    try:
        return [Outcome.of(batch.cell, run) for run in simulate_seeds(batch.scenario, batch.seeds)]
    except Exception as error:  # a user's estimator or objective may raise anything
        if len(batch.seeds) == 1:
            ours = isinstance(error, OrfnetError)
            message = str(error) if ours else f"{type(error).__name__}: {error}"
            return batch.ended(
                "diverged" if isinstance(error, DivergedError) else "failed", message
            )
    # One seed stops all that run beside it, so halve the batch until it stands alone.
    half = len(batch.seeds) // 2
    halves = batch.seeds[:half], batch.seeds[half:]
    return [outcome for seeds in halves for outcome in play(batch._replace(seeds=seeds))]
