"""A stencil matrix times a vector."""

from itertools import islice

import numpy as np

from parpde.arrays import Array
from parpde.linear.row_program import RowProgram, load_kernels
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


class CompiledProduct(Product):
    def __init__(self, matrix: StencilMatrix) -> None:
        super().__init__(matrix)
        load_kernels(matrix.grid.comm)
        self._result = np.zeros((matrix.components, *matrix.grid.shape))
        self._program, terms = RowProgram(), iter(self._terms)
        for patch in matrix.patches:
            pairs: list[list[tuple[Array, Array]]] = [[] for _ in self._result]
            for box, coupling, entries, neighbours in islice(terms, len(patch.couplings)):
                view = neighbours[box]
                factors = np.broadcast_to(np.asarray(entries, dtype=float), view.shape)
                pairs[coupling.row].append((factors, view))
            with self._program.one_pass():
                for rows, products in zip(self._result, pairs, strict=True):
                    part = rows[patch.box]
                    self._program.add(part, None if patch is matrix.patches[0] else part, products)

    def __call__(self, vector: Array) -> Array:
        self._load(vector)
        self._program()
        return np.moveaxis(self._result, 0, -1).flatten()
