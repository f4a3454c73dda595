"""Data given at points, interpolated linearly to wherever it is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from parpde.arrays import AXIS_NAMES, Array
from parpde.errors import InputError, hint
from parpde.grid.axis import Axis
from parpde.grid.data import Datum
from parpde.io.csv_table import parse_table
from parpde.io.header import UnreadableError, open_snapshot
from parpde.io.text_files import read_text

_SNAP = 1e-9  # of a cell: data on the grid's own points comes through unchanged


def _require_cover(label: str, axis: Axis, known: Array) -> None:
    """Data may stop short of a wall by half a spacing, as cell centres do."""
    low_gap, high_gap = (known[1] - known[0], known[-1] - known[-2]) if len(known) > 1 else (0, 0)
    reach = 1.001 if axis.periodic else 0.501
    if known[0] - reach * low_gap > axis.low or known[-1] + reach * high_gap < axis.high:
        raise InputError(
            f"{label} covers {axis.name} = {known[0]:g} to {known[-1]:g}, but the domain is "
            f"{axis.low:g}:{axis.high:g}. Extend the data, or set the domain to match."
        )


class Lattice(Datum):
    """Values on a product of coordinate lists. Mapped files are read only where they are needed."""

    def __init__(
        self, label: str, axes: Sequence[Axis], coordinates: Sequence[Array], values: Array
    ) -> None:
        self.label, self.variables = label, {axis.name for axis in axes}
        self._values = values
        self._lines = []
        for axis, known in zip(axes, coordinates, strict=True):
            _require_cover(label, axis, known)
            index = np.arange(len(known), dtype=float)
            if axis.periodic and known[-1] - known[0] < axis.length * (1 - _SNAP):
                known = np.concatenate([[known[-1] - axis.length], known, [known[0] + axis.length]])
                index = np.arange(-1.0, len(index) + 1)
            self._lines.append((known, index))

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        corners = []
        for position, (known, index), size in zip(
            points, self._lines, self._values.shape[::-1], strict=True
        ):
            place = np.interp(position, known, index)
            below = np.floor(place + _SNAP).astype(np.int64)
            share = np.where(place - below < _SNAP, 0.0, place - below)
            corners.append([(below % size, 1 - share), ((below + (share > 0)) % size, share)])
        result = np.zeros(())
        for corner in product(*corners):
            if all(share.any() for _, share in corner):
                term = np.asarray(self._values[tuple(i for i, _ in corner[::-1])], dtype=float)
                for _, share in corner:
                    term = term * share
                result = result + term
        return result


class Scatter(Datum):
    """Values at scattered points: linear within their hull, the nearest value outside it."""

    def __init__(self, label: str, axes: Sequence[Axis], where: Array, values: Array) -> None:
        from scipy import interpolate, spatial

        self.label, self.variables = label, {axis.name for axis in axes}
        for axis, known in zip(axes, where.T, strict=True):
            spacing = 2 * np.ptp(known) / len(values) ** (1 / len(axes))
            ends = [known.min(), known.min() + spacing, known.max() - spacing, known.max()]
            _require_cover(label, axis, np.array(ends))
        try:
            self._linear = interpolate.LinearNDInterpolator(where, values, rescale=True)
        except spatial.QhullError:
            raise InputError(f"{label}: the points do not span the domain. Add more.") from None
        self._nearest = interpolate.NearestNDInterpolator(where, values, rescale=True)

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        where = np.stack(np.broadcast_arrays(*points), axis=-1)
        values: Array = self._linear(where)
        outside = np.isnan(values)
        values[outside] = self._nearest(where[outside])
        return values


def from_array(label: str, axes: Sequence[Axis], values: Array, resample: bool) -> Datum:
    """An array that spans the domain, laid out like the grid or with one value for each cell."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"{label} holds {values.dtype} values. Give real numbers.")
    fits = [
        tuple(a.size for a in axes),
        tuple(a.cells for a in axes),
        tuple(a.cells + 1 for a in axes),
    ]
    sizes, order = values.shape[::-1], ", ".join(AXIS_NAMES[: len(axes)][::-1])
    usable = resample and values.ndim == len(axes) and min(sizes) > 1 and values.shape not in fits
    if sizes not in fits and not usable:
        raise InputError(
            f"{label} has the shape {values.shape}. Give it the grid's shape, {fits[0][::-1]}, "
            f"with the axes in the order ({order})."
        )
    coordinates = []
    for axis, size in zip(axes, sizes, strict=True):
        if sizes in fits[1:] and sizes != fits[0]:
            axis = replace(axis, periodic=False, centred=sizes == fits[1])
        elif sizes != fits[0]:
            axis = replace(axis, cells=size - axis.size + axis.cells, nodes=None)
        coordinates.append(axis.position(np.arange(size)))
    return Lattice(label, axes, coordinates, values)


