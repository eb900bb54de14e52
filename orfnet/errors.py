"""The errors a user sees. Each message names the cause and, where there is one, the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class OrfnetError(Exception):
    """Shown as one message, without a traceback."""

    exit_status = 1


class InputError(OrfnetError, ValueError):
    """A scenario, file or argument cannot be used."""

    exit_status = 2


class RunError(OrfnetError):
    """A run cannot go on."""


class DivergedError(RunError):
    """An iterate is no longer a finite number."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else all of them."""
    known = sorted(choices)
    if nearest := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(known)}."
