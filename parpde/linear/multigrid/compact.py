"""The matrix that multigrid works on in place of the true one: compact, and upwind."""

from itertools import product

import numpy as np

from parpde.arrays import Array
from parpde.linear.multigrid.level import CENTRE, Level, opposite, own
from parpde.linear.stencil_matrix import Coupling, StencilMatrix

# A wide stencil's second moment over that of its nearest entries. It is 0.6 or more for a second
# derivative up to the eighth order of accuracy, and 0 for a higher derivative.
_SECOND_DERIVATIVE = 0.45
# The compact matrix stands for a fourth derivative to within the inverse root of the shift's share
# of the diagonal. Above this share, that costs less than factoring.
_SHORT_STEP = 1e-4
_DRIFT = 1e-6  # of the diagonal; less asymmetry stays small on every level


def _reach(coupling: Coupling) -> int:
    return max(map(abs, coupling.offset))


def suits_multigrid(matrix: StencilMatrix, shift: float) -> bool:
    """Whether its derivatives are at most the second, or its time step is short. Collective."""
    first = matrix.patches[0]
    if all(_reach(c) <= 1 for c in first.couplings):
        return True
    centres = [c.row == c.column and c.offset == CENTRE for c in first.couplings]
    if shift > _SHORT_STEP * matrix.grid.max(np.abs(first.values[centres]).max()):
        return True
    inner = np.ones(matrix.grid.shape, dtype=bool)
    for patch in matrix.patches[1:]:
        inner[patch.box] = False
    moments = np.zeros((2, matrix.components, matrix.components, 3))
    for c, entries in zip(first.couplings, first.values, strict=True):
        moment = entries.sum(where=inner) * np.square(c.offset)
        moments[:, c.row, c.column] += moment, moment * (_reach(c) <= 1)
    whole, nearest = np.abs(matrix.grid.comm.allreduce(moments))
    return not (whole < _SECOND_DERIVATIVE * nearest).any()


def finest_level(matrix: StencilMatrix, symmetric: bool) -> tuple[Level, Array]:
    """With the diagonal of the unknowns that are cut loose, which are dead in it.

    Far entries go to the diagonal. That changes a high-order second derivative by a bounded factor.
    """
    grid = matrix.grid
    nearest = {
        Coupling(c.row, c.column, offset)
        for _, c, _ in matrix.each()
        for offset in ([c.offset] if _reach(c) <= 1 else _shares(c))
    }
    level = Level(grid, matrix.components, set().union(*grid.comm.allgather(nearest)), symmetric)
    for box, c, entries in matrix.each():
        target = c if _reach(c) <= 1 else Coupling(c.row, c.column, CENTRE)
        own(level.planes[target])[box] += entries
    if grid.max(len(matrix.patches)) > 1:
        _fit_wall_rows(matrix, level)
    loose = []
    for diagonal, free in zip(level.diagonals, matrix.free, strict=True):
        loose.append(own(diagonal)[~free])
        own(diagonal)[~free] = 0
    return level, np.concatenate(loose)


def _shares(coupling: Coupling) -> dict[tuple[int, int, int], float]:
    """A far value as the parabola through the nearest three gives it, along each axis."""
    lines = [
        {-1: d * (d - 1) / 2, 0: 1 - d * d, 1: d * (d + 1) / 2} if abs(d) > 1 else {d: 1}
        for d in coupling.offset
    ]
    return {(x, y, z): lines[0][x] * lines[1][y] * lines[2][z] for x, y, z in product(*lines)}


def _fit_wall_rows(matrix: StencilMatrix, level: Level) -> None:
    """One-sided differences have large far entries, so their rows keep their moments instead."""
    grid = matrix.grid
    at_wall = np.zeros(grid.shape)
    for patch in matrix.patches[1:]:
        at_wall[patch.box] = 1
    exists, free = grid.padded(np.ones(grid.shape), 1), grid.padded(matrix.free, 1)
    for box, c, entries in matrix.each():
        if _reach(c) <= 1:
            continue
        far = entries * at_wall[box]
        own(level.planes[Coupling(c.row, c.column, CENTRE)])[box] -= far
        for offset, share in _shares(c).items():
            # Past a wall, a value is taken from the straight line through the first two.
            inside = own(exists, offset)[box]
            for target, factor in (
                (offset, inside),
                (CENTRE, 2 * (1 - inside)),
                (opposite(offset), inside - 1),
            ):
                if (plane := level.planes.get(Coupling(c.row, c.column, target))) is not None:
                    own(plane)[box] += share * far * factor * own(free[c.column], target)[box]


def _facing_entries(level: Level) -> list[tuple[int, Array, Array]]:
    """Within each component: the entries to a neighbour, and the neighbour's entries back."""
    blocks = [level.block(i, i) for i in range(level.components)]
    return [
        (i, own(plane), own(block[opposite(offset)], offset))
        for i, block in enumerate(blocks)
        for offset, plane in block.items()
        if offset != CENTRE and opposite(offset) in block
    ]


def has_drift(level: Level) -> bool:
    lopsided = (
        np.abs(there - back) > _DRIFT * np.abs(own(level.diagonals[i]))
        for i, there, back in _facing_entries(level)
    )
    return bool(level.grid.max(any(each.any() for each in lopsided)))


def make_upwind(level: Level) -> None:
    """Add the least diffusion that cancels the positive entries due to drift.

    Gauss-Seidel diverges without it, and each coarser level has twice the cell Péclet number.
    """
    added = []
    for i, there, back in _facing_entries(level):
        drift = np.abs(there - back) / 2
        added.append((i, there, np.maximum(there, back).clip(0, drift)))
    for i, there, diffusion in added:
        there -= diffusion
        own(level.diagonals[i])[...] += diffusion
    level.grid.exchange(level.values, 1)
