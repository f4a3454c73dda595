"""Differences and means along one axis, between its nodes and the faces half-way between them."""

from collections.abc import Callable, Sequence

from parpde.discretisation.coefficients import Coefficients, WallMark
from parpde.expressions.tree import Expr, lift, loads, replace, total, where

# The weights of the faces nearest to a wall, for a value on the wall. With the third set, the
# half cell at the wall has a second difference of second order.
_TO_THE_WALL = ((1.0,), (1.5, -0.5), (2.0, -1.5, 0.5))


class Line:
    """A value on faces has the index of the node below it. `end` is 0 or 1 for the two walls."""

    def __init__(self, number: int, coefficients: Coefficients) -> None:
        self.number, self.axis = number, coefficients.axes[number]
        self.h = self.axis.spacing
        self.marks = [] if self.axis.periodic else [coefficients.mark(number, e) for e in (0, 1)]

    def shift(self, value: Expr, distance: int) -> Expr:
        return value.shift(self.number, distance)

    def rise(self, nodes: Expr) -> Expr:
        return self.shift(nodes, 1) - nodes

    def mean(self, nodes: Expr) -> Expr:
        return (nodes + self.shift(nodes, 1)) * 0.5

    def net(self, faces: Expr) -> Expr:
        """On nodes: the face above less the face below."""
        return faces - self.shift(faces, -1)

    def central(self, nodes: Expr, factor: float = 1.0) -> Expr:
        return (self.shift(nodes, 1) - self.shift(nodes, -1)) * (0.5 * factor / self.h)

    def second(self, nodes: Expr, factor: Expr) -> Expr:
        return (self.shift(nodes, 1) + self.shift(nodes, -1) - 2 * nodes) * (factor * self.h**-2)

    def inward(self, faces: Expr, end: int, count: int = 0) -> Expr:
        """Seen from a wall's node, the face with `count` others between it and the wall."""
        return self.shift(faces, -1 - count if end else count)

    def to_the_wall(self, faces: Expr, end: int, points: int) -> Expr:
        weights = _TO_THE_WALL[min(points, self.axis.cells) - 1]
        return total(w * self.inward(faces, end, count) for count, w in enumerate(weights))

    def half_cell(self, outward: Expr, faces: Expr, end: int) -> Expr:
        """The divergence on a wall's node, given the outward component of the flux on the wall."""
        inner = self.inward(faces, end)
        return (outward - inner if end else outward + inner) * (2 / self.h)

    def with_walls(self, interior: Expr, on_wall: Callable[[int], Expr | None]) -> Expr:
        """A value on nodes. Where `on_wall` gives None, nothing reads that wall's node."""
        result = self.possible(interior)
        for end, mark in enumerate(self.marks):
            if (value := on_wall(end)) is not None:
                result = where(mark, self.seen_from(value, end), result)
        return result

    def seen_from(self, value: Expr, end: int) -> Expr:
        """A tree as it is on one wall's node."""
        return self._knowing(value, end)

    def possible(self, value: Expr) -> Expr:
        """A tree on nodes, without the branches that no node can take."""
        return self._knowing(value, None)

    def _knowing(self, value: Expr, end: int | None) -> Expr:
        known = {}
        for leaf in loads(value):
            key, offset = leaf.value
            if isinstance(key, WallMark) and key.axis == self.number:
                distance = offset[self.number]
                if end is not None:
                    known[leaf] = lift(distance == (key.end - end) * self.axis.cells)
                elif distance * (2 * key.end - 1) < 0:  # no node lies beyond a wall
                    known[leaf] = lift(0)
        return replace(value, known) if known else value


def lines_of(coefficients: Coefficients) -> Sequence[Line]:
    return [Line(number, coefficients) for number in range(len(coefficients.axes))]
