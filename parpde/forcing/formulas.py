"""Data given as an expression: every function of t within it is followed on its own."""

from collections.abc import Mapping

import numpy as np

from parpde.expressions.derivative import derivative
from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import Expr, lift, name, names, node, rewrite, walk
from parpde.forcing.bounds import Front, Ranges, Search, Smooth
from parpde.forcing.demands import Demands, Driver, Span
from parpde.forcing.switches import CORNERS, branch, find_switches
from parpde.grid.sources import is_static

_STATE = name("the solution")
# What these make of data that is followed needs no further care.
_GENTLE = ("add", "subtract", "negative", "multiply", "where", "abs")


def _mark_state(part: Expr) -> Expr:
    """One name stands for fields, their derivatives and stored values."""
    if part.op == "name":
        return part if part.value == "t" or is_static(part) else _STATE
    if part.op == "where" and not (part.args[0].args and OPERATIONS[part.args[0].op].truth):
        return node("where", (part.args[0] != 0, *part.args[1:]))
    if part.op in OPERATIONS or part.op == "number":
        return part
    # A derivative is linear, so it passes on whatever its arguments do.
    return sum(part.args, lift(0)) * _STATE if part.args else _STATE


def _frozen(tree: Expr) -> Expr:
    return rewrite(tree, lambda part: lift(1) if part is _STATE else part)


def _influence(whole: Expr, part: Expr) -> Expr:
    """How the whole follows the part, leaving out factors that only the solution can tell."""
    for user in walk(whole):
        # Where the solution decides when something switches, a slope of zero proves nothing.
        if branch(user) and _STATE.value in names(user) and part in set(walk(user)):
            return lift(1)
    influence = derivative(whole, part)
    while _STATE.value in names(influence) and influence.op == "multiply":
        known = [arg for arg in influence.args if "t" in names(arg)]
        if len(known) != 1:
            break
        influence = known[0]
    return lift(1) if _STATE.value in names(influence) else influence


def _is_data(part: Expr) -> bool:
    """Whether its pace in time is known without the solution, as in sin(w*t + u)."""
    if _STATE.value not in names(part):
        return True
    return not any(_STATE.value in names(derivative(arg, name("t"))) for arg in part.args)


class FormulaDriver(Driver):
    def __init__(
        self, label: str, tree: Expr, ranges: Ranges, spacings: Mapping[str, float]
    ) -> None:
        """`ranges` bounds each coordinate; those in `spacings` are not fixed at a wall."""
        self.label = label
        whole = rewrite(tree, _mark_state)
        others = names(whole) - {"t", _STATE.value}
        self._ranges = dict.fromkeys(others, (-1.0, 1.0)) | dict(ranges)  # noise, and then axes
        self._jumps: list[Expr] = []
        self._corners: list[Expr] = []
        self._searches: list[Search] = []
        for part in walk(whole):
            if part.args and "t" in names(part) and _is_data(part):
                self._follow(part, whole, spacings)

    def _follow(self, part: Expr, whole: Expr, spacings: Mapping[str, float]) -> None:
        switch, words = branch(part), names(part)
        in_time_alone = all(low == high for w, (low, high) in self._ranges.items() if w in words)
        if switch and _STATE.value in words:
            return
        if switch and in_time_alone:
            (self._corners if part.op in CORNERS else self._jumps).append(switch[0])
        elif switch and part.op not in CORNERS:
            front = Front(*switch, spacings)
            self._searches.append(Search(front, part, self._ranges, spacings))
        linear = part.op in _GENTLE or (part.op == "divide" and "t" not in names(part.args[1]))
        if not (linear or OPERATIONS[part.op].truth or (switch and part.op not in CORNERS)):
            signal = Smooth(_frozen(part), _influence(whole, part))
            self._searches.append(Search(signal, part, self._ranges, spacings))

    def demands(self, span: Span) -> Demands:
        found = Demands()
        limits = [
            search.limits(span.origin, span.start, span.stop, span.parts, span.cap)
            for search in self._searches
        ]
        found.limits = np.concatenate([found.limits, *limits])
        for states, into in ((self._jumps, found.jumps), (self._corners, found.corners)):
            into += [find_switches(state, self._ranges, span.start, span.stop) for state in states]
        return found
