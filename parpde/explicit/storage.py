"""A rank's buffers: padded, aligned, and addressed by the frame that kernels share."""

import mmap
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parpde.arrays import Array, slabs
from parpde.explicit.program import Program
from parpde.explicit.scheme import Coefficient
from parpde.grid.grid import Grid
from parpde.kernels import tables

LINE = 8  # doubles in a cache line
_PAGE = 512
_HUGE_PAGE = 2 << 20


def _off_page(length: int) -> int:
    """A whole, odd number of cache lines, so that rows spread over the cache's sets."""
    return (-(-length // LINE) | 1) * LINE


def _zeros(count: int) -> Array:
    """On huge pages where the system has them, as tiles visit many rows at once."""
    if 8 * count < _HUGE_PAGE // 2 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.zeros(count)
    memory = mmap.mmap(-1, 8 * count + 2 * _HUGE_PAGE, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    values = np.frombuffer(memory)
    return values[-values.ctypes.data % _HUGE_PAGE // 8 :][:count]


class Storage:
    """Boxes are given in padded coordinates (x, y, z); the block is `low` to `high`."""

    def __init__(self, program: Program, grid: Grid, pad: Sequence[int]) -> None:
        self.grid, self._program = grid, program
        counts = (*grid.counts, 1, 1)[:3]
        self.low = (-(-pad[0] // LINE) * LINE, pad[1], pad[2])
        self.high = tuple(low + count for low, count in zip(self.low, counts, strict=True))
        self.extent = tuple(high + low for high, low in zip(self.high, self.low, strict=True))
        row = _off_page(self.extent[0])
        self.strides = (1, row, _off_page(row * self.extent[1]))
        total = program.slot_count + len(program.coefficients)
        self._views = dict(self._allocate(place, total) for place in range(total))

        self.clock = np.zeros(3)
        self.peaks = np.zeros(len(program.peak_keys) + 1)
        self.frame = np.zeros(tables.BUFFERS + total, dtype=np.int64)
        self.frame[[tables.STRIDE_Y, tables.STRIDE_Z]] = self.strides[1:]
        self.frame[[tables.CLOCK, tables.PEAKS]] = self.clock.ctypes.data, self.peaks.ctypes.data
        self.frame[tables.BUFFERS :] = list(self._views)

    def _allocate(self, place: int, total: int) -> tuple[int, Array]:
        memory = _zeros(self.strides[2] * self.extent[2] + _PAGE)
        # Buffers start at different places in a page, or loads would stall behind stores.
        wanted = place * _PAGE // total // LINE * LINE
        memory = memory[(wanted - memory.ctypes.data // 8) % _PAGE :]
        dimension = self.grid.dimension
        view = np.lib.stride_tricks.as_strided(
            memory, self.extent[:dimension][::-1], [8 * s for s in self.strides[:dimension][::-1]]
        )
        return view.ctypes.data, view

    def padded(self, slot: int) -> Array:
        return self._views[int(self.frame[tables.BUFFERS + slot])]

    def block(self, slot: int, margin: Sequence[int] = (0, 0, 0)) -> Array:
        parts = [
            slice(self.low[a] - margin[a], self.high[a] + margin[a])
            for a in range(self.grid.dimension)
        ]
        return self.padded(slot)[tuple(parts[::-1])]

    def slot_of(self, coefficient: Coefficient) -> int:
        return self._program.slot_count + self._program.coefficients.index(coefficient)

    def indices(self) -> list[Array]:
        """The global indices of the padded arrays."""
        return self.grid.indices(self.low)

    def clear(self) -> None:
        """Writing every page makes a lack of memory show at the start, not in the first step."""
        for slot in range(self._program.slot_count):
            self.padded(slot).fill(0)

    def sample_coefficients(self) -> None:
        for coefficient in self._program.coefficients:
            if coefficient.sampler is not None:
                *across, slowest = self.indices()
                array = self.padded(self.slot_of(coefficient))
                for rows in slabs(array.shape):
                    array[rows] = coefficient.sampler([*across, slowest[rows]])
