"""Zigzags from node to node, which no grid that resolves its solution has."""

from collections.abc import Iterator, Mapping

import numpy as np

from parpde.arrays import Array, cut, slabs
from parpde.discretisation.operator import Discretisation
from parpde.grid.grid import Grid
from parpde.inspection.sampling import sample

# Of the field's widest range so far. A sawtooth has four such slopes in a row, a wiggle three.
_SAWTOOTH, _WIGGLE = 0.02, 0.01
_ROUND_OFF = 1e-9
_STEADY_PECLET = 2  # up to here, central differences keep a field within its bounds
Found = tuple[float, tuple[int, ...]]  # the height of a zigzag, and the local index of its middle


def _padded_slabs(grid: Grid, block: Array, axis: int) -> Iterator[tuple[slice, Array]]:
    """Slabs of a block with two more nodes at each end of an axis; at a wall these are level."""
    below, above = grid.layers_beside(block, axis, 2)
    for rows in slabs(block.shape):
        if axis < block.ndim - 1:
            parts = [below[rows], block[rows], above[rows]]
        else:
            start, stop = rows.start - 2, rows.stop + 2
            parts = [
                below[start:] if start < 0 else below[:0],
                block[max(start, 0) : stop],
                above[: max(0, stop - len(block))],
            ]
        yield rows, np.concatenate(parts, axis=block.ndim - 1 - axis)


def _zigzags(grid: Grid, block: Array, axis: int) -> tuple[Found, Found]:
    """The highest zigzag of three slopes, and of four."""
    best: list[Found] = [(0.0, ()), (0.0, ())]
    for rows, values in _padded_slabs(grid, block, axis):
        rises = values[cut(axis, slice(1, None))] - values[cut(axis, slice(None, -1))]
        first, second, third, fourth = (rises[cut(axis, slice(k, k - 3 or None))] for k in range(4))
        where = np.nonzero((second * third < 0) & (third * fourth < 0))
        if len(where[0]):
            three = np.minimum.reduce([np.abs(each[where]) for each in (second, third, fourth)])
            four = np.minimum(three, -first[where] * np.sign(second[where]))
            for place, heights in enumerate((three, four)):
                index = [int(each[np.argmax(heights)]) for each in where]
                best[place] = max(
                    best[place], (float(heights.max()), (index[0] + rows.start, *index[1:]))
                )
    return best[0], best[1]


def teeth_of(grid: Grid, block: Array) -> float:
    return grid.max(max(_zigzags(grid, block, axis)[0][0] for axis in range(grid.dimension)))


def range_of(grid: Grid, block: Array) -> tuple[float, float]:
    """A field's range, and the height below which a zigzag in it may be round-off."""
    high, low = grid.maxima([block.max(), -block.min()]).tolist()
    return high + low, _ROUND_OFF * max(abs(high), abs(low))


def wiggles(
    operator: Discretisation,
    grid: Grid,
    fields: Mapping[str, Array],
    field: str,
    least: float,
    spread: float,
    t: float,
) -> str | None:
    """A warning of a zigzag above `least` that is no trifle beside the field's `spread`."""
    found = []
    for axis in range(grid.dimension):
        wiggle, tooth = _zigzags(grid, fields[field], axis)
        if wiggle[0] > max(least, _WIGGLE * spread):
            peclet = _peclet(operator, grid, fields, field, axis, wiggle[1], t)
            if peclet > _STEADY_PECLET:
                found.append((2, wiggle[0], _drift_warning(grid, field, axis, wiggle[1], peclet)))
        if tooth[0] > max(least, _SAWTOOTH * spread):
            found.append((1, tooth[0], _sawtooth_warning(grid, field, axis, tooth[1], t)))
    everywhere = [each for part in grid.comm.allgather(found) for each in part]
    return str(max(everywhere)[2]) if everywhere else None


def _peclet(
    operator: Discretisation,
    grid: Grid,
    fields: Mapping[str, Array],
    field: str,
    axis: int,
    local: tuple[int, ...],
    t: float,
) -> float:
    balance = operator.balances.get(field)
    if operator.convection != "central" or balance is None or balance.time_order == 2:
        return 0.0
    indices = [np.array([start + i]) for start, i in zip(grid.start, local[::-1], strict=True)]
    return float(sample(operator.rate_of(field).peclet(axis), grid, fields, t, indices).item())


def _drift_warning(grid: Grid, field: str, axis: int, local: tuple[int, ...], peclet: float) -> str:
    line = grid.axes[axis]
    size, finer = "huge", ""
    if peclet < 1e6:
        size, finer = (
            f"{peclet:.3g}",
            f", or {int(line.cells * peclet / 2) + 1} cells along {line.name}",
        )
    return (
        f"warning: {field} wiggles near {grid.describe_point(local)}, where the cell Péclet number "
        f"is {size}. Give --convection fitted or limited{finer}"
    )


def _sawtooth_warning(grid: Grid, field: str, axis: int, local: tuple[int, ...], t: float) -> str:
    return (
        f"warning: by t = {t:.6g}, {field} has grown a sawtooth along {grid.axes[axis].name} near "
        f"{grid.describe_point(local)}, so the grid does not resolve it. Use more cells; if that "
        "makes it worse, check the equation's signs and its walls"
    )
