"""The suite. Whatever a problem does not set is the scenario's default: ten agents on a ring."""

from typing import Any

Table = dict[str, Any]

ROUNDS = 2000
TUNING_SEEDS = list(range(8))
CHECKING_SEEDS = list(range(48))
TEST_SEEDS = list(range(1000, 1020))


def _scenario(
    kind: str, dimension: int, noise: float, drift: str, agents: int = 10, **keys: Any
) -> Table:
    constraint = keys.pop("constraint", {})
    problem = {"kind": kind, "dimension": dimension, "noise": noise, "drift": drift, **keys}
    return {
        "rounds": ROUNDS,
        "problem": problem,
        "network": {"agents": agents},
        "constraint": constraint,
        "record": {"trace": False},
    }


# Beyond the boundary a query can beat the optimum, so there every method must stay inside.
_SMALL_BOX = {"kind": "box", "lower": -0.5, "upper": 0.5, "feasible_queries": True}

SUITE: dict[str, Table] = {
    "bowl": _scenario("tracking", 10, 0.05, "periodic"),
    "bowl-still": _scenario("tracking", 5, 0.01, "none", 4),
    "bowl-noisy": _scenario("tracking", 10, 1.0, "random-walk"),
    "bowl-switching": _scenario("tracking", 4, 0.1, "switches", 4, drift_period=400, drift_size=1),
    "bowl-wide": _scenario("tracking", 100, 0.05, "decaying"),
    "bowl-walled": _scenario("tracking", 6, 0.05, "periodic", 4, constraint=_SMALL_BOX),
    "valley": _scenario("valley", 10, 0.01, "decaying", 4),
    "valley-noisy": _scenario("valley", 2, 0.5, "periodic", 4, conditioning=10),
    "cone": _scenario("cone", 20, 0.02, "random-walk"),
    "cone-outliers": _scenario("cone", 3, 0.5, "none", 4, noise_kind="heavy-tailed"),
    "terraces": _scenario("terraces", 5, 0.05, "switches", 4, drift_period=500),
    "terraces-wide": _scenario("terraces", 50, 0.3, "none"),
    "ripples": _scenario("ripples", 2, 0.02, "periodic", 4, drift_period=500),
    "ripples-noisy": _scenario("ripples", 30, 0.5, "decaying"),
    "congestion": _scenario("congestion", 8, 0.05, "periodic", 4),
    "adversary": _scenario("adversary", 5, 0.2, "random-walk", 4),
}

# Agents whose own optima lie as far apart as the start is from the network's, or farther.
DIFFERING: dict[str, Table] = {
    f"{kind}, heterogeneity {spread}": _scenario(kind, 5, 0.02, "periodic", heterogeneity=spread)
    for kind, spread in (("tracking", 2), ("tracking", 8), ("cone", 2))
}
