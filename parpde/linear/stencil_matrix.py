"""A matrix on a grid, stored as one array of values for each neighbour."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parpde.arrays import Array
from parpde.expressions.tree import Offset
from parpde.grid.grid import Grid


@dataclass(frozen=True)
class Coupling:
    row: int  # the component of the equation
    column: int  # the component of the unknown
    offset: Offset


@dataclass(frozen=True)
class Patch:
    """`values[k]` holds the entry of `couplings[k]` for each point of a box in the block."""

    box: tuple[slice, ...]  # an index into the block, with every start and stop given
    couplings: Sequence[Coupling]
    values: Array


@dataclass(frozen=True)
class StencilMatrix:
    """The sum of its patches, each of which holds rows of this rank's block.

    The first patch covers the block and has the same couplings on every rank, the diagonal among
    them. Any others hold the one-sided differences of rows near a wall; they reach further, but
    only into the block and its `width` ghost layers. Entries that point past a wall are zero.

    An unknown that is not `free`, such as a Dirichlet node, is cut loose: its row and its column
    hold only a diagonal entry of the size of its neighbours'.
    """

    grid: Grid
    components: int
    width: int
    patches: Sequence[Patch]
    free: Array  # booleans, by component and then by point of the block

    @cached_property
    def reach(self) -> int:
        """How far this rank's couplings point along any axis, and at least `width`."""
        offsets = (coupling.offset for patch in self.patches for coupling in patch.couplings)
        return max(self.width, *(abs(d) for offset in offsets for d in offset))

    def rows(self) -> tuple[Array, Array]:
        """Global columns and values, one row of each for a local row. Column -1 is no entry."""
        grid, count, margin = self.grid, self.components, self.reach
        numbers = np.pad(point_numbers(grid, self.width), margin - self.width, constant_values=-1)
        places: dict[Coupling, int] = {}
        for patch in self.patches:
            for coupling in patch.couplings:
                places.setdefault(coupling, sum(each.row == coupling.row for each in places))
        shape = (*grid.shape, count, max(places.values()) + 1)
        columns, values = np.full(shape, -1), np.zeros(shape)
        for box, coupling, entries in self.each():
            neighbours = shifted(numbers, margin, coupling.offset)[box]
            where = (*box, coupling.row, places[coupling])
            columns[where] = np.where(neighbours < 0, -1, neighbours * count + coupling.column)
            values[where] += entries
        return columns.reshape(-1, shape[-1]), values.reshape(-1, shape[-1])

    def each(self) -> Iterator[tuple[tuple[slice, ...], Coupling, Array]]:
        for patch in self.patches:
            for coupling, entries in zip(patch.couplings, patch.values, strict=True):
                yield patch.box, coupling, entries


def thinnest_block(grid: Grid, axis: int) -> int:
    return int(np.diff(grid.edges[axis]).min())


def point_numbers(grid: Grid, width: int) -> Array:
    """PETSc's number for each point of the block and its ghosts, and -1 beyond the walls."""
    count = math.prod(grid.shape)
    first = grid.comm.scan(count) - count
    numbers = grid.padded(np.arange(first + 1.0, first + count + 1).reshape(grid.shape), width)
    return numbers.astype(np.int64) - 1


def shifted(padded: Array, width: int, offset: Sequence[int]) -> Array:
    """The block's view of a padded array, moved by an offset (x, y, z)."""
    moves = [*offset, 0, 0][: padded.ndim][::-1]
    return padded[
        tuple(slice(width + m, n - width + m) for m, n in zip(moves, padded.shape, strict=True))
    ]
