"""Banded systems spread over ranks, solved exactly by the partition (SPIKE) method."""

import numpy as np
from scipy.linalg import lapack

from parpde.arrays import Array
from parpde.parallel.mpi import Comm


class BandedSolver:
    """`bands[hbw + d, i]` is the entry of local row i that lies d columns right of the diagonal.

    Each rank factors its own rows. The `hbw` unknowns at both ends of every block then form a
    small system that all ranks solve. A singular matrix gives a solution that is not finite.
    """

    def __init__(self, comm: Comm, bands: Array, periodic: bool = False) -> None:
        self._comm = comm
        self._hbw = hbw = bands.shape[0] // 2
        rows = bands.shape[1]
        packed = np.zeros((3 * hbw + 1, rows), order="F")
        for d in range(-min(hbw, rows - 1), min(hbw, rows - 1) + 1):
            low, high = max(0, -d), min(rows, rows - d)
            packed[2 * hbw - d, low + d : high + d] = bands[hbw + d, low:high]
        self._factors, self._pivots, _ = lapack.dgbtrf(packed, hbw, hbw, overwrite_ab=True)
        self._coupled = hbw > 0 and (periodic or comm.size > 1)
        if self._coupled:
            self._couple(bands, periodic)

    def _local(self, rhs: Array) -> Array:
        solution: Array = lapack.dgbtrs(self._factors, self._hbw, self._hbw, rhs, self._pivots)[0]
        return solution

    def _ends(self, values: Array) -> Array:
        """The first and last `hbw` rows of every rank."""
        mine = np.ascontiguousarray(np.concatenate([values[: self._hbw], values[-self._hbw :]]))
        gathered = np.empty((self._comm.size, *mine.shape))
        self._comm.Allgather(mine, gathered)
        return gathered

    def _couple(self, bands: Array, periodic: bool) -> None:
        import scipy.sparse.linalg  # slow to load, and one rank between walls does without

        hbw, rows, comm = self._hbw, bands.shape[1], self._comm
        outside = np.zeros((rows, 2 * hbw), order="F")
        for i in range(hbw):
            if periodic or comm.rank > 0:
                outside[i, i:hbw] = bands[: hbw - i, i]
            if periodic or comm.rank < comm.size - 1:
                outside[rows - 1 - i, hbw : 2 * hbw - i] = bands[hbw + 1 + i :, rows - 1 - i]
        self._spikes = self._local(outside)
        size = 2 * hbw * comm.size
        own = np.arange(size).reshape(comm.size, 2 * hbw)
        neighbours = np.hstack([own[:, :hbw] - hbw, own[:, hbw:] + hbw]) % size
        self._neighbours = neighbours[comm.rank]
        row, column = np.broadcast_arrays(own[:, :, None], neighbours[:, None, :])
        coupling = (self._ends(self._spikes).ravel(), (row.ravel(), column.ravel()))
        reduced = scipy.sparse.csc_matrix(coupling, shape=(size, size))
        try:
            self._reduced = scipy.sparse.linalg.splu(
                reduced + scipy.sparse.identity(size, format="csc")
            )
        except RuntimeError:
            self._reduced = None

    def solve(self, rhs: Array) -> Array:
        solution = self._local(rhs.reshape(-1))
        if self._coupled:
            ends: Array = self._ends(solution).ravel()
            ends = ends * np.nan if self._reduced is None else self._reduced.solve(ends)
            solution -= np.einsum("ij,j->i", self._spikes, ends[self._neighbours])
        return solution.reshape(rhs.shape)
