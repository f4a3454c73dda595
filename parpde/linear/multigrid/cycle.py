"""The hierarchy of levels, and one V-cycle through it."""

import numpy as np
import scipy.sparse

from parpde.arrays import Array
from parpde.linear.elimination import TINY, Gathered, SparseLU
from parpde.linear.multigrid.coarsening import is_dominant, plan
from parpde.linear.multigrid.compact import finest_level, has_drift, make_upwind
from parpde.linear.multigrid.level import Level, own
from parpde.linear.multigrid.lines import LineSmoother
from parpde.linear.multigrid.points import PointSmoother
from parpde.linear.multigrid.transfer import Transfer
from parpde.linear.preconditioner import Preconditioner
from parpde.linear.row_program import RowProgram, load_kernels
from parpde.linear.stencil_matrix import StencilMatrix

_NULL = 1e-8  # on the coarsest level, an eigenvalue this far below the diagonal counts as zero


class Multigrid(Preconditioner):
    """`thorough` smooths by lines along every axis, whatever the couplings look like."""

    name, cost, window = "multigrid", 8, 20

    def __init__(
        self, matrix: StencilMatrix, singular: bool, positive: bool, thorough: bool = False
    ) -> None:
        self._singular, self._thorough, self.symmetric = singular, thorough, positive
        level, self._loose_diagonal = finest_level(matrix, positive)
        load_kernels(matrix.grid.comm)
        level.grid.exchange(level.values, 1)
        self._drifts = not positive and has_drift(level)
        self._loose = np.nonzero(~matrix.free)
        self._rhs, self._solution = (
            each[(slice(None), *[slice(1, -1)] * matrix.grid.dimension)]
            for each in (level.rhs, level.solution)
        )
        self._cycle = RowProgram()
        self._descend(level)

    def _descend(self, level: Level) -> None:
        program = self._cycle
        if level.grid.total_points * level.components <= TINY:
            program.call(_Coarsest(level, self._singular))
            return
        if self._drifts:
            make_upwind(level)
        if is_dominant(level):
            (last := PointSmoother(level)).before(program, None)
            last.after(program)
            return
        chosen = plan(level, self._thorough)
        if not chosen.kept:  # each rank is down to a point or two
            program.call(_Coarsest(level, self._singular))
            return
        smoother = LineSmoother(level, chosen.lines) if chosen.lines else PointSmoother(level)
        residual, coarse, transfers = level.vector(), level, []
        smoother.before(program, residual)
        # x comes last, as its strides are the slowest and the arrays are small by then.
        for axis in sorted(chosen.kept, reverse=True):
            transfer = Transfer(coarse, axis, chosen.kept[axis], self._singular, self._drifts)
            transfers.append(transfer)
            transfer.restrict(program, residual)
            if coarse is not level:
                coarse.become_waypoint()
            coarse, residual = transfer.coarse, transfer.coarse.rhs
        self._descend(coarse)
        for transfer in transfers[::-1]:
            transfer.interpolate(program, adding=transfer.fine is level)
        smoother.after(program)

    def __call__(self, vector: Array) -> Array:
        result = np.empty(vector.size)
        given, found = (
            each.reshape(-1, len(self._rhs)).T.reshape(self._rhs.shape) for each in (vector, result)
        )
        self._rhs[...] = given
        self._rhs[self._loose] = 0
        self._cycle()
        found[...] = self._solution
        found[self._loose] = given[self._loose] / self._loose_diagonal
        return result


class _Coarsest:
    def __init__(self, level: Level, singular: bool) -> None:
        self._level, self._singular = level, singular
        self._gathered = Gathered(level.grid.comm, *level.rows())
        self._live = self._gathered.matrix.diagonal() != 0
        live = scipy.sparse.diags(self._live * 1.0)
        self._matrix = live @ self._gathered.matrix @ live
        whole = self._matrix + scipy.sparse.diags(~self._live * 1.0)
        self._factors = SparseLU(whole, _NULL * singular)

    def __call__(self) -> None:
        level = self._level
        rhs = np.stack([own(each) for each in level.rhs], axis=-1)
        solution = self._factors.solve(self._live * self._gathered.whole(rhs.ravel()))
        if self._singular:  # removes the null space, however many pieces there are
            solution = self._factors.solve(self._matrix @ solution)
        mine = solution[self._gathered.own].reshape(rhs.shape)
        for i, padded in enumerate(level.solution):
            own(padded)[...] = mine[..., i]
