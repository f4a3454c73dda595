"""Interpolation that follows the matrix.

A dropped point takes its weights from its own row, summed across the axis, so that the flux is
continuous at a jump. Weights are arrays of gaps: first from the layer below, then from above.
"""

import numpy as np

from parpde.arrays import Array, cut
from parpde.linear.multigrid.layers import Layers
from parpde.linear.multigrid.level import CENTRE, Block, Level, opposite, own, unit, zeros
from parpde.linear.row_program import RowProgram, kernels


def weights(level: Level, layers: Layers, i: int, drifts: bool) -> tuple[Array, Array]:
    """Of one component's interpolation and restriction, which differ only with drift.

    Then interpolation follows the matrix's symmetric part, and restriction its transpose, which
    hands a residual downstream.
    """
    block = level.block(i, i)
    if not drifts:
        return (_weigh(level, layers, i, block),) * 2
    transposed = {
        opposite(offset): level.grid.padded(own(plane, opposite(offset)), 1)
        for offset, plane in block.items()
    }
    mean = {o: np.add(block.get(o, 0), transposed.get(o, 0)) / 2 for o in block | transposed}
    return _weigh(level, layers, i, mean), _weigh(level, layers, i, transposed)


def _weigh(level: Level, layers: Layers, i: int, block: Block) -> Array:
    sums = _collapsed(level, layers, block)
    diagonal, state = zeros(2, *sums.shape[1:])
    states = _states(level, layers.axis, i)
    for gaps, points in layers.filled:
        layers.whole(diagonal, gaps, -1)[...] = layers.whole(block[CENTRE], points)
        layers.whole(state, gaps, -1)[...] = layers.whole(states, points)
    for j in range(level.components):
        if j != i and level.block(i, j) and level.block(j, i):
            _follow_exchange(
                sums,
                *(_collapsed(level, layers, level.block(*p)) for p in ((i, j), (j, i), (j, j))),
            )
    addresses = [each.ctypes.data for each in (*sums, diagonal, state)]
    # In a system, a field that does not diffuse is still carried by those that do.
    kernels().weigh(diagonal.size, *addresses, 0.5 * (level.components > 1))
    return sums[:2].copy()


def _collapsed(level: Level, layers: Layers, block: Block) -> Array:
    """For each dropped point, the sums of its entries to the layer below, above, and to all."""
    shape = list(level.padded_shape)
    shape[-1 - layers.axis] = layers.gap_count
    result, program = zeros(3, *shape), RowProgram()
    for gaps, points in layers.filled:
        low, high, total = (layers.whole(each, gaps, -1) for each in result)
        planes: dict[int, list[tuple[Array, None]]] = {-1: [], 0: [], 1: []}
        for offset, plane in block.items():
            planes[offset[layers.axis]].append((layers.whole(plane, points), None))
        with program.one_pass():
            program.add(low, None, planes[-1])
            program.add(high, None, planes[1])
            program.add(total, low, [(high, None), *planes[0]])
    program()
    return result


def _follow_exchange(sums: Array, there: Array, back: Array, other: Array) -> None:
    """Fields that turn into each other fast move as one, so they must get the same weights.

    The other field is eliminated as if it were in balance with this one. What this one loses to
    it and gets back is then no loss.
    """
    exchanging = there[2] * back[2] * (other[2] > 0) > 0
    total = np.where(exchanging, other[2], np.inf)
    held = total + (-other[0] - other[1]).clip(min=0)
    gives, takes = there[2] / held, back[2] / held
    sums[:2] += gives * (takes * other[:2] - back[:2]) - takes * there[:2]
    sums[2] -= np.minimum(there[2] * back[2] / total, np.abs(sums[2]))


def _states(level: Level, axis: int, i: int) -> Array:
    """What lies below and above each point."""
    codes = kernels()
    kinds = np.where(level.diagonals[i] == 0, np.int8(codes.DEAD), np.int8(codes.LIVE))
    for side in (0, 1):
        if level.grid.at_wall(axis, side):
            kinds[cut(axis, slice(-1, None) if side else slice(0, 1))] = codes.ABSENT
    states = np.zeros(kinds.shape, dtype=np.int8)
    own(states)[...] = own(kinds, unit(axis, -1)) + 3 * own(kinds, unit(axis, 1))
    level.grid.exchange(states, 1)
    return states
