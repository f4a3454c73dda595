"""Placing data on the domain and in the run's time, with a word wherever it does not fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from parpde.arrays import Array, slabs
from parpde.errors import InputError
from parpde.grid.axis import Axis
from parpde.grid.data import Datum
from parpde.io.contents import Values
from parpde.io.headings import DATES, TIME, Heading, named
from parpde.io.samples import Frames, Frozen, Lattice, Ruler, Scatter

_WIDER = 2.001  # data that is this many times as wide as the domain may be in another unit
_LONGER = 100  # and so may a table in time that is this many times as long as the run


@dataclass(frozen=True)
class Request:
    """What a setting needs from a file or an object."""

    label: str  # the setting and the file, for errors
    origin: str  # the file alone, so that several settings share a warning
    axes: Sequence[Axis]
    wanted: str  # the field or coefficient
    note: Callable[[str], None]
    picked: str | None = None  # the NAME of @FILE:NAME
    fields: Sequence[str] = ()
    wall: tuple[int, int] | None = None  # its axis and side
    run: tuple[float, float] | None = None  # the first and last time, if the data may vary in time
    start: float | None = None  # the time of initial data
    from_python: bool = False

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def along(self) -> list[Axis]:
        """The axes that the data must span."""
        return [axis for a, axis in enumerate(self.axes) if not self.wall or self.wall[0] != a]

    def warn(self, text: str) -> None:
        self.note(f"warning: {self.origin}: {text}")

    def is_field(self, title: Heading) -> bool:
        return any(named(name, [title]) for name in (self.wanted, *self.fields))

    def check_choice(self, title: Heading) -> None:
        """Warn where the only data there is bears the name of another field."""
        other = self.is_field(title) and not named(self.wanted, [title])
        if other and self.wanted in self.fields and not self.picked:
            self.warn(
                f"its '{title.text}' is taken for the field {self.wanted}. "
                f"If that is meant, add ':{title.text}' to the file's name."
            )


@dataclass
class Line:
    """A coordinate of the data: its positions along a lattice, or one for each point."""

    name: str  # an axis, or t
    positions: Array
    heading: Heading | None = None


def _spans(axis: Axis, known: Array, ends: tuple[float, float]) -> bool:
    """Data may stop short of a wall by half a spacing, as cell centres do."""
    gaps = (known[1] - known[0], known[-1] - known[-2]) if len(known) > 1 else [1e-6 * axis.length]
    reach = 1.001 if axis.periodic else 0.501
    return bool(known[0] - reach * gaps[0] <= ends[0] and known[-1] + reach * gaps[-1] >= ends[1])


def matches(axis: Axis, positions: Array) -> bool:
    """Whether positions cover an axis, without going far beyond it."""
    known = np.unique(positions)
    return _spans(axis, known, (axis.low, axis.high)) and np.ptp(known) <= _WIDER * axis.length


def _extent(line: Line, known: Array) -> str:
    title = line.heading
    source = f" ('{title.text}')" if title and title.text not in ("", line.name) else ""
    unit = title.unit if title and title.unit not in (DATES, "") else ""
    unit = f" {unit}" if title and unit not in title.text else ""
    return f"{line.name} = {known[0]:g} to {known[-1]:g}{unit}{source}"


def _check_space(request: Request, line: Line, known: Array) -> None:
    index = request.names.index(line.name)
    axis = request.axes[index]
    ends, needed = (axis.low, axis.high), f"the domain is {axis.low:g}:{axis.high:g}"
    across = request.wall is not None and request.wall[0] == index
    if request.wall and across:
        ends = (ends[request.wall[1]],) * 2
        needed = f"the wall is at {axis.name} = {ends[0]:g}"
    if not _spans(axis, known, ends):
        cure = "Extend the data, or set the domain to match."
        if line.heading and line.heading.is_scaled:
            cure = "Units are not converted: give the data and the domain in the same one."
        raise InputError(f"{request.label} covers {_extent(line, known)}, but {needed}. {cure}")
    if known[-1] - known[0] > _WIDER * axis.length:
        request.warn(
            f"it covers {_extent(line, known)}, but the domain is {axis.low:g}:{axis.high:g}, so "
            "only a part of it is used. Units are not converted: check that both have the same."
        )


def _in_time(request: Request, line: Line, datum: Datum) -> Datum:
    known = datum.knots
    assert known is not None
    extent = _extent(line, known)
    if line.heading and line.heading.unit == DATES:
        request.warn("its dates or times of day are counted in seconds from the earliest.")
    if request.run is None:
        if request.start is None or datum.variables == {TIME}:
            raise InputError(
                f"{request.label} is a table in time, with {extent}, but this setting cannot "
                f"depend on time. Give a function of {', '.join(request.names)} alone."
            )
        moment = float(np.clip(request.start, known[0], known[-1]))
        request.warn(f"it covers {extent}, and the run starts from its values at t = {moment:g}.")
        return Frozen(datum, moment)
    first, last = request.run
    run, slack = f"the run is from {first:g} to {last:g}", 1e-6 * (last - first)
    scaled = line.heading is not None and line.heading.is_scaled
    units = " Units are not converted: check that both have the same."
    if known[0] > first + slack or known[-1] < last - slack:
        request.warn(
            f"it covers {extent}, but {run}. Its first values hold before that, and its last "
            f"values after.{units * scaled}"
        )
    elif known[-1] - known[0] > (_WIDER if scaled else _LONGER) * (last - first) > 0:
        request.warn(f"it covers {extent}, but {run}, so only a part of it is used.{units}")
    return datum


def _two_values(request: Request, lines: Sequence[Line], row: int) -> InputError:
    point = ", ".join(f"{line.name} = {line.positions[row]:g}" for line in lines)
    return InputError(f"{request.label} has two values at {point}. Keep one, or move one slightly.")


def _increases(positions: Array) -> bool:
    return bool((positions[1:] > positions[:-1]).all())


def require_real(request: Request, values: Values) -> None:
    if values.dtype.kind not in "biuf":
        raise InputError(f"{request.label} holds {values.dtype} values. Give real numbers.")
    if not math.prod(values.shape):
        raise InputError(f"{request.label} is empty. Give it values.")


def on_lattice(request: Request, lines: Sequence[Line | None], values: Values) -> Datum:
    """`lines` has an entry for each array axis. One of length 1 may be None."""
    require_real(request, values)
    rulers, variables, time = [], set(), None
    for line in lines:
        if line is None or (line.name == TIME and len(line.positions) == 1):
            rulers.append(Ruler(0, np.zeros(1)))
            continue
        known, order = np.asarray(line.positions, dtype=float), None
        if not np.isfinite(known).all():
            raise InputError(f"{request.label} has a gap in its {line.name}. Fill it in.")
        if not _increases(known):
            order = np.argsort(known)
            known = known[order]
            if not _increases(known):
                raise _two_values(request, [line], int(order[np.argmin(np.diff(known))]))
        variables.add(line.name)
        if line.name == TIME:
            time = line
            rulers.append(Ruler(None, np.ascontiguousarray(known), order))
        else:
            _check_space(request, line, known)
            index = request.names.index(line.name)
            axis = request.axes[index]
            rulers.append(Ruler(index, known, order, axis.length if axis.periodic else None))
    datum = Lattice(request.label, variables, rulers, values)
    return _in_time(request, time, datum) if time else datum


def _fill_lattice(request: Request, lines: Sequence[Line], values: Array) -> Datum | None:
    """The points as a lattice, in whatever order they come, if they fill one."""
    if len(lines) == 1 and _increases(lines[0].positions):
        return on_lattice(request, lines, values)
    rulers = [replace(line, positions=np.unique(line.positions)) for line in lines]
    shape = [len(ruler.positions) for ruler in rulers]
    if math.prod(shape) > len(values):
        return None
    lattice = np.full(shape, np.nan)
    for rows in slabs(values.shape):
        at = tuple(
            ruler.positions.searchsorted(line.positions[rows])
            for ruler, line in zip(rulers, lines, strict=True)
        )
        before = lattice[at]
        lattice[at] = values[rows]
        clash = (lattice[at] != values[rows]) | (np.isfinite(before) & (before != values[rows]))
        if clash.any():
            raise _two_values(request, lines[::-1], rows.start + int(np.argmax(clash)))
    return None if np.isnan(lattice).any() else on_lattice(request, rulers, lattice)


def _scatter(request: Request, lines: Sequence[Line], values: Array) -> Datum:
    from scipy.spatial import QhullError

    rows = np.unique(np.column_stack([*(line.positions for line in lines), values]), axis=0)
    lines = [replace(line, positions=rows[:, place]) for place, line in enumerate(lines)][::-1]
    repeated = (rows[1:, :-1] == rows[:-1, :-1]).all(axis=1)
    if repeated.any():
        raise _two_values(request, lines, int(np.argmax(repeated)))
    varying = [line for line in lines if np.ptp(line.positions)]
    for line in lines:
        low, high = line.positions.min(), line.positions.max()
        spacing = 2 * (high - low) / len(rows) ** (1 / len(varying))
        _check_space(request, line, np.array([low, low + spacing, high - spacing, high]))
    axes = [request.names.index(line.name) for line in varying]
    where = np.column_stack([line.positions for line in varying])
    try:
        return Scatter(request.label, {line.name for line in lines}, axes, where, rows[:, -1])
    except QhullError:
        raise InputError(f"{request.label}: the points do not span the domain. Add more.") from None


def at_points(request: Request, lines: Sequence[Line], values: Array) -> Datum:
    """`lines` give the coordinates of each value. All of them must be finite."""
    require_real(request, values)
    lines = sorted(lines, key=lambda line: [*request.names, TIME].index(line.name), reverse=True)
    if datum := _fill_lattice(request, lines, values):
        return datum
    if lines[0].name != TIME:
        return _scatter(request, lines, values)
    order = np.argsort(lines[0].positions, kind="stable")
    times, starts = np.unique(lines[0].positions[order], return_index=True)
    frames = [
        at_points(
            replace(request, label=f"{request.label} at t = {time:g}"),
            [replace(line, positions=line.positions[rows]) for line in lines[1:]],
            values[rows],
        )
        for time, rows in zip(times, np.split(order, starts[1:]), strict=True)
    ]
    if len(frames) == 1:
        return frames[0]
    return _in_time(request, lines[0], Frames(request.label, times, frames))


def _layouts(axes: Sequence[Axis]) -> list[list[Axis]]:
    """The grid's own points, its cell centres and its cell corners."""
    others = [[replace(a, periodic=False, centred=c) for a in axes] for c in (True, False)]
    return [list(axes), *others]


