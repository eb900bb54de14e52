"""Objectives, and how to score decisions on them. To add one, put a module in `kinds/`."""

from orfnet import plugins
from orfnet.problems.base import ProblemSettings


def problem_kinds() -> list[str]:
    return plugins.catalogue(f"{__name__}.kinds")


def find_problem(kind: str) -> type[ProblemSettings]:
    found: type[ProblemSettings] = plugins.builtin(
        f"{__name__}.kinds", kind, "problem.kind"
    ).SETTINGS
    return found
