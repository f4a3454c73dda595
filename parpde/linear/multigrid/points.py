"""Gauss-Seidel, with all components of a point solved together."""

from parpde.arrays import Array, cut
from parpde.linear.multigrid.level import CENTRE, Box, Level, own, zeros
from parpde.linear.row_program import RowProgram, has_ghosts, scratch_row
from parpde.linear.stencil_matrix import Coupling


class PointSmoother:
    """Rows go in order, and within a row the even points go before the odd ones.

    The sweep after the coarse correction is the mirror image, so the cycle is symmetric. Each rank
    sweeps its own block, with the ghosts as they were before.
    """

    def __init__(self, level: Level) -> None:
        self._level, count = level, level.components
        self._inverse = zeros(count, count, *level.grid.shape)
        program = RowProgram()
        with program.one_pass():
            for c, plane in level.planes.items():
                if c.offset == CENTRE:
                    program.add(self._inverse[c.row, c.column], own(plane))
            program.invert([list(row) for row in self._inverse])
        program()
        self._earlier = [c for c in level.planes if c.offset[:0:-1] < (0, 0)]
        self._later = [c for c in level.planes if c.offset[:0:-1] > (0, 0)]
        self._beside = [c for c in level.planes if c.offset[1:] == (0, 0) and c.offset[0]]
        first = level.grid.start[0] % 2
        self._even, self._odd = slice(first, None, 2), slice(1 - first, None, 2)

    def _sweep(
        self,
        program: RowProgram,
        rows: Box,
        across: list[Coupling],
        halves: list[tuple[slice, list[Coupling]]],
    ) -> None:
        level, components = self._level, range(self._level.components)
        sums = [scratch_row(own(each)) for each in level.rhs]
        with program.one_pass():
            for i in components:
                program.subtract(sums[i], own(level.rhs[i])[rows], level.products(across, i, rows))
            for half, beside in halves:
                box, parts = (*rows, half), [each[..., half] for each in sums]
                if level.components == 1:
                    found, scale = own(level.solution[0])[box], self._inverse[0, 0][box]
                    program.relax(found, parts[0], level.products(beside, 0, box), scale)
                    continue
                for i in components:
                    program.subtract(parts[i], parts[i], level.products(beside, i, box))
                for i in components:
                    pairs = [(self._inverse[i, j][box], parts[j]) for j in components]
                    program.add(own(level.solution[i])[box], None, pairs)

    def _faces(self) -> list[tuple[int, slice]]:
        grid = self._level.grid
        return [
            (axis, slice(-1, None) if side else slice(0, 1))
            for axis in range(grid.dimension)
            for side in (0, 1)
            if not grid.at_wall(axis, side)
        ]

    def before(self, program: RowProgram, residual: Array | None) -> None:
        """From zero, so that the sweep reads half of the matrix and the residual the other half."""
        level, rows = self._level, (slice(None),) * (self._level.grid.dimension - 1)
        if has_ghosts(level.grid):
            for axis, layer in self._faces():
                for padded in level.solution:
                    program.add(padded[cut(axis, layer)], None)
        self._sweep(program, rows, self._earlier, [(self._even, []), (self._odd, self._beside)])
        if residual is None:
            return
        program.exchange(level.grid, level.solution)
        with program.one_pass():
            for i, padded in enumerate(residual):
                program.subtract(own(padded), None, level.products(self._later, i))
                even = own(padded)[..., self._even]
                pairs = level.products(self._beside, i, (*rows, self._even))
                for first in range(0, len(pairs), 2):
                    program.relax(even, even, pairs[first : first + 2])
        for axis, layer in self._faces():
            level.residual(program, residual, cut(axis, layer))

    def after(self, program: RowProgram) -> None:
        rows = (slice(None, None, -1),) * (self._level.grid.dimension - 1)
        program.exchange(self._level.grid, self._level.solution)
        halves = [(self._odd, self._beside), (self._even, self._beside)]
        self._sweep(program, rows, self._earlier + self._later, halves)