def fits_grid(axes: Sequence[Axis], sizes: Sequence[int]) -> bool:
    return list(sizes) in [[axis.size for axis in layout] for layout in _layouts(axes)]


def even_lines(axes: Sequence[Axis], sizes: Sequence[int], of_pixels: bool = False) -> list[Line]:
    """Positions for values that come with none, and so span the domain."""
    fitting = [each for each in _layouts(axes) if [axis.size for axis in each] == list(sizes)]
    if fitting:
        axes = fitting[0]
    else:
        axes = [replace(a, nodes=None, centred=a.centred or of_pixels) for a in axes]
        axes = [replace(a, cells=n - a.size + a.cells) for a, n in zip(axes, sizes, strict=True)]
    return [Line(axis.name, axis.position(np.arange(axis.size))) for axis in axes]


def spanning(request: Request, values: Values) -> Datum:
    """An array without names, in the order (z, y, x). Only a file's may have another resolution."""
    require_real(request, values)
    kept = [place for place, size in enumerate(values.shape) if size > 1]
    if len(values.shape) == len(request.axes) and fits_grid(request.axes, values.shape[::-1]):
        kept = list(range(len(values.shape)))
    shape = tuple(values.shape[place] for place in kept)
    axes = (request.along if kept and len(kept) == len(request.along) else request.axes)[::-1]
    resampled = not request.from_python and len(shape) == len(axes)
    if not fits_grid(axes, shape) and (not resampled or fits_grid(axes, shape[::-1])):
        raise InputError(
            f"{request.label} has the shape {values.shape}. Give it the grid's shape, "
            f"{tuple(axis.size for axis in axes)}, with the axes in the order "
            f"({', '.join(axis.name for axis in axes)})."
        )
    if request.wall and request.run and not request.along:
        request.warn("its values are taken as a function of x. For one of time, add a column t.")
    elif len(shape) == 2 and shape[1] == 3 and shape[0] > 8 and not fits_grid(axes, shape):
        request.warn(
            "its 3 columns are taken as a matrix. If they are x, y and a value, name them."
        )
    lines = dict(zip(kept, even_lines(axes, shape), strict=True))
    return on_lattice(request, [lines.get(place) for place in range(len(values.shape))], values)
