"""Objectives, and how to score decisions on them. To add one, put a module in `kinds/`."""

from orfnet import plugins
from orfnet.problems.base import ProblemSettings


def find_problem(kind: str) -> type[ProblemSettings]:
    module = plugins.builtin(f"{__name__}.kinds", kind, "problem.kind")
    found: type[ProblemSettings] = module.SETTINGS
    return found
