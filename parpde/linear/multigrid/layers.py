"""The layers that coarsening one axis keeps and drops, in this rank's block.

Between two kept layers lies a gap, with one dropped layer in it or none. Gap g is below the coarse
layer g, so arrays of gaps line up with coarse arrays that have their lower ghost.
"""

from collections.abc import Sequence

import numpy as np

from parpde.arrays import Array, cut
from parpde.grid.grid import Grid
from parpde.linear.multigrid.level import CENTRE

Runs = list[tuple[range, range]]  # coarse layers or gaps, and the fine layers that go with them


def _runs(coarse: Array, fine: Array) -> Runs:
    """Two lists of indices, cut into pieces that slices can take."""
    runs, start, steps = [], 0, np.diff(fine)
    ends = np.flatnonzero((np.diff(coarse)[1:] != 1) | (np.diff(steps) != 0)) + 2
    while start < len(coarse):
        stop, step = start + 1, 1
        if stop < len(coarse) and coarse[stop] == coarse[start] + 1:
            stop, step = int(min(ends[ends > stop], default=len(coarse))), int(steps[start])
        layers = range(fine[start], fine[stop - 1] + 1, step)
        runs.append((range(coarse[start], coarse[stop - 1] + 1), layers))
        start = stop
    return runs


class Layers:
    def __init__(self, grid: Grid, axis: int, kept: Array) -> None:
        self.axis = axis
        stays = kept[np.arange(grid.start[axis] - 1, grid.stop[axis] + 1) % len(kept)]
        for side in (0, 1):
            stays[-side] &= not grid.at_wall(axis, side)
        points = np.flatnonzero(stays[1:-1])
        in_gap = np.concatenate([points[:1] - 1, points + 1])
        gaps, filled = np.arange(len(in_gap)), ~stays[in_gap + 1]
        owned = filled & (in_gap >= 0) & (in_gap < grid.counts[axis])
        self.gap_count = len(gaps)
        self.kept = _runs(gaps[:-1], points)
        self.dropped = _runs(gaps[owned], in_gap[owned])
        self.filled = _runs(gaps[filled], in_gap[filled])  # the dropped ghosts too
        # On each side, the kept layers whose neighbour is kept as well.
        self.touching = {
            side: _runs(gaps[:-1][empty], points[empty])
            for side, empty in ((-1, ~filled[:-1]), (1, ~filled[1:]))
        }

    def whole(self, padded: Array, run: range, move: int = 0) -> Array:
        """Some layers, with their ghosts across the axis."""
        return padded[cut(self.axis, slice(run.start + 1 + move, run.stop + 1 + move, run.step))]

    def at(self, padded: Array, run: range, move: int = 0, across: Sequence[int] = CENTRE) -> Array:
        """Their points in the block, moved along the axis and across it."""
        index = [slice(1 + d, n - 1 + d) for d, n in zip(across, padded.shape[::-1], strict=False)]
        index[self.axis] = slice(None)
        return self.whole(padded, run, move)[tuple(index[::-1])]
