"""orfnet beside its peers, on a ring with quadratic losses in dimension 10."""

from collections.abc import Callable
from statistics import median

from benchmarks.speed import peers
from benchmarks.speed.bare import bare_rate
from benchmarks.speed.ours import measure, sweep_rate
from benchmarks.tables import interleaved, print_table, spread

DISROPT = "DISROPT, 10 MPI ranks"
# Each row of ours, the row that it is held against, and the least ratio that we aim for.
_TARGETS = [
    ("orfnet gRPC, 2 agent processes", DISROPT, 3.5),
    ("orfnet gRPC, 10 agent processes", "bare messages, 10 agent processes", 0.6),
    ("orfnet gRPC, 10 agent processes", "bare messages, 10 agent processes, tuned", 0.6),
    ("orfnet simulator", "tvopt", 1.5),
    ("orfnet simulator, N = 100", "tvopt, N = 100", 10),
    ("orfnet sweep of 64 seeds (seed-rounds)", "tvopt", 25),
    ("orfnet gRPC, N = 1,000, 2 agent processes", DISROPT, 1),
]
_TRIALS: dict[str, Callable[[], float]] = {
    DISROPT: lambda: peers.disropt_rate(500),
    "bare messages, 10 agent processes": lambda: bare_rate(10, 600),
    "bare messages, 10 agent processes, tuned": lambda: bare_rate(10, 600, tuned=True),
    "orfnet gRPC, 10 agent processes": lambda: measure(600, processes=10).rate,
    "bare messages, 2 agent processes": lambda: bare_rate(2, 3000),
    "orfnet gRPC, 2 agent processes": lambda: measure(3000).rate,
    "orfnet gRPC, 1 agent process": lambda: measure(3000, processes=1).rate,
    "orfnet gRPC, N = 1,000, 2 agent processes": lambda: measure(1000, 1000).rate,
    "tvopt": lambda: peers.tvopt_rate(10, 10_000),
    "orfnet simulator": lambda: measure(20_000, engine="sim").rate,
    "tvopt, N = 100": lambda: peers.tvopt_rate(100, 1000),
    "orfnet simulator, N = 100": lambda: measure(10_000, 100, engine="sim").rate,
    "orfnet sweep of 64 seeds (seed-rounds)": lambda: sweep_rate(64, 20_000),
}


def race(repeats: int) -> None:
    peers.install()
    trials = {name: trial for name, trial in _TRIALS.items() if name != DISROPT or peers.has_mpi()}
    if DISROPT not in trials:
        print("DISROPT is left out: it needs mpirun (Debian: openmpi-bin and libopenmpi-dev).")
    rates = interleaved(trials, repeats)
    print_table(["system", "rounds/s"], [(name, spread(each)) for name, each in rates.items()])
    rows = []
    for ours, theirs, target in _TARGETS:
        if theirs in rates:
            ratios = [a / b for a, b in zip(rates[ours], rates[theirs], strict=True)]
            verdict = "met" if median(ratios) >= target else "missed"
            rows.append((ours, theirs, spread(ratios), f"{target}: {verdict}"))
    print_table(["orfnet", "against", "ratio", "target"], rows)
