"""A rank's block of the grid, and its exchanges with the blocks around it."""

import copy
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from parpde.arrays import Array, along, cut, slabs
from parpde.grid.axis import Axis, points
from parpde.parallel.mpi import Comm, mpi
from parpde.parallel.partition import block_edges


class Grid:
    """Ranks are numbered with x fastest, as in PETSc's DMDA."""

    def __init__(self, axes: Sequence[Axis], comm: Comm, layout: Sequence[int]) -> None:
        self.axes = tuple(axes)
        self.comm = comm
        self.layout = tuple(layout)
        self.place = tuple(map(int, np.unravel_index(comm.rank, self.layout, order="F")))
        self.edges = [block_edges(a.size, n) for a, n in zip(axes, layout, strict=True)]
        self.start = tuple(e[p] for e, p in zip(self.edges, self.place, strict=True))
        self.stop = tuple(e[p + 1] for e, p in zip(self.edges, self.place, strict=True))
        self.counts = tuple(b - a for a, b in zip(self.start, self.stop, strict=True))
        self.shape = self.counts[::-1]
        self.dimension = len(self.axes)
        self.total_points = math.prod(axis.size for axis in self.axes)
        self.exchange_seconds = 0.0
        # MPI and PETSc objects must be freed on all ranks together, not when Python finds time.
        self.resources = ExitStack()

    def staggered(self) -> "Grid":
        """The cell centres of a 1-D grid of nodes, each on the rank of the node before it."""
        centres = copy.copy(self)
        centres.axes = (replace(self.axes[0], centred=True),)
        centres.total_points = self.axes[0].cells
        centres.stop = (min(self.stop[0], centres.total_points),)
        centres.shape = centres.counts = (centres.stop[0] - self.start[0],)
        return centres

    def indices(self, pad: Sequence[int] = (0, 0, 0)) -> list[Array]:
        """The block's global indices on each axis, with `pad` more at both ends."""
        return [
            np.arange(self.start[a] - pad[a], self.stop[a] + pad[a]) for a in range(self.dimension)
        ]

    def points(self) -> list[Array]:
        return points(self.axes, self.indices())

    def coordinates(self, axis: int) -> Array:
        line = np.empty(self.counts[axis])
        for part in slabs(line.shape):
            line[part] = self.axes[axis].position(
                np.arange(part.start, part.stop) + self.start[axis]
            )
        return line

    def pieces(self) -> Iterator[tuple[slice, list[Array]]]:
        """The block in small slabs: the rows of each and its global indices."""
        across = [np.arange(self.start[a], self.stop[a]) for a in range(self.dimension - 1)]
        for rows in slabs(self.shape):
            yield rows, [*across, np.arange(rows.start, rows.stop) + self.start[-1]]

    def neighbour(self, direction: Sequence[int]) -> int | None:
        """The rank one block away along each axis as given, or None beyond a wall."""
        place = [p + d for p, d in zip(self.place, direction, strict=False)]
        for axis, at, parts in zip(self.axes, place, self.layout, strict=True):
            if not axis.periodic and not 0 <= at < parts:
                return None
        return int(np.ravel_multi_index(place, self.layout, mode="wrap", order="F"))

    def beside(self, axis: int, side: int) -> int | None:
        """The rank on the low (0) or high (1) side along an axis."""
        return self.neighbour([(2 * side - 1) * (a == axis) for a in range(self.dimension)])

    def at_wall(self, axis: int, side: int) -> bool:
        return not self.axes[axis].periodic and self.place[axis] == side * (self.layout[axis] - 1)

    def _pass_on(self, layer: Array, to: int | None, source: int | None) -> None:
        nobody, begin = mpi().PROC_NULL, time.perf_counter()
        self.comm.Sendrecv_replace(
            layer, nobody if to is None else to, source=nobody if source is None else source
        )
        self.exchange_seconds += time.perf_counter() - begin

    def exchange(self, padded: Array, width: int) -> None:
        """Fill the ghost layers that other blocks own, corners included."""
        for axis, count in enumerate(self.counts):
            sent = (slice(width, 2 * width), slice(count, count + width))
            received = (slice(count + width, None), slice(0, width))
            for side in (0, 1):
                if self.layout[axis] == 1:
                    if self.axes[axis].periodic:
                        padded[cut(axis, received[side])] = padded[cut(axis, sent[side])]
                    continue
                to, source = self.beside(axis, side), self.beside(axis, 1 - side)
                layer = padded[cut(axis, sent[side])].copy()
                self._pass_on(layer, to, source)
                if source is not None:
                    padded[cut(axis, received[side])] = layer

    def padded(self, block: Array, width: int) -> Array:
        """A copy of a block with exchanged ghost layers, which are zero beyond the walls."""
        outer = block.shape[: block.ndim - self.dimension]
        result = np.zeros((*outer, *(count + 2 * width for count in self.shape)))
        result[(Ellipsis,) + (slice(width, -width),) * self.dimension] = block
        self.exchange(result, width)
        return result

    def next_layer(self, block: Array, axis: int) -> Array:
        """The layer that follows a block along an axis; at a wall, its own last layer."""
        below, above = self.beside(axis, 0), self.beside(axis, 1)
        layer = block[cut(axis, slice(0, 1))].copy()
        self._pass_on(layer, below, above)
        return block[cut(axis, slice(-1, None))] if above is None else layer

    def layers_beside(self, block: Array, axis: int, count: int) -> tuple[Array, Array]:
        """The layers before and after a block along an axis; at a wall, its own outer layer."""
        found, where = [], block.ndim - 1 - axis
        for side in (0, 1):
            sent = np.arange(-count, 0) if side == 0 else np.arange(count)
            layers = np.take(block, sent % self.counts[axis], axis=where)
            self._pass_on(layers, self.beside(axis, 1 - side), self.beside(axis, side))
            found.append(
                np.take(block, [-side] * count, axis=where) if self.at_wall(axis, side) else layers
            )
        return found[0], found[1]

    def sum(self, value: float) -> float:
        return float(self.comm.allreduce(float(value)))

    def sums(self, values: Sequence[float]) -> Array:
        result = np.array(values, dtype=float)
        self.comm.Allreduce(mpi().IN_PLACE, result)
        return result

    def maxima(self, values: Sequence[float] | Array) -> Array:
        """The largest of each value over all ranks; one that is not a number counts as infinite."""
        result = np.array(values, dtype=float)
        result[np.isnan(result)] = np.inf
        self.comm.Allreduce(mpi().IN_PLACE, result, op=mpi().MAX)
        return result

    def max(self, value: float) -> float:
        return float(self.maxima([value])[0])

    def volumes(self, indices: Sequence[Array]) -> Array:
        """The volume that each of these points stands for."""
        volume: Array = np.ones(())
        for a, axis in enumerate(self.axes):
            volume = volume * along(a, axis.weights(indices[a]))
        return volume

    def describe_point(self, local: Sequence[int]) -> str:
        """The coordinates of an array index of the block, for messages."""
        return ", ".join(
            f"{axis.name} = {float(axis.position(np.array(start + index))):.6g}"
            for axis, start, index in zip(self.axes, self.start, local[::-1], strict=True)
        )
