"""Exact inverses: banded for 1-D stencils, and sparse LU for what is small enough to gather."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from parpde.arrays import Array
from parpde.linear.banded import BandedSolver
from parpde.linear.preconditioner import REGULARISATION, Preconditioner
from parpde.linear.stencil_matrix import StencilMatrix, thinnest_block
from parpde.parallel.mpi import Comm

TINY = 1200  # unknowns that every rank may hold


def sparse_rows(columns: Array, values: Array, width: int) -> scipy.sparse.csr_matrix:
    """Rows as `StencilMatrix.rows` gives them, without their zeros."""
    present = (columns >= 0) & (values != 0)
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    rows = scipy.sparse.csr_matrix(
        (values[present], columns[present], starts), shape=(len(columns), width)
    )
    rows.sum_duplicates()
    return rows


class SparseLU:
    """SciPy's SuperLU. A matrix that it finds singular gives a solution that is not finite."""

    def __init__(self, matrix: scipy.sparse.spmatrix, regularisation: float = 0.0) -> None:
        matrix = matrix + scipy.sparse.diags(regularisation * matrix.diagonal())
        # With rows and columns of like size, pivots can stay on the diagonal whatever the units.
        diagonal, largest = np.abs(matrix.diagonal()), abs(matrix).max(axis=1).toarray().ravel()
        sizes = np.where(diagonal > 0, diagonal, np.where(largest > 0, largest, 1.0))
        self._scales = 1 / np.sqrt(sizes)
        scaling = scipy.sparse.diags(self._scales)
        # Pivots off the diagonal would ruin the ordering that suits a symmetric pattern.
        ordering = "MMD_AT_PLUS_A" if (diagonal > 0).all() else "COLAMD"
        try:
            self._factors = scipy.sparse.linalg.splu(
                (scaling @ matrix @ scaling).tocsc(),
                permc_spec=ordering,
                diag_pivot_thresh=1.0 if ordering == "COLAMD" else 1e-8,
                options={"SymmetricMode": ordering != "COLAMD"},
            )
        except RuntimeError:
            self._factors = None

    def solve(self, rhs: Array) -> Array:
        if self._factors is None:
            return np.full(rhs.shape, np.nan)
        solution: Array = self._scales * self._factors.solve(self._scales * rhs)
        return solution


class Gathered:
    """A tiny matrix, of which every rank gets all rows."""

    def __init__(self, comm: Comm, columns: Array, values: Array) -> None:
        self._comm = comm
        self._counts = comm.allgather(len(columns))
        first = sum(self._counts[: comm.rank])
        self.own = slice(first, first + len(columns))
        rows = comm.allgather(sparse_rows(columns, values, sum(self._counts)))
        self.matrix = scipy.sparse.vstack(rows, format="csr")

    def whole(self, vector: Array) -> Array:
        result = np.empty(self.matrix.shape[0])
        self._comm.Allgatherv(np.ascontiguousarray(vector), (result, self._counts))
        return result


class Whole(Preconditioner):
    name, exact, window = "lu", True, 10

    def __init__(self, matrix: StencilMatrix, singular: bool) -> None:
        self._gathered = Gathered(matrix.grid.comm, *matrix.rows())
        self._factors = SparseLU(self._gathered.matrix, REGULARISATION * singular)

    def __call__(self, vector: Array) -> Array:
        return self._factors.solve(self._gathered.whole(vector))[self._gathered.own]


class Banded(Preconditioner):
    name, exact, window = "banded", True, 10

    def __init__(self, matrix: StencilMatrix, singular: bool) -> None:
        grid, count = matrix.grid, matrix.components
        distances = [c.offset[0] * count + c.column - c.row for _, c, _ in matrix.each()]
        hbw = int(grid.max(max(map(abs, distances))))
        if hbw > thinnest_block(grid, 0) * count:
            # The whole matrix is then no larger than the partition method's shared system.
            self._solve: Callable[[Array], Array] = Whole(matrix, singular)
            return
        bands = np.zeros((2 * hbw + 1, grid.shape[0], count))
        for distance, (box, coupling, entries) in zip(distances, matrix.each(), strict=True):
            bands[hbw + distance, box[0], coupling.row] += entries
        bands[hbw] *= 1 + REGULARISATION * singular
        solver = BandedSolver(grid.comm, bands.reshape(len(bands), -1), grid.axes[0].periodic)
        self._solve = solver.solve

    def __call__(self, vector: Array) -> Array:
        return self._solve(vector)
