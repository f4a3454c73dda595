"""Data and coefficients that have no value, or the wrong sign, somewhere on the grid."""

from collections.abc import Iterator, Mapping

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.pins import Pin
from parpde.discretisation.terms import is_fixed, outermost_derivatives, words_in
from parpde.errors import InputError, RunError
from parpde.expressions.tree import Expr, constant, name, replace, walk
from parpde.grid.axis import points
from parpde.grid.data import Formula
from parpde.grid.grid import Grid
from parpde.parallel.agreement import together
from parpde.problem.walls import wall_points

_ANY_VALUE = 0.7
_UNDERSHOOT = 0.01
_ALWAYS_FINITE = (
    "add",
    "subtract",
    "negative",
    "multiply",
    "sin",
    "cos",
    "tanh",
    "abs",
    "min",
    "max",
)


def _unknowns(grid: Grid, pins: list[Pin]) -> Iterator[tuple[slice, list[Array], Array]]:
    """Slabs of the block: their rows, their points, and which of those no wall pins."""
    for rows, indices in grid.pieces():
        at, free = points(grid.axes, indices), np.ones([len(i) for i in indices[::-1]], dtype=bool)
        for pin in pins:
            line = grid.axes[pin.axis]
            on_wall = at[pin.axis] == (line.high if pin.end else line.low)
            if on_wall.any():
                free &= ~(on_wall & (Formula("", pin.where, grid.axes)(at) != 0))
        yield rows, at, free


def _first(grid: Grid, rows: slice, bad: Array) -> str:
    first, *rest = map(int, np.unravel_index(np.argmax(bad), bad.shape))
    return grid.describe_point((rows.start + first, *rest))


def refuse_bad_data(operator: Discretisation, grid: Grid, t: float) -> None:
    problem, fields = operator.problem, set(operator.fields)
    with together(grid.comm):
        for datum, place in problem.wall_data():
            whole = all(len(sides[place].parts) == 1 for sides in problem.sides.values() if sides)
            if whole and grid.at_wall(*place) and datum.variables.isdisjoint(fields):
                datum.checked(wall_points(grid.axes, grid.indices(), *place), t)
        for field, balance in operator.balances.items():
            held = dict.fromkeys(outermost_derivatives(balance.rate), name(field))
            tree = replace(balance.rate, held) / balance.capacity
            pins = [pin for pin in operator.pins if pin.field == field]
            _refuse_singular(operator, grid, balance.label, tree, pins, t)


def _refuse_singular(
    operator: Discretisation, grid: Grid, label: str, tree: Expr, pins: list[Pin], t: float
) -> None:
    """Names a part that is not finite whatever the fields are, if the whole feels it."""
    state = dict.fromkeys(operator.fields, np.array(_ANY_VALUE))
    suspects = []
    for part in walk(tree):
        divisor = part.args[1] if part.op == "divide" else None
        if (
            divisor is not None
            and constant(divisor) is None
            and words_in(divisor).isdisjoint(state)
        ):
            suspects.append((1 / divisor, "divides by zero"))
        risky = part.op == "data" or (
            part.args and part.op not in _ALWAYS_FINITE and divisor is None
        )
        if risky and words_in(part).isdisjoint(state):
            suspects.append((part, "is not finite"))
    for rows, at, free in _unknowns(grid, pins) if suspects else ():
        bad = free & ~np.isfinite(Formula(label, tree, grid.axes)(at, t, **state))
        for part, fault in suspects if bad.any() else ():
            culprit = bad & ~np.isfinite(Formula(label, part, grid.axes)(at, t))
            if culprit.any():
                for datum in operator.problem.volume_data:
                    if datum.label != label and datum.variables.isdisjoint(state):
                        datum.checked(at, t)
                raise InputError(
                    f"{label} {fault} at {_first(grid, rows, culprit)}. Leave that point out of "
                    "the domain, or guard the term with where(). For a cylinder or a sphere, "
                    "write laplace(u) and give --geometry."
                )


def require_signs(
    operator: Discretisation, grid: Grid, fields: Mapping[str, Array], t: float, starting: bool
) -> None:
    """Capacities must stay positive, and so must the coefficients that an equation says so of."""
    checks = [
        (datum, field, True)
        for datum in operator.problem.never_negative
        for field in operator.fields[:1]
    ]
    for field, balance in operator.balances.items():
        if constant(balance.capacity) is None and (starting or not is_fixed(balance.capacity)):
            label = f"the factor of the time derivative in {balance.label}"
            checks.append((Formula(label, balance.capacity, grid.axes), field, False))
    with together(grid.comm):
        for datum, field, may_vanish in checks:
            largest, worst = 0.0, (np.inf, "")
            for rows, at, free in _unknowns(
                grid, [pin for pin in operator.pins if pin.field == field]
            ):
                values = datum(at, t, **{name: block[rows] for name, block in fields.items()})
                values = np.where(free, values, np.nan)
                largest = max(largest, np.fmax.reduce(values, axis=None, initial=0))
                if (least := np.fmin.reduce(values, axis=None, initial=np.inf)) < worst[0]:
                    worst = least, _first(grid, rows, values == least)
            # A field that undershoots a little must not end the run.
            if worst[0] < -_UNDERSHOOT * largest if may_vanish else worst[0] <= 0:
                kind = InputError if starting else RunError
                raise kind(
                    f"{datum.label} is {worst[0]:.6g} at {worst[1]}, t = {t:.6g}. Make it positive "
                    "for all values that the solution takes."
                )
