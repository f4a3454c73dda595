"""The errors that parpde raises on purpose, each with its exit status."""

import re
from collections.abc import Iterable


class ParpdeError(Exception):
    """An error whose message says all there is to say, so no traceback is shown."""

    exit_status = 1


class InputError(ParpdeError, ValueError):
    """The settings or data cannot be used as given."""

    exit_status = 2


class RunError(ParpdeError, RuntimeError):
    """The run started and could not reach a trustworthy answer."""


def _slips(typed: str, meant: str) -> int:
    """How many letters were added, dropped, changed or swapped with a neighbour."""
    before, row = [0], list(range(len(meant) + 1))
    for i, letter in enumerate(typed):
        new = [i + 1]
        for j, other in enumerate(meant):
            new.append(min(row[j + 1] + 1, new[j] + 1, row[j] + (letter != other)))
            if i and j and (letter, typed[i - 1]) == (meant[j - 1], other):
                new[-1] = min(new[-1], before[j - 1] + 1)
        before, row = row, new
    return row[-1]


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The one known word of which this is a slip or the start. A wrong guess is worse than none."""
    typed = re.sub(r"[\W_]", "", word.lower())
    allowed = (len(typed) > 3) + (len(typed) > 7)
    found: dict[int, list[str]] = {}
    for option in known:
        meant = re.sub(r"[\W_]", "", option.lower())
        # Another first letter or another digit makes another name: u_left and v_left, rk2 and rk4.
        if typed[:1] != meant[:1] or re.findall(r"\d", typed) != re.findall(r"\d", meant):
            continue
        if abs(len(typed) - len(meant)) <= allowed and (slips := _slips(typed, meant)) <= allowed:
            found.setdefault(slips, []).append(option)
        elif len(typed) > 2 and meant.startswith(typed):
            found.setdefault(allowed + 1, []).append(option)
    best = found[min(found)] if found else []
    return best[0] if len(best) == 1 else None


def hint(word: str, known: Iterable[str]) -> str:
    """Advice for an unknown word: the nearest known one, or else all of them."""
    options = list(known)
    if meant := nearest(word, options):
        return f"Did you mean '{meant}'?"
    return f"Choose from: {', '.join(options)}." if options else "There are none to choose from."
