"""MPI transposes between a block and whole lines along one axis."""

import time
from itertools import pairwise

import numpy as np

from parpde.arrays import Array, cut
from parpde.grid.grid import Grid
from parpde.parallel.partition import block_edges


class Pencils:
    """The ranks along an axis trade pieces so that each holds whole lines, but fewer of them."""

    def __init__(self, grid: Grid, axis: int) -> None:
        self._grid, parts = grid, grid.layout[axis]
        self.indices = grid.indices()
        self.indices[axis] = np.arange(grid.axes[axis].size)
        self._comm = None
        if parts == 1:
            return
        row = [0 if a == axis else place for a, place in enumerate(grid.place)]
        colour = int(np.ravel_multi_index(row, grid.layout))
        self._comm = grid.comm.Split(colour, grid.place[axis])
        grid.resources.callback(self._comm.Free)
        others = [a for a in range(grid.dimension) if a != axis]
        across = max(others, key=lambda a: grid.counts[a])
        shares = [slice(*ends) for ends in pairwise(block_edges(grid.counts[across], parts))]
        self.indices[across] = self.indices[across][shares[grid.place[axis]]]
        self._block_parts = [cut(across, share) for share in shares]
        self._line_parts = [cut(axis, slice(*ends)) for ends in pairwise(grid.edges[axis])]

    def _trade(self, sent: list[Array], received: list[Array]) -> None:
        assert self._comm is not None
        sizes = [part.size for part in received]
        incoming = np.empty(sum(sizes))
        outgoing = np.concatenate(sent, axis=None)
        begin = time.perf_counter()
        self._comm.Alltoallv([outgoing, [part.size for part in sent]], [incoming, sizes])
        self._grid.exchange_seconds += time.perf_counter() - begin
        for part, values in zip(received, np.split(incoming, np.cumsum(sizes)[:-1]), strict=True):
            part[...] = values.reshape(part.shape)

    def lines(self, block: Array) -> Array:
        if self._comm is None:
            return block
        lines = np.empty([len(index) for index in self.indices[::-1]])
        self._trade([block[p] for p in self._block_parts], [lines[p] for p in self._line_parts])
        return lines

    def block(self, lines: Array) -> Array:
        if self._comm is None:
            return lines
        block = np.empty(self._grid.shape)
        self._trade([lines[p] for p in self._line_parts], [block[p] for p in self._block_parts])
        return block
