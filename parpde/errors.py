"""The errors that parpde raises on purpose, each with its exit status."""

import difflib
from collections.abc import Iterable


class ParpdeError(Exception):
    """An error whose message says all there is to say, so no traceback is shown."""

    exit_status = 1


class InputError(ParpdeError, ValueError):
    """The settings or data cannot be used as given."""

    exit_status = 2


class NeedsPetscError(InputError):
    """The problem is sound, but this installation cannot solve it."""


class RunError(ParpdeError, RuntimeError):
    """The run started and could not reach a trustworthy answer."""


def hint(word: str, known: Iterable[str]) -> str:
    """Advice for an unknown word: the nearest known one, or else all of them."""
    options = list(known)
    folded = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(word.lower(), folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(options)}." if options else "There are none to choose from."
