"""The result of a run, whether it was simulated just now or loaded from a folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orfnet.arrays import Floats, State
from orfnet.scenario.model import Scenario


@dataclass(frozen=True)
class Run:
    scenario: Scenario = field(repr=False)
    summary: dict[str, Any]  # as in summary.json
    metrics: State = field(repr=False)  # the columns of metrics.csv, NaN where unknown
    health: State = field(repr=False)  # see `Health.totals`
    # With a trace only.
    iterates: Floats | None = field(default=None, repr=False)  # (T + 1, N, d)
    queries: Floats | None = field(default=None, repr=False)  # (T, N, d)
    values: Floats | None = field(default=None, repr=False)  # (T, N), NaN where missed
    folder: Path | None = None
