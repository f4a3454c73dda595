"""A rank's buffers: padded, aligned, and addressed by the frame that kernels share."""

import mmap
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from parpde.arrays import Array, slabs
from parpde.discretisation.coefficients import Coefficient, Live, Profile, sample_live
from parpde.grid.grid import Grid
from parpde.kernels import tables
from parpde.kernels.codegen import is_padded

LINE = 8  # doubles in a cache line
_PAGE = 512
_NUDGE = 1e-7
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


class View:
    """An array that kernels reach by strides of its own. A first, further axis counts steps."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._words = np.zeros(tables.VIEW_WORDS, dtype=np.int64)
        self.address = self._words.ctypes.data

    def show(self, array: Array, corner: Sequence[int] = (0, 0, 0)) -> None:
        """`corner` is where its first value lies, in padded coordinates."""
        self.array = array
        strides = [s // 8 * (n > 1) for s, n in zip(array.strides, array.shape, strict=True)][::-1]
        _, y, z = (*strides[: self._dimension], 0, 0)[:3]
        start = array.ctypes.data - 8 * (corner[0] + corner[1] * y + corner[2] * z)
        self._words[:] = start, y, z, sum(strides[self._dimension :])


class Storage:
    """Boxes are given in padded coordinates (x, y, z); the block is `low` to `high`."""

    def __init__(
        self,
        grid: Grid,
        pad: Sequence[int],
        slots: int,
        coefficients: Sequence[Coefficient],
        peaks: int = 0,
    ) -> None:
        self.grid, self._slots = grid, slots
        self._padded = [each for each in coefficients if is_padded(each, grid.dimension)]
        self.views = {c: View(grid.dimension) for c in coefficients if c not in self._padded}
        self.lives = [each for each in coefficients if isinstance(each, Live)]
        counts = (*grid.counts, 1, 1)[:3]
        self.low = (-(-pad[0] // LINE) * LINE, pad[1], pad[2])
        self.high = tuple(low + count for low, count in zip(self.low, counts, strict=True))
        self.extent = tuple(high + low for high, low in zip(self.high, self.low, strict=True))
        row = _off_page(self.extent[0])
        self.strides = (1, row, _off_page(row * self.extent[1]))
        total = slots + len(self._padded)
        self._buffers = dict(self._allocate(place, total) for place in range(total))

        self.clock = np.zeros(3)
        self.peaks = np.zeros(peaks + 1)
        self.frame = np.zeros(tables.BUFFERS + total, dtype=np.int64)
        self.frame[[tables.STRIDE_Y, tables.STRIDE_Z]] = self.strides[1:]
        self.frame[[tables.CLOCK, tables.PEAKS]] = self.clock.ctypes.data, self.peaks.ctypes.data
        self.frame[tables.BUFFERS :] = list(self._buffers)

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
        return self._buffers[int(self.frame[tables.BUFFERS + slot])]

    def block(self, slot: int, margin: Sequence[int] = (0, 0, 0)) -> Array:
        return self.padded(slot)[self._block(margin)]

    def _block(self, margin: Sequence[int]) -> tuple[slice, ...]:
        parts = [
            slice(self.low[a] - margin[a], self.high[a] + margin[a])
            for a in range(self.grid.dimension)
        ]
        return tuple(parts[::-1])

    def argument(self, coefficient: Coefficient) -> int:
        """What a kernel is given for it."""
        if coefficient in self.views:
            return self.views[coefficient].address
        return self._slots + self._padded.index(coefficient)

    def indices(self) -> list[Array]:
        """The global indices of the padded arrays."""
        return self.grid.indices(self.low)

    def clear(self) -> None:
        """Writing every page makes a lack of memory show at the start, not in the first step."""
        for slot in range(self._slots):
            self.padded(slot).fill(0)

    def _indices_along(self, axes: frozenset[int]) -> list[Array]:
        return [index if a in axes else index[:1] for a, index in enumerate(self.indices())]

    def shape_of(self, coefficient: Coefficient) -> list[int]:
        return [len(index) for index in self._indices_along(coefficient.axes)][::-1]

    def sample_profiles(self) -> None:
        for profile in (*self._padded, *self.views):
            if isinstance(profile, Profile):
                if profile in self.views:
                    self.views[profile].show(array := np.empty(self.shape_of(profile)))
                else:
                    array = self.padded(self.argument(profile))
                *across, slowest = self._indices_along(profile.axes)
                for rows in slabs(array.shape):
                    array[rows] = profile.sampler([*across, slowest[rows]])

    def tabulate(self, live: Live, times: Sequence[float] | Array) -> None:
        """Sample data that reads no field, for steps that start at these times."""
        axes, indices, shape = self.grid.axes, self._indices_along(live.axes), self.shape_of(live)
        table = np.empty([len(times), *shape])
        if live.datum.knots is not None:
            table[...] = sample_live(
                live, axes, indices, np.reshape(times, [-1] + [1] * len(shape)), {}
            )
        else:  # a callable need not take an array of times
            for row, t in zip(table, times, strict=True):
                row[...] = sample_live(live, axes, indices, float(t), {})
        self.views[live].show(table)

    def refill(self, live: Live, t: float, fields: Mapping[str, Array], width: int) -> None:
        """Collective: sample data that reads the fields, and fetch `width` layers around."""
        grid, nudge = self.grid, 0.0
        if live.slope_in is not None:
            nudge = _NUDGE * (grid.max(np.abs(fields[live.slope_in]).max()) or 1.0)
        values = sample_live(live, grid.axes, grid.indices(), t, fields, nudge)
        array, inner = np.zeros(self.shape_of(live)), self._block([width] * 3)
        array[inner] = grid.padded(np.broadcast_to(values, grid.shape), width)
        self.views[live].show(array)
