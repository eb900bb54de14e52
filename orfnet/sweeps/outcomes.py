"""What a sweep keeps of one run. The same line of JSON goes between processes and to disk."""

import json
from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from orfnet.arrays import State
from orfnet.records.run import Run
from orfnet.records.scoreboard import REGRETS

# Each figure of a run's summary, and the column of its metrics that shows it round by round.
METRICS = {
    **{f"regret_{kind}": f"regret_{kind}" for kind in REGRETS},
    "honest_regret": "honest_regret",
    "mean_loss": "loss",
    "mean_played_loss": "played_loss",
    "mean_observed": "observed",
    "consensus_error": "consensus_error",
    "second_moment": "second_moment",
    "variation": "variation",
    "elapsed_seconds": "elapsed_seconds",
    "message_bytes": "message_bytes",
}

Status = Literal["completed", "diverged", "failed"]


@dataclass(frozen=True)
class Outcome:
    cell: int
    seed: int
    status: Status
    message: str = ""
    figures: dict[str, float] = field(default_factory=dict)  # the known ones alone
    curves: State = field(default_factory=dict)  # by metric, and "round"

    @classmethod
    def of(cls, cell: int, run: Run) -> "Outcome":
        regrets = {f"regret_{kind}": value for kind, value in run.summary["regret"].items()}
        summary = run.summary | run.summary["counts"] | regrets
        figures = {name: summary[name] for name in METRICS if summary[name] is not None}
        curves = {name: run.metrics[METRICS[name]] for name in figures}
        curves["round"] = run.metrics["round"]
        return cls(cell, run.scenario.seed, "completed", "", figures, curves)

    def to_line(self) -> bytes:
        curves = {
            name: b64encode(curve.astype("<f8").tobytes()).decode()
            for name, curve in self.curves.items()
        }
        return json.dumps(vars(self) | {"curves": curves}).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> "Outcome":
        fields = json.loads(line)
        curves = {
            name: np.frombuffer(b64decode(text), "<f8") for name, text in fields["curves"].items()
        }
        return cls(**fields | {"curves": curves})
