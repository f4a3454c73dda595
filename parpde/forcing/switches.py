"""The times at which an expression jumps or has a corner."""

from collections.abc import Iterator, Mapping

import numpy as np

from parpde.arrays import Array
from parpde.expressions.intervals import TURNS, Interval, enclose
from parpde.expressions.tree import Expr, node

_COMPARISONS = ("less", "less_equal", "equal", "not_equal")
CORNERS = ("abs", "min", "max")
_PARTS = 8
_CELLS_AT_ONCE = 4096
_DENSEST = 2.0**-20  # of the span: cells finer than this that still multiply hold no real switches
_FINEST = 2.0**-70  # of the span, for switches near t = 0


def branch(part: Expr) -> tuple[Expr, Expr] | None:
    """For an operation that can switch: a tree that is constant until it does, and its argument."""
    if part.op in _COMPARISONS:
        return part, part.args[0] - part.args[1]
    if part.op in ("floor", "ceil", "sign"):
        return part, part.args[0]
    if part.op == "mod":
        return node(TURNS, part.args), part.args[0] / part.args[1]
    if part.op == "abs":
        return part.args[0] < 0, part.args[0]
    if part.op in CORNERS:
        return part.args[0] < part.args[1], part.args[0] - part.args[1]
    return None


def resolution(t: Array, span: float) -> Array:
    """How closely a switch is located."""
    return np.maximum(16 * np.spacing(np.abs(t)), _FINEST * span)


def find_switches(
    state: Expr, ranges: Mapping[str, Interval], start: float, stop: float
) -> Iterator[Array]:
    """Rows (before, after) around each change of `state`, in batches and in order of time."""
    span = stop - start

    def bounds(low: Array, high: Array) -> Interval:
        return enclose([state], {**ranges, "t": (low, high)})[0]

    # Switches at the very ends count too.
    reach = 4 * resolution(np.array([start, stop]), span)
    pending = [np.array([[start - reach[0], stop + reach[1]]])]
    while pending:
        cells = pending.pop()
        located = np.diff(cells)[:, 0] <= resolution(cells[:, 1], span)
        if located.all():
            yield cells
            continue
        coarse = cells[~located]
        edges = coarse[:, :1] + np.diff(coarse) * np.linspace(0, 1, _PARTS + 1)
        edges[:, -1] = coarse[:, 1]
        low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        keep = np.not_equal(*bounds(low, high))
        if keep.sum() > max(64, 2 * len(coarse)) and (high - low).max() < _DENSEST * span:
            # The bounds are loose here, as around a double root, so the ends must decide.
            keep &= bounds(low, low)[0] != bounds(high, high)[0]
        cells = np.concatenate([cells[located], np.stack([low[keep], high[keep]], axis=1)])
        cells = cells[np.argsort(cells[:, 0])]
        firsts = range(0, len(cells), _CELLS_AT_ONCE)
        pending += [cells[first : first + _CELLS_AT_ONCE] for first in reversed(firsts)]
