"""The self-tuning method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orfnet.arrays import Floats, State, dot
from orfnet.maths.constraints import Box, Constraint
from orfnet.maths.methods.base import Feedback, Step


@dataclass(frozen=True)
class SelfTuning:
    """Residual feedback with a control variate, and steps in units of the typical residual."""

    constraint: Constraint
    dimension: int

    @property
    def width(self) -> int:
        return self.dimension + 1

    @cached_property
    def reach(self) -> Floats:
        if isinstance(self.constraint, Box):
            lower, upper = self.constraint.bounds
            return (upper - lower) / 2
        return np.array(self.constraint.inradius(self.dimension))

    def init(self, start: Floats) -> State:
        vectors = {name: np.zeros_like(start) for name in ("slope", "query")}
        numbers = {name: np.zeros(len(start)) for name in ("value", "spread")}
        return {"x": self.constraint.project(start), **vectors, **numbers}

    def ask(self, state: State, t: int, direction: Floats) -> Floats:
        offset = self._smoothing(t) * self.constraint.tangent(direction)
        query = (state["x"] + self.reach * offset)[None]
        return self.constraint.project(query) if self.constraint.feasible_queries else query

    def tell(self, state: State, t: int, feedback: Feedback) -> Step:
        d, smoothing, query = self.dimension, self._smoothing(t), feedback.queries[0]
        moved, offset = (query - state["query"]) / self.reach, (query - state["x"]) / self.reach
        error = feedback.values[0] - state["value"] - dot(state["slope"], moved)
        error = error * feedback.continued
        spread = state["spread"] + (np.abs(error) - state["spread"]) * max(0.05, 1 / (t + 1))
        surprise = (d / smoothing**2 * error)[:, None] * offset
        gradient = (state["slope"] + surprise) * feedback.observed[:, None]
        step = gradient * (smoothing**2 / (d * spread + 1e-200))[:, None] * 0.1 * feedback.gain
        step = step / np.maximum(np.sqrt(dot(step, step)) / smoothing, 1.0)[:, None]
        learnt = {"slope": state["slope"] + 0.1 / d * surprise, "query": query}
        shared = np.hstack([state["x"] - self.reach * step, spread[:, None]])
        return Step(state | learnt | {"value": feedback.values[0]}, shared, gradient / self.reach)

    def merge(self, state: State, t: int, mixed: Floats) -> State:
        x = self.constraint.project(mixed[:, :-1])
        return state | {"x": x, "spread": np.abs(mixed[:, -1])}

    def _smoothing(self, t: int) -> float:
        return float(0.04 + 0.1 / (1 + t / 30))
