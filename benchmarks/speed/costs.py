"""A model of what one round costs over gRPC, fitted to real runs on a ring."""

import numpy as np
from scipy.optimize import nnls

from benchmarks.speed.ours import measure
from benchmarks.tables import number, print_table

# (rounds, agents, dimension, agent processes)
_CASES = [
    *[(3000, 10, 10, 1), (2000, 10, 10, 2), (1000, 10, 10, 4), (500, 10, 10, 10)],
    *[(1000, 1000, 1, 2), (800, 1000, 10, 2), (500, 1000, 10, 4), (300, 10_000, 1, 2)],
    *[(150, 10_000, 10, 2), (800, 10, 1000, 2), (200, 10, 10_000, 2)],
]


def costs(repeats: int) -> None:
    """Each figure is the difference between a long run and a short one, so start-up cancels."""
    terms, measured = [], []
    for rounds, agents, dimension, processes in _CASES:
        samples = []
        for _ in range(repeats):
            short, long = (
                measure(length, agents, dimension, processes=processes, trace=False)
                for length in (10, 10 + rounds)
            )
            samples.append(
                [1e6 * (long.cpu - short.cpu), long.loopback_bytes - short.loopback_bytes]
            )
        messages = processes * (2 + min(processes - 1, 2))
        terms.append([messages, agents, agents * dimension])
        measured.append(np.median(samples, axis=0) / rounds)

    # Dividing each case by what was measured weighs relative errors, and not the largest case.
    fits = [nnls(np.divide(terms, y[:, None]), np.ones(len(y)))[0] for y in np.transpose(measured)]
    print_table(
        ["per round", "each message", "each agent", "each coordinate (N·d)"],
        [(name, *map(number, fit)) for name, fit in zip(("CPU µs", "bytes"), fits, strict=True)],
    )
    print_table(
        ["N", "d", "agent processes", "messages", "CPU µs", "model", "bytes", "model"],
        [
            (*case[1:], row[0], *map(number, (cpu, fits[0] @ row, size, fits[1] @ row)))
            for case, row, (cpu, size) in zip(_CASES, terms, measured, strict=True)
        ],
    )
