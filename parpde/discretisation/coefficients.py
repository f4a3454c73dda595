"""The arrays that stencils read besides the fields."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.expressions.tree import Expr, constant, lift, load, rewrite, substitute
from parpde.grid.axis import Axis, points
from parpde.grid.data import Datum, Formula

# Global indices on each axis, which may lie beyond the walls, to the values there.
Sampler = Callable[[Sequence[Array]], Array]
# The axes along which a value lies half a cell above its index, on a face between two nodes.
Place = frozenset[int]
NODES: Place = frozenset()


@dataclass(eq=False)
class Profile:
    """Sampled once. It is stored only along the `axes` on which it varies."""

    sampler: Sampler
    axes: frozenset[int]


@dataclass(eq=False)
class WallMark(Profile):
    """1 on the nodes of one wall, and 0 elsewhere."""

    axis: int
    end: int


@dataclass(frozen=True)
class Live:
    """A function or table that changes with t or the fields, so it is sampled again and again."""

    datum: Datum
    place: Place
    axes: frozenset[int]
    fields: tuple[str, ...]  # those that it reads, at the node
    at: float = 0.0  # when it is taken, as a fraction of an explicit step
    slope_in: str | None = None  # its derivative in this field, rather than its value


Coefficient = Profile | Live


def positions(axes: Sequence[Axis], indices: Sequence[Array], place: Place) -> list[Array]:
    """Where indices lie. Past a wall, where nothing uses a value, the nearest point serves."""
    inside = []
    for a, (axis, index) in enumerate(zip(axes, indices, strict=True)):
        if a not in place:
            inside.append(axis.inside(index))
        else:
            last = axis.cells - 1
            inside.append((index % axis.cells if axis.periodic else np.clip(index, 0, last)) + 0.5)
    return points(axes, inside)


def axes_read(datum: Datum, axes: Sequence[Axis]) -> frozenset[int]:
    everywhere = any(" " in word for word in datum.variables)  # noise
    return frozenset(a for a, axis in enumerate(axes) if everywhere or axis.name in datum.variables)


class _OnWall(Datum):
    def __init__(self, datum: Datum, number: int, name: str, position: float) -> None:
        self.label, self.knots, self.variables = datum.label, datum.knots, datum.variables - {name}
        self._datum, self._number, self._position = datum, number, position

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        moved = list(points)
        moved[self._number] = np.full_like(moved[self._number], self._position, dtype=float)
        return self._datum(moved, t, **fields)


class Coefficients:
    """Makes each array once, however often a stencil asks for it."""

    def __init__(self, axes: Sequence[Axis], fields: Sequence[str]) -> None:
        self.axes, self._fields = axes, fields
        self._made: dict[Any, Any] = {}

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def array(self, key: Any, sampler: Sampler, axes: frozenset[int]) -> Expr:
        return load(self.once(key, lambda: Profile(sampler, axes)))

    def mark(self, axis: int, end: int) -> Expr:
        wall = end * self.axes[axis].cells

        def sampler(indices: Sequence[Array]) -> Array:
            return (indices[axis] == wall).reshape((-1,) + (1,) * axis) * 1.0

        return load(self.once((axis, end), lambda: WallMark(sampler, frozenset([axis]), axis, end)))

    def static(self, label: str, tree: Expr, place: Place) -> Expr:
        """A function of position alone."""
        if constant(tree) is not None:
            return tree
        formula = Formula(label, tree, self.axes)
        read = axes_read(formula, self.axes)
        if not read:
            return lift(formula([np.array([axis.low]) for axis in self.axes]).item())
        place &= read
        return self.array((tree, place), lambda i: formula(positions(self.axes, i, place)), read)

    def live(self, datum: Datum, place: Place) -> Expr:
        fields = tuple(field for field in self._fields if field in datum.variables)
        if fields:
            return load(Live(datum, NODES, frozenset(range(len(self.axes))), fields))
        read = axes_read(datum, self.axes)
        return load(Live(datum, place & read, read, ()))

    def on_wall(self, tree: Expr, axis: int, end: int) -> Expr:
        """A tree with the coordinate across a wall fixed, so that its arrays are thin."""
        line = self.axes[axis]
        position = line.high if end else line.low

        def fix(part: Expr) -> Expr:
            if part.op != "data":
                return part
            key = (part.value, axis, end)
            fixed: Datum = self.once(key, lambda: _OnWall(part.value, axis, line.name, position))
            return fixed.as_tree

        return substitute(rewrite(tree, fix), {line.name: position})


def sample_live(
    live: Live,
    axes: Sequence[Axis],
    indices: Sequence[Array],
    t: Any,
    fields: Mapping[str, Array],
    nudge: float = 0.0,
) -> Array:
    """A slope is a difference over `nudge`."""
    at, state = positions(axes, indices, live.place), {name: fields[name] for name in live.fields}
    with np.errstate(all="ignore"):
        values = live.datum(at, t, **state)
        if live.slope_in is None:
            return values
        moved = live.datum(at, t, **state | {live.slope_in: state[live.slope_in] + nudge})
        slope: Array = (moved - values) / nudge
        return slope
