"""Bounds on a tree's values while its names range over intervals, for many boxes at once.

Nothing is rounded outwards: the bounds are on the values that the same arithmetic gives at points.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import Expr, walk

Interval = tuple[Any, Any]
TURNS = "turns"  # how often mod(a, b) has wrapped; only bounds are taken of it
_ANYTHING: Interval = (-np.inf, np.inf)

# Functions that only rise or only fall, and the ends of their domains.
_MONOTONE: dict[str, Interval] = {
    **dict.fromkeys(("negative", "exp", "expm1", "sinh", "tanh", "asinh", "atan"), _ANYTHING),
    **dict.fromkeys(("erf", "erfc", "floor", "ceil", "sign"), _ANYTHING),
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (0.0, np.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    "log1p": (-1.0, np.inf),
    "acosh": (1.0, np.inf),
}


def _hull(*values: Any) -> Interval:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _choose(test: Any, yes: Interval, no: Interval) -> Interval:
    return np.where(test, yes[0], no[0]), np.where(test, yes[1], no[1])


def holds_zero(a: Interval) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def magnitude(a: Interval) -> Interval:
    low, high = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(holds_zero(a), 0.0, low), high


def _monotone(op: str, a: Interval) -> Interval:
    return _hull(*(OPERATIONS[op].compute(np.clip(end, *_MONOTONE[op])) for end in a))


def _multiply(a: Interval, b: Interval) -> Interval:
    # Zero times an infinite bound is zero, as the bound itself is never reached.
    return _hull(*(np.where((p == 0) | (q == 0), 0.0, p * q) for p in a for q in b))


def _divide(a: Interval, b: Interval) -> Interval:
    corners = _hull(*(np.where(p == 0, 0.0, np.divide(p, q)) for p in a for q in b))
    return _choose((b[0] < 0) & (b[1] >= 0), _ANYTHING, corners)


def _power(a: Interval, b: Interval) -> Interval:
    whole = (b[0] == b[1]) & (b[0] % 1 == 0)
    bases = (*a, np.clip(0.0, *a))
    corners = _hull(*(np.power(np.where(whole, p, np.fmax(p, 0)), q) for p in bases for q in b))
    wild = (a[0] < 0) & ((b[0] < b[1]) | ((a[1] >= 0) & (b[0] < 0)))
    return _choose(wild, _ANYTHING, corners)


def _passes(a: Interval, phase: float, period: float = 2 * np.pi) -> Any:
    return ~(np.floor((a[1] - phase) / period) < np.ceil((a[0] - phase) / period))


def _wave(function: Callable[[Any], Any], crest: float, a: Interval) -> Interval:
    low, high = _hull(*map(function, a))
    return np.where(_passes(a, crest + np.pi), -1.0, low), np.where(_passes(a, crest), 1.0, high)


def _turns(a: Interval, b: Interval) -> Interval:
    return _hull(*(np.floor_divide(p, q) for p in a for q in b))


def _mod(a: Interval, b: Interval) -> Interval:
    turns = _turns(a, b)
    within = _hull(*(np.mod(p, q) for p in a for q in b))
    return _choose(turns[0] == turns[1], within, _hull(0.0, *b))


def _atan2(y: Interval, x: Interval) -> Interval:
    corners = _hull(*(np.arctan2(p, q) for p in y for q in x))
    return _choose(holds_zero(y) & (x[0] <= 0), (-np.pi, np.pi), corners)


def _truth(surely: Any, possibly: Any) -> Interval:
    return surely * 1.0, possibly * 1.0


def _as_truth(a: Interval) -> Interval:
    return _truth(~holds_zero(a), (a[0] != 0) | (a[1] != 0))


def _not(a: Interval) -> Interval:
    surely, possibly = _as_truth(a)
    return 1 - possibly, 1 - surely


def _subtract(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


def _where(test: Interval, yes: Interval, no: Interval) -> Interval:
    surely, possibly = _as_truth(test)
    return _choose(surely, yes, _choose(possibly, _hull(*yes, *no), no))


def _end_by_end(function: Callable[..., Any], *intervals: Interval) -> Interval:
    lows, highs = zip(*intervals, strict=True)
    return function(*lows), function(*highs)


_RULES: dict[str, Callable[..., Interval]] = {
    **{op: partial(_monotone, op) for op in _MONOTONE},
    "add": partial(_end_by_end, np.add),
    "min": partial(_end_by_end, np.minimum),
    "max": partial(_end_by_end, np.maximum),
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "abs": magnitude,
    "cosh": lambda a: _end_by_end(np.cosh, magnitude(a)),
    "sech": lambda a: _end_by_end(OPERATIONS["sech"].compute, magnitude(a))[::-1],
    "hypot": lambda a, b: _end_by_end(np.hypot, magnitude(a), magnitude(b)),
    "sin": partial(_wave, np.sin, np.pi / 2),
    "cos": partial(_wave, np.cos, 0.0),
    "tan": lambda a: _choose(_passes(a, np.pi / 2, np.pi), _ANYTHING, _end_by_end(np.tan, a)),
    "mod": _mod,
    TURNS: _turns,
    "atan2": _atan2,
    "besselj": lambda order, a: (np.float64(-1), np.float64(1)),
    "less": lambda a, b: _truth(a[1] < b[0], a[0] < b[1]),
    "less_equal": lambda a, b: _truth(a[1] <= b[0], a[0] <= b[1]),
    "equal": lambda a, b: _not(_subtract(a, b)),
    "not_equal": lambda a, b: _as_truth(_subtract(a, b)),
    "logical_and": lambda a, b: _end_by_end(np.minimum, _as_truth(a), _as_truth(b)),
    "logical_or": lambda a, b: _end_by_end(np.maximum, _as_truth(a), _as_truth(b)),
    "logical_not": _not,
    "where": _where,
}


def enclose(roots: Sequence[Expr], ranges: Mapping[str, Interval]) -> list[Interval]:
    """For each root, bounds on its values. A name without a range may be anything."""
    bounds: dict[Expr, Interval] = {}
    with np.errstate(all="ignore"):
        for node in walk(*roots):
            inner = [bounds[arg] for arg in node.args]
            if node.op == "number":
                low = high = node.value
            elif node.op == "name":
                low, high = ranges.get(node.value, _ANYTHING)
            elif node.op == "multiply" and node.args[0] is node.args[1]:
                low, high = _end_by_end(np.square, magnitude(inner[0]))
            else:
                low, high = _RULES[node.op](*inner) if node.op in _RULES else _ANYTHING
            # These turn a bound that is not a number into no bound.
            bounds[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    return [bounds[root] for root in roots]