def _from_snapshot(label: str, axes: Sequence[Axis], path: Path, wanted: str) -> Datum:
    try:
        with open_snapshot(path) as (file, header):
            name = header.fields[0] if len(header.fields) == 1 else wanted
            if name not in header.fields:
                raise InputError(f"{label} has no field '{name}'. {hint(name, header.fields)}")
            data = file[name]
            if data.ndim != len(axes):
                raise InputError(f"{label} is {data.ndim}-D. Give --cells as many counts.")
            coordinates = [dimension[0][:] for dimension in data.dims][::-1]
            offset = data.id.get_offset()
            values = (
                data[...]
                if offset is None
                else np.memmap(path, data.dtype, "r", offset, data.shape)
            )
    except UnreadableError as error:
        raise InputError(f"{label}: {error}. Give a whole snapshot.") from None
    return Lattice(label, axes, coordinates, values)


def _from_csv(label: str, axes: Sequence[Axis], path: Path, wanted: str) -> Datum:
    table = parse_table(label, read_text(path))
    needed, width = [axis.name for axis in axes], table.values.shape[1]
    if empty := [name for name in table.remarks if name in (*needed, wanted.lower())]:
        raise InputError(f"{label} has no numbers in its column '{empty[0]}'. Fill it in.")
    names = table.names or [""] * width
    if set(needed) <= set(names):
        places = [names.index(name) for name in needed]
    else:
        places = list(range(len(axes)))
    rest = [place for place in range(width) if place not in places]
    named = [place for place in rest if names[place] == wanted.lower()]
    if len(named or rest) != 1 or any(names.count(name) > 1 for name in needed):
        raise InputError(
            f"{label} has {width} columns, and it is not clear which to use. "
            f"Give {len(axes) + 1}, or head them {', '.join(needed)} and {wanted}."
        )
    rows = np.unique(table.values[:, [*places[::-1], (named or rest)[0]]], axis=0)
    where, values = rows[:, -2::-1], rows[:, -1]
    repeated = (where[1:] == where[:-1]).all(axis=1)
    if repeated.any():
        point = ", ".join(
            f"{n} = {v:g}" for n, v in zip(needed, where[np.argmax(repeated)], strict=True)
        )
        raise InputError(f"{label} has two values at {point}. Keep one, or move one slightly.")
    coordinates = [np.unique(column) for column in where.T]
    shape = [len(known) for known in coordinates[::-1]]
    if np.prod(shape, dtype=float) == len(values):
        return Lattice(label, axes, coordinates, values.reshape(shape))
    return Scatter(label, axes, where, values)


def from_file(label: str, axes: Sequence[Axis], path: Path, wanted: str) -> Datum:
    """`wanted` names the field or column to take where the file has several."""
    label = f"{label} ({path})"
    try:
        with path.open("rb") as file:
            magic = file.read(6)
    except OSError as error:
        raise InputError(f"cannot read {label}: {error.strerror}. Check the path.") from None
    if magic.startswith(b"\x89HDF"):
        return _from_snapshot(label, axes, path, wanted)
    if magic != b"\x93NUMPY":
        return _from_csv(label, axes, path, wanted)
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"cannot read {label}: {error}. Save it again with numpy.save.") from None
    return from_array(label, axes, values, resample=True)
