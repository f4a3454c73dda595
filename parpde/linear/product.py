"""A stencil matrix times a vector."""

import numpy as np

from parpde.arrays import Array
from parpde.linear.stencil_matrix import StencilMatrix, shifted


class Product:
    """Vectors are flat, with components last."""

    def __init__(self, matrix: StencilMatrix) -> None:
        self.matrix = matrix
        grid, reach = matrix.grid, matrix.reach
        self._padded = np.zeros((matrix.components, *(n + 2 * reach for n in grid.shape)))
        self._terms = [
            (box, coupling, entries, shifted(self._padded[coupling.column], reach, coupling.offset))
            for box, coupling, entries in matrix.each()
        ]

    def stacked(self, vector: Array) -> Array:
        """A view by component and then by point of the block."""
        return vector.reshape(-1, self.matrix.components).T.reshape(-1, *self.matrix.grid.shape)

    def _within(self, layers: int) -> Array:
        spare = self.matrix.reach - layers
        return self._padded[(Ellipsis, *(slice(spare, n - spare) for n in self._padded.shape[1:]))]

    def _load(self, vector: Array) -> None:
        self._within(0)[...] = self.stacked(vector)
        if width := self.matrix.width:
            self.matrix.grid.exchange(self._within(width), width)

    def __call__(self, vector: Array) -> Array:
        self._load(vector)
        result = np.zeros(vector.size)
        rows = self.stacked(result)
        for box, coupling, entries, neighbours in self._terms:
            rows[coupling.row][box] += entries * neighbours[box]
        return result

    def magnitudes(self, vector: Array, crossing: bool = False) -> Array:
        """|A| |x|, or only the part of it that comes from other components."""
        self._load(np.abs(vector))
        result = np.zeros(vector.size)
        rows = self.stacked(result)
        for box, coupling, entries, neighbours in self._terms:
            if not crossing or coupling.row != coupling.column:
                rows[coupling.row][box] += np.abs(entries) * neighbours[box]
        return result
