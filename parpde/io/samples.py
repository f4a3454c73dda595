"""Data given at points, interpolated linearly to wherever and whenever it is asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.grid.data import Datum
from parpde.io.contents import Sliced, Values, whole

_SNAP = 1e-9  # of a cell: data on the grid's own points comes through unchanged
_BOX_VALUES = 1 << 17  # the most that is read from a file at once


@dataclass
class Ruler:
    """One direction of a lattice."""

    axis: int | None  # of the grid, or None for time
    known: Array  # increasing
    order: Array | None = None  # where the values keep each position, unless they are in order
    period: float | None = None

    def __post_init__(self) -> None:
        known, period = self.known, self.period
        self._size, self._first = len(known), 0
        if period and known[-1] - known[0] < period * (1 - _SNAP):
            known = np.concatenate([[known[-1] - period], known, [known[0] + period]])
            self._first = -1
        self._marks = np.ascontiguousarray(known, dtype=float)

    def neighbours(self, position: Any) -> list[tuple[Array, Array]]:
        """The index and the share of the values on each side. Beyond an end, its value holds."""
        marks = self._marks
        low, high = marks.searchsorted([np.min(position), np.max(position)])
        low, high = max(low - 1, 0), min(high + 1, len(marks))
        place = np.interp(position, marks[low:high], np.arange(low, high) + float(self._first))
        below = np.floor(place + _SNAP).astype(np.int64)
        share = np.where(place - below < _SNAP, 0.0, place - below)
        sides = [(below % self._size, 1 - share), ((below + (share > 0)) % self._size, share)]
        return [
            (index if self.order is None else self.order[index], weight)
            for index, weight in sides
            if weight.any()
        ]


def _gather(values: Sliced, lines: list[Array]) -> Array:
    """The values on a product of increasing indices, read in boxes of a bounded size."""
    if math.prod(int(line[-1] - line[0]) + 1 for line in lines) <= _BOX_VALUES:
        box = values[tuple(slice(int(line[0]), int(line[-1]) + 1) for line in lines)]
        return box[np.ix_(*(line - line[0] for line in lines))]
    cut, line = next((cut, line) for cut, line in enumerate(lines) if len(line) > 1)
    halves = np.split(line, [line.searchsorted((line[0] + line[-1]) // 2, "right")])
    parts = [_gather(values, [*lines[:cut], half, *lines[cut + 1 :]]) for half in halves]
    return np.concatenate(parts, axis=cut)


class _Sampled(Datum):
    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(t), *(np.shape(each) for each in points))
        if not math.prod(shape):
            return np.zeros(shape)
        values = self.sample(points, t)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def sample(self, points: Sequence[Array], t: Any) -> Array:
        raise NotImplementedError


class Lattice(_Sampled):
    """Values on a product of coordinate lists. Files are read only where they are needed."""

    def __init__(
        self, label: str, variables: set[str], rulers: list[Ruler], values: Values
    ) -> None:
        self.label, self.variables, self._rulers = label, variables, rulers
        self.knots = next((ruler.known for ruler in rulers if ruler.axis is None), None)
        small = isinstance(values, Sliced) and math.prod(values.shape) <= _BOX_VALUES
        self._values = whole(values) if small else values
        self._held: tuple[list[Array], Array] | None = None

    def _fetch(self, stored: Sliced, needed: list[Array]) -> tuple[list[Array], Array]:
        """Some indices along each direction that include those needed, and the values there."""
        if self._held is None or not all(
            np.isin(line, held).all() for line, held in zip(needed, self._held[0], strict=True)
        ):
            self._held = needed, _gather(stored, needed)
        return self._held

    def sample(self, points: Sequence[Array], t: Any) -> Array:
        sides = [
            ruler.neighbours(t if ruler.axis is None else points[ruler.axis])
            for ruler in self._rulers
        ]
        values = self._values
        if isinstance(values, Sliced):
            needed = [np.unique([index for index, _ in pair]) for pair in sides]
            lines, values = self._fetch(values, needed)
            sides = [
                [(line.searchsorted(index), share) for index, share in pair]
                for line, pair in zip(lines, sides, strict=True)
            ]
        result = np.zeros(())
        for corner in product(*sides[::-1]):
            term = np.asarray(values[tuple(index for index, _ in corner[::-1])], dtype=float)
            for _, share in corner:
                term = term * share
            result = result + term
        return np.asarray(result)


class Scatter(_Sampled):
    """Values at scattered points: linear within their hull, the nearest value outside it."""

    def __init__(
        self, label: str, variables: set[str], axes: Sequence[int], where: Array, values: Array
    ) -> None:
        from scipy import interpolate

        self.label, self.variables, self._axes = label, variables, axes
        self._linear = interpolate.LinearNDInterpolator(where, values, rescale=True)
        self._nearest = interpolate.NearestNDInterpolator(where, values, rescale=True)

    def sample(self, points: Sequence[Array], t: Any) -> Array:
        where = np.stack(np.broadcast_arrays(*(points[axis] for axis in self._axes)), axis=-1)
        values: Array = self._linear(where)
        outside = np.isnan(values)
        values[outside] = self._nearest(where[outside])
        return values


class Frames(_Sampled):
    """Data in space at each of several times, where the points are on no common lattice."""

    def __init__(self, label: str, times: Array, frames: Sequence[Datum]) -> None:
        self.label, self.variables, self.knots = label, {"t", *frames[0].variables}, times
        self._ruler, self._frames = Ruler(None, times), frames

    def sample(self, points: Sequence[Array], t: Any) -> Array:
        result = np.zeros(())
        for indices, share in self._ruler.neighbours(t):
            for index in np.unique(indices):
                result = result + share * (indices == index) * self._frames[index](points)
        return np.asarray(result)


class Frozen(_Sampled):
    """Data in time, as it is at one moment."""

    def __init__(self, datum: Datum, time: float) -> None:
        self.label, self.variables = datum.label, datum.variables - {"t"}
        self._datum, self._time = datum, time

    def sample(self, points: Sequence[Array], t: Any) -> Array:
        return self._datum(points, self._time)
