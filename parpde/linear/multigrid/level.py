"""One grid of a hierarchy, with a matrix that couples only nearest neighbours."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from parpde.arrays import Array
from parpde.grid.grid import Grid
from parpde.linear.row_program import RowProgram
from parpde.linear.stencil_matrix import Coupling, Patch, StencilMatrix, shifted

CENTRE = (0, 0, 0)
Box = tuple[slice, ...]
Block = dict[tuple[int, int, int], Array]


def zeros(*shape: int) -> Array:
    """Older NumPy asks for huge pages only for `empty`, which halves the time of first use."""
    return np.full(shape, 0.0)


def own(padded: Array, offset: Sequence[int] = CENTRE) -> Array:
    return shifted(padded, 1, offset)


def unit(axis: int, distance: int) -> tuple[int, int, int]:
    return distance * (axis == 0), distance * (axis == 1), distance * (axis == 2)


def opposite(offset: Sequence[int]) -> tuple[int, int, int]:
    return -offset[0], -offset[1], -offset[2]


class Level:
    """Every array has one ghost layer. An unknown that takes no part is dead: its row is zero."""

    def __init__(
        self, grid: Grid, components: int, couplings: Iterable[Coupling], symmetric: bool
    ) -> None:
        self.grid, self.components, self.symmetric = grid, components, symmetric
        self.padded_shape = tuple(n + 2 for n in grid.shape)
        centres = [Coupling(i, i, CENTRE) for i in range(components)]
        ordered = sorted({*couplings, *centres}, key=lambda c: (c.row, c.column, c.offset[::-1]))
        self.values = zeros(len(ordered), *self.padded_shape)
        self.planes = dict(zip(ordered, self.values, strict=True))
        self.diagonals = [self.planes[centre] for centre in centres]

    def vector(self) -> Array:
        return zeros(self.components, *self.padded_shape)

    @cached_property
    def solution(self) -> Array:
        return self.vector()

    @cached_property
    def rhs(self) -> Array:
        return self.vector()

    def become_waypoint(self) -> None:
        """Between two axes' transfers, a level needs no matrix, and one vector serves both ways."""
        del self.values, self.planes, self.diagonals
        self.solution = self.rhs

    def block(self, row: int, column: int) -> Block:
        """The planes that couple two components, by offset."""
        return {c.offset: p for c, p in self.planes.items() if (c.row, c.column) == (row, column)}

    def _entries(self, coupling: Coupling) -> Array:
        """Half of a symmetric matrix is read from the other half, to spare memory traffic."""
        if self.symmetric and coupling.offset[::-1] > CENTRE:
            mirror = Coupling(coupling.column, coupling.row, opposite(coupling.offset))
            if mirror in self.planes:
                return own(self.planes[mirror], coupling.offset)
        return own(self.planes[coupling])

    def products(
        self, couplings: Iterable[Coupling], row: int, box: Box = ()
    ) -> list[tuple[Array, Array]]:
        """The entries of these couplings in one equation, each with the unknown it multiplies."""
        return [
            (self._entries(c)[box], own(self.solution[c.column], c.offset)[box])
            for c in couplings
            if c.row == row
        ]

    def residual(self, program: RowProgram, result: Array, box: Box = ()) -> None:
        with program.one_pass():
            for i in range(self.components):
                pairs = self.products(self.planes, i, box)
                program.subtract(own(result[i])[box], own(self.rhs[i])[box], pairs)

    def rows(self) -> tuple[Array, Array]:
        values = np.array([own(plane) for plane in self.values])
        patch = Patch(tuple(slice(0, n) for n in self.grid.shape), list(self.planes), values)
        live = np.array([own(diagonal) != 0 for diagonal in self.diagonals])
        return StencilMatrix(self.grid, self.components, 1, [patch], live).rows()
