"""Gauss-Seidel on whole lines, for couplings whose strongest direction varies in space."""

from itertools import product

import numpy as np

from parpde.arrays import Array
from parpde.grid.grid import Grid
from parpde.linear.multigrid.level import Box, Level, own, unit
from parpde.linear.row_program import RowProgram, scratch_row
from parpde.linear.stencil_matrix import Coupling
from parpde.parallel.mpi import mpi

_REGULARISATION = 1e-11  # a line may be all there is of a piece with no wall


class LineSmoother:
    """Along each axis in turn, lines that do not touch are solved at once."""

    def __init__(self, level: Level, axes: tuple[int, ...]) -> None:
        self._level, grid = level, level.grid
        self._colours = []
        for axis in axes:
            parts = [
                [slice(None)] if a == axis else [slice((p - start) % 2, None, 2) for p in (0, 1)]
                for a, start in enumerate(grid.start)
            ]
            self._colours += [_Lines(level, axis, box) for box in product(*parts[::-1])]

    def before(self, program: RowProgram, residual: Array | None) -> None:
        level = self._level
        for padded in level.solution:
            program.add(padded, None)
        for lines in self._colours:
            lines.relax(program)
            program.exchange(level.grid, level.solution)
        if residual is not None:
            level.residual(program, residual)

    def after(self, program: RowProgram) -> None:
        for lines in self._colours[::-1]:
            program.exchange(self._level.grid, self._level.solution)
            lines.relax(program)


class _Lines:
    """Block tridiagonal systems, stored with their axis first so that rows run across them.

    Lines that leave the block are solved twice. The first solve, with zero ghosts, gives a small
    system for the ends of all ranks' pieces, and that gives the second solve its true ghosts.
    """

    def __init__(self, level: Level, axis: int, box: Box) -> None:
        self._level, self._axis, self._box = level, axis, box
        count, grid = level.components, level.grid
        length, *across = self._turned(level.values[0]).shape
        self._empty = 0 in across
        if self._empty:
            return
        self._lower, self._pivots, self._upper = np.zeros((3, count, count, length + 1, *across))
        self._given = np.zeros((count, length, *across))
        self._found = np.zeros((count, length + 2, *across))
        self._factor()
        self._solve = RowProgram()
        self._record_solve(self._solve)
        self._coupled = grid.layout[axis] > 1 or grid.axes[axis].periodic
        if self._coupled:
            self._partners = _ranks_in_line(grid, axis)
            self._couple()

    def _turned(self, padded: Array) -> Array:
        return np.moveaxis(own(padded)[self._box], -1 - self._axis, 0)

    def _factor(self) -> None:
        """Each array starts with a layer of zeros. `_upper` ends up times the inverse pivots."""
        level, components = self._level, range(self._level.components)
        lower, pivots, upper = self._lower, self._pivots, np.zeros(self._upper.shape)
        for i, j in product(components, components):
            for distance, band in zip((-1, 0, 1), (lower, pivots, upper), strict=True):
                plane = level.planes.get(Coupling(i, j, unit(self._axis, distance)))
                if plane is not None:
                    band[i, j, 1:] = self._turned(plane)
            pivots[i, j] *= 1 + _REGULARISATION * (i == j)
        program = RowProgram()
        with program.one_pass():
            for i, j in product(components, components):
                pairs = [(lower[i, k, 1:], self._upper[k, j, :-1]) for k in components]
                program.subtract(pivots[i, j, 1:], pivots[i, j, 1:], pairs)
            program.invert([list(row) for row in pivots[:, :, 1:]])
            for i, j in product(components, components):
                pairs = [(pivots[i, k, 1:], upper[k, j, 1:]) for k in components]
                program.add(self._upper[i, j, 1:], None, pairs)
        program()

    def _record_solve(self, program: RowProgram) -> None:
        found, components = self._found, range(self._level.components)
        sums = [scratch_row(each) for each in self._given]
        with program.one_pass():
            for i in components:
                pairs = [(self._lower[i, j, 1:], found[j, :-2]) for j in components]
                program.subtract(sums[i], self._given[i], pairs)
            for i in components:
                pairs = [(self._pivots[i, j, 1:], sums[j]) for j in components]
                program.add(found[i, 1:-1], None, pairs)
        with program.one_pass():
            for i in components:
                pairs = [(self._upper[i, j, :0:-1], found[j, :1:-1]) for j in components]
                program.subtract(found[i, -2:0:-1], found[i, -2:0:-1], pairs)

    def _ends(self) -> Array:
        """By line, and then by end and component."""
        ends = np.concatenate([self._found[:, 1], self._found[:, -2]])
        return ends.reshape(len(ends), -1).T

    def _set_ghosts(self, values: Array) -> None:
        ghosts = values.T.reshape(2, *self._found[:, 0].shape)
        self._found[:, 0], self._found[:, -1] = ghosts

    def _from_all(self, mine: Array) -> Array:
        """By line, and then by rank."""
        comm = self._level.grid.comm
        parts = np.array(np.broadcast_to(mine, (len(self._partners), *mine.shape)), order="C")
        sent = parts[0].copy()
        requests: list[object] = []
        for rank, part in zip(self._partners, parts, strict=True):
            if rank != comm.rank:
                requests += comm.Irecv(part, rank), comm.Isend(sent, rank)
        mpi().Request.Waitall(requests)
        return np.moveaxis(parts, 0, 1)

    def _couple(self) -> None:
        count, ranks = self._level.components, len(self._partners)
        lines, responses = len(self._ends()), []
        for ghosts in np.eye(2 * count):
            self._set_ghosts(np.tile(ghosts, (lines, 1)))
            self._solve()
            responses.append(self._ends())
        size = 2 * count * ranks
        ends = np.arange(size).reshape(ranks, 2 * count)
        # Past a wall the response is zero, so every line may be taken to be a ring.
        ghosts = np.hstack([ends[:, :count] - count, ends[:, count:] + count]) % size
        system = np.tile(np.eye(size), (lines, 1, 1))
        system[:, ends[:, :, None], ghosts[:, None, :]] -= self._from_all(np.stack(responses, -1))
        try:
            inverse = np.linalg.inv(system)
        except np.linalg.LinAlgError:
            inverse = np.full(system.shape, np.nan)
        self._to_ghosts = inverse[:, ghosts[self._level.grid.place[self._axis]]]

    def _find_ghosts(self) -> None:
        self._found[:, 0] = self._found[:, -1] = 0
        self._solve()
        ends = self._from_all(self._ends())
        self._set_ghosts(np.einsum("lij,lj->li", self._to_ghosts, ends.reshape(len(ends), -1)))

    def relax(self, program: RowProgram) -> None:
        if self._empty:
            return
        level, axis, box = self._level, self._axis, self._box
        across = [c for c in level.planes if c.offset != unit(axis, c.offset[axis])]
        with program.one_pass():
            for i, given in enumerate(self._given):
                rhs = own(level.rhs[i])[box]
                program.subtract(sums := scratch_row(rhs), rhs, level.products(across, i, box))
                program.add(np.moveaxis(given, 0, -1 - axis), sums)
        if self._coupled:
            program.call(self._find_ghosts)
        self._record_solve(program)
        for padded, found in zip(level.solution, self._found, strict=True):
            program.add(own(padded)[box], np.moveaxis(found[1:-1], 0, -1 - axis))


def _ranks_in_line(grid: Grid, axis: int) -> list[int | None]:
    return [grid.neighbour(unit(axis, p - grid.place[axis])) for p in range(grid.layout[axis])]
