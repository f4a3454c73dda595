"""Coarsening one axis: restriction R, interpolation P, and the coarse matrix R A P."""

from collections.abc import Sequence

import numpy as np

from parpde.arrays import Array
from parpde.linear.multigrid.coarsening import coarser_grid
from parpde.linear.multigrid.layers import Layers
from parpde.linear.multigrid.level import CENTRE, Level
from parpde.linear.multigrid.weights import weights
from parpde.linear.row_program import RowProgram, scratch_row
from parpde.linear.stencil_matrix import Coupling

_LOST = 1e-12  # a coarse diagonal this far below the fine one is round-off


class Transfer:
    def __init__(self, fine: Level, axis: int, kept: Array, singular: bool, drifts: bool) -> None:
        self.fine, self._axis = fine, axis
        self._layers = layers = Layers(fine.grid, axis, kept)
        self._at = layers.at
        couplings = [self._moved(c, d) for c in fine.planes for d in (-1, 0, 1)]
        grid = coarser_grid(fine.grid, axis, kept)
        self.coarse = Level(grid, fine.components, couplings, fine.symmetric)
        self._interpolation, self._restriction = zip(
            *(weights(fine, layers, i, drifts) for i in range(fine.components)), strict=True
        )
        self._multiply()
        if singular:
            self._drop_floating_points()
        grid.exchange(self.coarse.values, 1)

    def _moved(self, coupling: Coupling, distance: int) -> Coupling:
        x, y, z = (distance if a == self._axis else d for a, d in enumerate(coupling.offset))
        return Coupling(coupling.row, coupling.column, (x, y, z))

    def _share(
        self, ends: Array, run: range, gap: int, end: int, across: Sequence[int] = CENTRE
    ) -> Array:
        """In the gap on one side (-1 or 1) of coarse layers, the weights from one of its ends."""
        return self._at(ends[max(end, 0)], run, min(gap, 0), across)

    def _multiply(self) -> None:
        program = RowProgram()
        lines = [c for c in self.coarse.planes if c.offset[self._axis] == 0]
        for run, points in self._layers.kept:
            with program.one_pass():
                for line in lines:
                    self._multiply_line(program, line, run, points)
        for side, runs in self._layers.touching.items():
            for run, points in runs:
                for c, plane in self.fine.planes.items():
                    if c.offset[self._axis] == side:
                        entry = self._at(self.coarse.planes[c], run)
                        program.add(entry, entry, [(self._at(plane, points), None)])
        program()

    def _multiply_line(
        self, program: RowProgram, line: Coupling, run: range, points: range
    ) -> None:
        """The three coarse entries that come from three fine ones in a line along the axis."""
        planes = {d: self.fine.planes.get(self._moved(line, d)) for d in (-1, 0, 1)}

        def entry(distance: int, row: int) -> Array | None:
            plane = planes[distance]
            return None if plane is None else self._at(plane, points, row)

        results = {d: self._at(self.coarse.planes[self._moved(line, d)], run) for d in planes}
        terms: dict[int, list[tuple[Array, Array]]] = {-1: [], 0: [], 1: []}
        for side in (-1, 1):
            outward, middle = entry(side, 0), entry(0, side)
            restricted = self._share(self._restriction[line.row], run, side, -side)
            for end, distance in ((-side, 0), (side, side)):
                weight = self._share(self._interpolation[line.column], run, side, end, line.offset)
                if outward is not None:
                    terms[distance].append((outward, weight))
                gap_row = entry(end, side)
                if middle is not None:
                    program.add(both := scratch_row(weight), gap_row, [(middle, weight)])
                    gap_row = both
                if gap_row is not None:
                    terms[distance].append((restricted, gap_row))
        for distance, result in results.items():
            program.add(result, None if distance else entry(0, 0), terms[distance])

    def _drop_floating_points(self) -> None:
        """A piece with no wall may shrink to one point, whose whole row is then round-off."""
        for fine, coarse in zip(self.fine.diagonals, self.coarse.diagonals, strict=True):
            for run, points in self._layers.kept:
                scale = sum(np.abs(self._at(fine, points, move)) for move in (-1, 0, 1))
                diagonal = self._at(coarse, run)
                diagonal[np.abs(diagonal) < _LOST * scale] = 0

    def restrict(self, program: RowProgram, residual: Array) -> None:
        program.exchange(self.fine.grid, residual)
        for i, (fine, coarse) in enumerate(zip(residual, self.coarse.rhs, strict=True)):
            for run, points in self._layers.kept:
                pairs = [
                    (self._share(self._restriction[i], run, s, -s), self._at(fine, points, s))
                    for s in (-1, 1)
                ]
                program.add(self._at(coarse, run), self._at(fine, points), pairs)

    def interpolate(self, program: RowProgram, adding: bool) -> None:
        program.exchange(self.coarse.grid, self.coarse.solution)
        pairs = zip(self.fine.solution, self.coarse.solution, strict=True)
        for i, (fine, coarse) in enumerate(pairs):
            for run, points in self._layers.kept:
                target = self._at(fine, points)
                program.add(target, target if adding else None, [(self._at(coarse, run), None)])
            for run, points in self._layers.dropped:
                target = self._at(fine, points)
                ends = [
                    (
                        self._share(self._interpolation[i], run, -1, end),
                        self._at(coarse, run, min(end, 0)),
                    )
                    for end in (-1, 1)
                ]
                program.add(target, target if adding else None, ends)
