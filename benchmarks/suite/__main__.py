"""make suite, or: python -m benchmarks.suite [suite|held-out|differing|units]"""

import argparse
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import gmean

from benchmarks.suite.formulas import load, played_regrets
from benchmarks.suite.held_out import HELD_OUT
from benchmarks.suite.peers import PEERS
from benchmarks.suite.problems import DIFFERING, SUITE, TEST_SEEDS, Table
from benchmarks.suite.store import Store
from benchmarks.suite.tuning import tuned
from benchmarks.tables import number, print_table

_ESTIMATORS = ("regression", "control-variate", "filtered")
_UNITS: dict[str, Table] = {
    "× 10⁶": {"scale": 1e6},
    "× 10⁻⁶": {"scale": 1e-6},
    "+ 10⁶": {"offset": 1e6},
}


def regrets(problem: str, table: Table, method: str) -> np.ndarray:
    """On the test seeds. NaN for a peer that has not been run on them all."""
    if method in PEERS:
        known = Store("peers").get(problem, method) or []
        return np.array(known + [np.nan] * (len(TEST_SEEDS) - len(known)))
    algorithm = {} if method == "self-tuning" else tuned(problem, table, method)
    return np.array(played_regrets(table, algorithm, TEST_SEEDS))


def compare(problems: Mapping[str, Table], methods: Sequence[str]) -> None:
    rows, ratios = [], []
    for problem, table in problems.items():
        orf = regrets(problem, table, "residual")
        # A seed on which the baseline blows up would flatter every other method.
        fair = orf < 3 * np.median(orf)
        baseline = orf[fair].mean()
        ratios.append([regrets(problem, table, each)[fair].mean() / baseline for each in methods])
        scenario = load(table)
        size = f"{scenario.network.agents} × {scenario.problem.dimension}"
        name = problem if fair.all() else f"{problem} ({fair.sum()} seeds)"
        rows.append([name, size, number(baseline), *map(_ratio, ratios[-1])])
    overall = {"geometric mean": gmean(ratios), "median": np.median(ratios, axis=0)}
    rows += [[f"**{name}**", "", "", *map(_ratio, each)] for name, each in overall.items()]
    print_table(["problem", "N × d", "tuned ORF", *methods], rows)


def _ratio(ratio: float) -> str:
    return f"{ratio:.2f}" if 0.01 <= ratio < 100 else f"{ratio:.1e}"


def units() -> None:
    """The largest change, over the suite, in the self-tuning method's regret."""
    changes = []
    for table in SUITE.values():
        plain, *others = (
            np.mean(played_regrets(table | {"problem": table["problem"] | unit}, {}, TEST_SEEDS))
            / unit.get("scale", 1)
            for unit in ({}, *_UNITS.values())
        )
        changes.append([abs(other / plain - 1) for other in others])
    print_table(list(_UNITS), [[f"{change:.2%}" for change in np.max(changes, axis=0)]])


PARTS = {
    "suite": lambda: compare(SUITE, ["self-tuning", *_ESTIMATORS, *PEERS]),
    "held-out": lambda: compare(HELD_OUT, ["self-tuning"]),
    "differing": lambda: compare(
        DIFFERING, ["self-tuning", "control-variate", "control-variate/tracking"]
    ),
    "units": units,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, default="suite")
    PARTS[parser.parse_args().part]()
