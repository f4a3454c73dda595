"""dx(), laplace() and their kin as second-order differences on nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parpde.arrays import AXIS_NAMES, Array
from parpde.errors import InputError
from parpde.expressions.linear import gather_linear
from parpde.expressions.parser import DIFFERENTIAL
from parpde.expressions.tree import (
    Expr,
    constant,
    largest_subtrees,
    lift,
    load,
    loads,
    node,
    replace,
    rewrite,
    substitute,
    total,
    walk,
)
from parpde.grid.axis import Axis, points
from parpde.grid.data import Formula
from parpde.grid.sources import is_static
from parpde.problem.problem import Problem

MAX_ORDER = 6
_MAX_NODES = 5000


@dataclass(frozen=True, eq=False)
class Profile:
    """A function of position within an equation, sampled half a cell up along `edge`, if any."""

    formula: Formula
    mirrored: frozenset[tuple[int, int]]  # the walls past which it is reflected, not continued
    edge: int | None = None

    def __call__(self, indices: Sequence[Array]) -> Array:
        axes = self.formula.axes
        shifts = [0.5 * (a == self.edge) for a in range(len(axes))]
        inside, continued = [], []
        for a, (axis, index, shift) in enumerate(zip(axes, indices, shifts, strict=True)):
            image = axis.mirrored(index, shift)
            reflect = np.where(index < 0, (a, 0) in self.mirrored, (a, 1) in self.mirrored)
            inside.append(image + shift)
            continued.append(np.where(reflect | axis.periodic, image, index) + shift)
        values = self.formula(points(axes, continued))
        if np.isfinite(values).all():
            return values
        return np.where(np.isfinite(values), values, self.formula(points(axes, inside)))


def _order(tree: Expr) -> int:
    """The highest order of derivative in a tree."""
    order: dict[Expr, int] = {}
    for part in walk(tree):
        inner = [order[arg] for arg in part.args]
        if part.op == "div_grad":
            order[part] = max(inner[0] + 1, inner[1] + 2)
        else:
            own = 2 if part.op == "laplace" else int(part.op in DIFFERENTIAL)
            order[part] = max(inner, default=0) + own
    return order[tree]


def _derivative_factor(tree: Expr, op: str) -> tuple[Expr, Expr] | None:
    """(a, e) if the tree is a * op(e)."""
    if tree.op == op:
        return lift(1), tree.args[0]
    if tree.op == "multiply":
        for factor, other in (tree.args, tree.args[::-1]):
            if found := _derivative_factor(other, op):
                return factor * found[0], found[1]
    return None


class Differences:
    """Turns a problem's equations into stencils whose loads are field names and `Profile`s."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._axes: tuple[Axis, ...] = problem.axes
        self._profiles: dict[tuple[Expr, frozenset[tuple[int, int]], int | None], Profile] = {}
        sides = {side for walls in problem.walls.values() for side in walls}
        self._reflecting = frozenset(
            side for side in sides if all(walls[side].reflects for walls in problem.walls.values())
        )

    def stencil(self, label: str, tree: Expr) -> Expr:
        order = _order(tree)
        if order > MAX_ORDER:
            raise InputError(
                f"{label} has a derivative of order {order}, and the limit is {MAX_ORDER}. "
                "Split it into several fields."
            )
        fields = {field: load(field) for field in self._problem.fields}
        self._label = label
        self._mirrored = self._reflecting if order > 2 else frozenset()
        # dx(a*dx(e)) becomes one compact difference: two central ones would skip every other node.
        tree = rewrite(substitute(tree, fields), self._pair_up)
        stencil = self._hoist(rewrite(tree, self._expand), self._mirrored)
        if order > 2:
            self._require_reflecting_walls(stencil)
        if not all(math.isfinite(constant(part) or 0) for part in walk(stencil)):
            raise InputError(f"{label}: a constant overflows on this grid. Rescale the equation.")
        return gather_linear(stencil)

    def _pair_up(self, part: Expr) -> Expr:
        if part.op in ("dx", "dy", "dz"):
            axis = AXIS_NAMES.index(part.op[1])
            if axis >= len(self._axes):
                raise InputError(
                    f"{self._label} uses {part.op}() on a {len(self._axes)}-D grid. "
                    "Give --cells a count for each axis."
                )
            if found := _derivative_factor(part.args[0], part.op):
                return node(f"flux {axis}", found)
        return part

    def _expand(self, part: Expr) -> Expr:
        everywhere = range(len(self._axes))
        if part.op == "laplace":
            return total(self._flux(1.0, part.args[0], axis) for axis in everywhere)
        if part.op == "div_grad":
            return total(self._flux(part.args[0], part.args[1], axis) for axis in everywhere)
        if part.op.startswith("flux"):
            return self._flux(part.args[0], part.args[1], int(part.op[-1]))
        if part.op in DIFFERENTIAL:
            axis = AXIS_NAMES.index(part.op[1])
            inner = self._hoist(part.args[0], self._mirrored)
            return (inner.shift(axis, 1) - inner.shift(axis, -1)) * (0.5 / self._axes[axis].spacing)
        return part

    def _flux(self, weight: Expr | float, value: Expr, axis: int) -> Expr:
        value, scale = self._hoist(value, self._mirrored), self._axes[axis].spacing ** -2
        if len(walk(value)) > _MAX_NODES:
            raise InputError(
                f"{self._label} is too large to compile. Split it into several fields."
            )
        above, below = value.shift(axis, 1), value.shift(axis, -1)
        if not isinstance(weight, Expr) or constant(weight) is not None:
            return (above + below - 2 * value) * (weight * scale)
        if all(map(is_static, _leaves(weight))):
            on_edge = self._hoist(weight, self._reflecting, axis)
        else:
            weight = self._hoist(weight, self._reflecting)
            on_edge = (weight + weight.shift(axis, 1)) / 2
        flux = on_edge * (above - value)
        return (flux - flux.shift(axis, -1)) * scale

    def _hoist(
        self, tree: Expr, mirrored: frozenset[tuple[int, int]], edge: int | None = None
    ) -> Expr:
        parts = {}
        for part in largest_subtrees([tree], is_static):
            if constant(part) is None:
                profile = Profile(Formula(self._label, part, self._axes), mirrored, edge)
                parts[part] = load(self._profiles.setdefault((part, mirrored, edge), profile))
        return replace(tree, parts)

    def _require_reflecting_walls(self, stencil: Expr) -> None:
        for field, offset in (leaf.value for leaf in loads(stencil)):
            for (axis, side), wall in self._problem.walls.get(field, {}).items():
                if abs(offset[axis]) > 1 and not wall.reflects:
                    raise InputError(
                        f"{self._label} is of more than second order, so one condition on "
                        f"{field} at {AXIS_NAMES[axis]}{'-+'[side]} leaves it open. "
                        "Use periodic, neumann:0 or dirichlet:0 there."
                    )


def _leaves(tree: Expr) -> list[Expr]:
    return [part for part in walk(tree) if not part.args]
