"""Which points a coarser level keeps, and which smoother makes up for the rest.

A smoother smooths only along strong couplings. So an axis is coarsened where no other is much
stronger, leaving aside any axis whose lines the smoother solves.
"""

import copy
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from parpde.arrays import Array
from parpde.grid.grid import Grid
from parpde.linear.iterations import summed
from parpde.linear.multigrid.level import Box, Level, own

_STRONGER = 3.0
_RARE = 0.004  # a share of points that may be left badly smoothed, as along a jump
_LOPSIDED = 3
_SAMPLES = 10_000
_LEAST_GAIN = 0.08  # the share of its points that a level must lose
_DOMINANT = 0.35  # with row sums above this share of the diagonal, smoothing alone converges fast


@dataclass(frozen=True)
class Plan:
    kept: dict[int, Array]  # for each axis to coarsen, whether each global index stays
    lines: tuple[int, ...] = ()  # the axes along which the smoother solves


def _outweighed(level: Level, box: Box) -> Array:
    """[a, b, point]: whether the coupling along b is much stronger than along a."""
    axes = range(level.grid.dimension)
    result = np.zeros((len(axes), len(axes), *own(level.values[0])[box].shape), dtype=bool)
    for i in range(level.components):
        sign = np.sign(own(level.diagonals[i])[box])
        sides, total = np.zeros((len(axes), 3, *sign.shape)), np.zeros(sign.shape)
        for offset, plane in level.block(i, i).items():
            entries = sign * own(plane)[box]
            total += entries
            for a in axes:
                sides[a, offset[a]] -= entries
        # Taking the weaker side against the stronger keeps a jump from looking like anisotropy.
        most, least = sides[:, 1:].max(axis=1), sides[:, 1:].min(axis=1)
        for a, axis in enumerate(level.grid.axes):
            least[a] = most[a] if axis.size == 2 else least[a]  # no point has two sides
        loss = total.clip(min=0) / 2 if level.components == 1 else 0.0
        result |= least[None] > _STRONGER * (np.abs(most) + loss)[:, None]
    return result


def _sample(grid: Grid) -> Box:
    """The same points on any number of ranks. An odd stride meets both kinds of point."""
    stride = int((grid.total_points / _SAMPLES) ** (1 / grid.dimension)) | 1
    strides = [min(stride, axis.size // 16 | 1) for axis in grid.axes]
    parts = [slice((s // 2 - i) % s, None, s) for i, s in zip(grid.start, strides, strict=True)]
    return tuple(parts[::-1])


def is_dominant(level: Level) -> bool:
    """Whether the diagonal outweighs the rest so much that no coarser level is needed."""
    if level.components > 1:
        return False
    for box in (_sample(level.grid), ()):
        total = sum(own(plane)[box] for plane in level.values)
        if level.grid.max(np.sum(total < _DOMINANT * np.abs(own(level.diagonals[0])[box]))):
            return False
    return True


def _kept(grid: Grid, axis: int, may_go: Array | None = None) -> Array:
    """Every other index of those that may go, but no rank's last one."""
    size, periodic = grid.axes[axis].size, grid.axes[axis].periodic
    kept = np.ones(size, dtype=bool)
    if periodic and size <= 2:
        return kept
    going = np.arange(size) % 2 == 1
    if periodic and size % 2:
        # One cell must stay short. It is taken from the middle, away from the last such cell.
        middle = size // 4 * 2
        going = np.roll(going, middle + 1)
    kept[going if may_go is None else going & may_go] = False
    for start, stop in pairwise(grid.edges[axis]):
        kept[start] |= not kept[start:stop].any()
    return kept


def _gain(kept: dict[int, Array]) -> float:
    return 1 - math.prod(float(each.mean()) for each in kept.values())


def plan(level: Level, thorough: bool) -> Plan:
    """No axis is in `kept` if the level cannot be coarsened."""
    grid = level.grid
    halved = {a: kept for a in range(grid.dimension) if not (kept := _kept(grid, a)).all()}
    axes = [a for a in range(grid.dimension) if grid.axes[a].size > 1]
    if thorough or not halved:
        return Plan(halved, tuple(axes))
    outweighed = _outweighed(level, _sample(grid))
    counts = summed(grid.comm, [*outweighed.sum(axis=tuple(range(2, outweighed.ndim))).flat])
    points = grid.sum(outweighed[0, 0].size)
    often = counts.reshape(outweighed.shape[:2]) > _RARE * points

    def with_lines(*lines: int) -> Plan:
        rivals = [b for b in axes if b not in lines]
        fit = [a for a in halved if not often[a, rivals].any()]
        return Plan({a: halved[a] for a in fit}, lines)

    if (by_points := with_lines()).kept:
        return by_points
    # Lines cost least within one rank. But they take turns, or an axis would soon have too few
    # points for its coefficients.
    fewest = min(grid.axes[a].size for a in axes)
    axes.sort(
        key=lambda a: (
            grid.axes[a].size > _LOPSIDED * fewest,
            grid.layout[a] > 1 or grid.axes[a].periodic,
            a == 0,
        )
    )
    best = max(map(with_lines, axes), key=lambda each: len(each.kept))
    if best.kept:
        return best
    outweighed = _outweighed(level, ())
    best = max((_in_part(grid, outweighed, a) for a in axes), key=lambda each: _gain(each.kept))
    return best if _gain(best.kept) > _LEAST_GAIN else Plan(halved, tuple(axes))


def _in_part(grid: Grid, outweighed: Array, line: int) -> Plan:
    """Coarsen only the layers that are thin, as on a mesh that is stretched along every axis."""
    rivals, kept = [b for b in range(grid.dimension) if b != line], {}
    for a in rivals:
        weak = np.moveaxis(outweighed[a, rivals].any(axis=0), -1 - a, 0)
        counts = np.zeros(grid.axes[a].size)
        counts[grid.start[a] : grid.stop[a]] = weak.reshape(len(weak), -1).sum(axis=1)
        rare = summed(grid.comm, counts) <= _RARE * grid.total_points / len(counts)
        if not (mask := _kept(grid, a, rare)).all():
            kept[a] = mask
    return Plan(kept, (line,))


def coarser_grid(grid: Grid, axis: int, kept: Array) -> Grid:
    """Only its sizes and its exchanges have a meaning."""
    coarse, before = copy.copy(grid), np.concatenate([[0], np.cumsum(kept)])
    coarse.edges = [before[e].tolist() if a == axis else e for a, e in enumerate(grid.edges)]
    coarse.axes = tuple(
        replace(old, cells=edges[-1], centred=True, nodes=None)
        for old, edges in zip(grid.axes, coarse.edges, strict=True)
    )
    coarse.start = tuple(e[p] for e, p in zip(coarse.edges, grid.place, strict=True))
    coarse.stop = tuple(e[p + 1] for e, p in zip(coarse.edges, grid.place, strict=True))
    coarse.counts = tuple(b - a for a, b in zip(coarse.start, coarse.stop, strict=True))
    coarse.shape = coarse.counts[::-1]
    coarse.total_points = math.prod(edges[-1] for edges in coarse.edges)
    return coarse
