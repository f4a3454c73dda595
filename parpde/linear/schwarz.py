"""The preconditioner for any matrix: exact solves on overlapping boxes (restricted Schwarz)."""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from parpde.arrays import Array
from parpde.linear.elimination import SparseLU, sparse_rows
from parpde.linear.preconditioner import REGULARISATION, Preconditioner
from parpde.linear.stencil_matrix import StencilMatrix, point_numbers, thinnest_block
from parpde.parallel.agreement import together
from parpde.parallel.partition import block_edges

# The unknowns in the largest cut through a box. Factoring it takes time as their cube.
_WIDEST_CUT = 1100


class Schwarz(Preconditioner):
    """A box is a rank's block, or a part of it if that is too large to factor.

    `thorough` takes larger boxes and more overlap, at a higher price.
    """

    name, cost = "schwarz", 40

    def __init__(self, matrix: StencilMatrix, singular: bool, thorough: bool = False) -> None:
        self._grid = grid = matrix.grid
        self._count = count = matrix.components
        self.window = 300 if thorough else 100
        width, cut_axes = max(matrix.width, 1), np.flatnonzero(np.array(grid.layout) > 1)
        thinnest = min((thinnest_block(grid, int(a)) for a in cut_axes), default=0)
        share = 4 if thorough else 16 if grid.dimension < 3 else 64
        least = width * (2 if thorough or grid.dimension < 3 else 1)
        overlap = min(thinnest, max(least, thinnest // share))
        self._ghosts = max(overlap, 1)
        columns, values = matrix.rows()
        length = int(grid.max(columns.shape[1]))
        spare = ((0, 0), (0, length - columns.shape[1]))
        columns = self._padded(np.pad(columns + 1.0, spare)).astype(np.int64) - 1
        values = self._padded(np.pad(values, spare))
        numbers = point_numbers(grid, self._ghosts)
        places = np.arange(numbers.size).reshape(numbers.shape)
        own_places = np.arange(math.prod(grid.shape)).reshape(grid.shape)
        largest = _WIDEST_CUT * (4 if thorough else 1) / (count * width)
        boxes = list(_boxes(grid.shape, largest))
        overlap = overlap if len(boxes) == 1 else max(overlap, least)
        self._parts = []
        with together(grid.comm):
            for box in boxes:
                wide = tuple(
                    slice(max(0, s.start + self._ghosts - overlap), s.stop + self._ghosts + overlap)
                    for s in box
                )
                # Around a periodic axis, a box may meet the same point twice.
                points, first = np.unique(numbers[wide], return_index=True)
                taken = self._unknowns(places[wide].ravel()[first[points >= 0]])
                unknowns = self._unknowns(points[points >= 0])
                local = np.searchsorted(unknowns, columns[taken]).clip(max=len(unknowns) - 1)
                local[unknowns[local] != columns[taken]] = -1
                rows = sparse_rows(local, values[taken], len(unknowns))
                inner = tuple(slice(s.start + self._ghosts, s.stop + self._ghosts) for s in box)
                kept = np.searchsorted(unknowns, self._unknowns(numbers[inner].ravel()))
                given = self._unknowns(own_places[box].ravel())
                self._parts.append((taken, SparseLU(rows, REGULARISATION * singular), kept, given))

    def _unknowns(self, points: Array) -> Array:
        return (points[:, None] * self._count + np.arange(self._count)).ravel()

    def _padded(self, rows: Array) -> Array:
        """One row for each unknown of the block, extended to the block with its ghosts."""
        grid, ghosts = self._grid, self._ghosts
        stacked = np.moveaxis(rows.reshape(*grid.shape, -1), -1, 0)
        padded = np.zeros((len(stacked), *(n + 2 * ghosts for n in grid.shape)))
        padded[(Ellipsis, *[slice(ghosts, -ghosts)] * grid.dimension)] = stacked
        grid.exchange(padded, ghosts)
        return np.moveaxis(padded, 0, -1).reshape(-1, *rows.shape[1:])

    def __call__(self, vector: Array) -> Array:
        padded, result = self._padded(vector), np.empty(vector.size)
        for taken, factors, kept, given in self._parts:
            result[given] = factors.solve(padded[taken])[kept]
        return result


def _boxes(shape: tuple[int, ...], largest_cut: float) -> Iterator[tuple[slice, ...]]:
    parts = [1] * len(shape)
    while True:
        sides = [-(-n // p) for n, p in zip(shape, parts, strict=True)]
        if math.prod(sides) / max(sides) <= max(largest_cut, 16):
            break
        parts[sides.index(max(sides))] += 1
    edges = [pairwise(block_edges(n, p)) for n, p in zip(shape, parts, strict=True)]
    for corners in product(*edges):
        yield tuple(slice(*ends) for ends in corners)
