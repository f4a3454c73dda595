"""From a table to a datum: which columns are coordinates, and which one holds the values."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parpde.arrays import AXIS_NAMES, Array
from parpde.errors import InputError, hint
from parpde.grid.data import Datum
from parpde.io.contents import Table
from parpde.io.headings import TIME, Heading, heading, named
from parpde.io.placing import Line, Request, at_points, fits_grid, matches, on_lattice, spanning

_COUNTERS = ("", "index", "unnamed: 0", "i", "n", "no", "nr", "id", "row", "node")
_NARROW = 8  # a long table with no more columns than this is hardly a matrix


def _counts(values: Array, first: int = 0) -> bool:
    ends = values[0] == first and values[-1] == first + len(values) - 1
    return bool(ends and (np.diff(values) == 1).all())


def in_order(positions: Array) -> bool:
    return bool(abs(np.sign(np.diff(positions)).sum()) == len(positions) - 1)


def row_numbers(table: Table) -> list[int]:
    """The columns that only count the rows, as the index that pandas writes."""
    return [
        place
        for place, title in enumerate(table.headings or ())
        if len(table.values) > 1
        and title.text.lower().rstrip(".") in _COUNTERS
        and any(_counts(table.values[:, place], first) for first in (0, 1))
    ][:1]


def require_whole(label: str, table: Table, columns: Sequence[int]) -> None:
    for column, fault in table.faults.items():
        if column in columns:
            raise InputError(f"{label}, {fault}")


def _unclear(request: Request, table: Table) -> InputError:
    coordinates = ", ".join(request.names) + " or t" * (request.run is not None)
    cure = f"Add a header that names the coordinates ({coordinates}) and {request.wanted}."
    if table.headings:
        listed = ", ".join(title.text or "''" for title in table.headings[:12])
        cure = (
            f"They are {listed}. Head the coordinates {coordinates}, and head the values "
            f"{request.wanted} or pick them with @FILE:NAME."
        )
    return InputError(
        f"{request.label} has {table.values.shape[1]} columns, and it is not clear which to use. "
        + cure
    )


def _pivot(request: Request, corner: str, rows: Array, columns: Array, values: Array) -> Datum:
    """`corner` names the rows and then the columns, as 'y\\x' or 'y/x' does, or leaves some out."""
    parts = corner.split("\\")
    if not parts[1] and heading(parts[0].partition("/")[2]).coordinate:
        parts = parts[0].split("/", 1)
    titles = [heading(part) for part in parts[:2]]
    names = [title.coordinate for title in titles]
    axes = request.along if len(request.along) == 2 else request.axes
    if names == [None, None] and len(axes) == 2 and in_order(rows) and in_order(columns):
        if _counts(rows) and _counts(columns) and not matches(axes[0], columns):
            request.warn(
                f"its columns are numbered 0 to {columns[-1]:g}, but the domain is "
                f"{axes[0].low:g}:{axes[0].high:g}, so the values are spread evenly over it."
            )
            return spanning(request, values)
        names = [axes[1].name, axes[0].name]
    elif None in names:
        axes = (request.along or request.axes) if TIME in names else axes
        others = [axis.name for axis in axes if axis.name not in names] or [TIME]
        if len(others) == 1 and names != [None, None]:
            names = [name or others[0] for name in names]
    if names[0] == names[1] or not set(names) <= {*request.names, TIME}:
        example = "t\\x" if len(request.axes) == 1 else "y\\x"
        raise InputError(
            f"{request.label} seems to be a pivot table, but it is not clear what its rows and "
            f"columns are. Name them in its corner, as in '{example}', or put the value there."
        )
    lines = [Line(str(n), p, t) for n, p, t in zip(names, (rows, columns), titles, strict=True)]
    return on_lattice(request, lines, values)


def _matrix(request: Request, table: Table) -> Datum:
    values = table.values
    axes = request.along if len(request.along) == 2 else request.axes
    if len(axes) != 2:
        raise _unclear(request, table)
    borders = values[0, 1:], values[1:, 0]
    if min(values.shape) > 2 and all(
        in_order(border) and matches(axis, border)
        for axis, border in zip(axes, borders, strict=True)
    ):
        request.warn(
            f"its first row is taken as {axes[0].name} and its first column as {axes[1].name}. "
            "Empty the corner to say so."
        )
        return _pivot(request, "\\", borders[1], borders[0], values[1:, 1:])
    if not fits_grid(axes, values.shape[::-1]):
        if values.shape[1] <= _NARROW and len(values) > 2 * values.shape[1]:
            raise _unclear(request, table)
        if _counts(values[0]):
            request.warn("its first row is taken as values. Remove it if it numbers the columns.")
    request.note(f"{request.origin} is read as a matrix, with the lowest {axes[1].name} first")
    return spanning(request, values)


def _without_header(request: Request, table: Table) -> Datum:
    require_whole(request.label, table, list(table.faults))
    if request.picked:
        raise InputError(f"{request.label} has no header to find '{request.picked}' in. Add one.")
    values, (rows, width) = table.values, table.values.shape
    if width == 1 or (rows == 1 and width > 2):
        count, axes = values.size, request.along or request.axes
        if values[0, 0] == 0 and fits_grid(axes, [count - 1]) and not fits_grid(axes, [count]):
            request.warn("its first 0 is taken as a value. Remove it if it numbers the column.")
        return spanning(request, values.reshape(-1))
    if width == len(request.axes) + 1:
        axes = request.axes
        if request.run and not request.along:
            request.warn("it has no header, so its first column is taken as x. Head it x or t.")
    elif request.wall and width == len(request.axes) and not request.run:
        axes = request.along
    elif width == 2 and not fits_grid(request.axes, (width, rows)):
        raise _unclear(request, table)
    else:
        return _matrix(request, table)
    lines = [Line(axis.name, values[:, place]) for place, axis in enumerate(axes)]
    return at_points(request, lines, values[:, -1])


def _repeats(columns: Sequence[Array]) -> bool:
    if math.prod(len(np.unique(column)) for column in columns) < len(columns[0]):
        return True
    return len(np.unique(np.column_stack(columns), axis=0)) < len(columns[0])


class _Columns:
    """Gives each column of a table with a header its part."""

    def __init__(self, request: Request, table: Table, titles: list[Heading]) -> None:
        self.request, self.table, self.titles = request, table, titles
        self.counters = row_numbers(table)
        self.rest = [place for place in range(len(titles)) if place not in self.counters]
        self.value = self._named_value()
        self.places: dict[str, int] = {}
        # Beside a column 'time', t is something else.
        for place in sorted(self.rest, key=lambda place: titles[place].name == "t"):
            name = None if titles[place].name in request.fields else titles[place].coordinate
            if name in self.places and name != TIME:
                raise _unclear(request, table)
            if name in (*request.names, TIME) and name not in self.places:
                self.places[str(name)] = place
                self.rest.remove(place)
        self._guess_coordinates()
        if self.value is None:
            self.value = self._remaining_value()

    def _named_value(self) -> int | None:
        request, titles = self.request, self.titles
        wanted = request.picked or request.wanted
        found = named(wanted, titles)
        for place in () if found else named(wanted, self.table.remarks):
            raise InputError(
                f"{request.label} has no numbers in its column "
                f"'{self.table.remarks[place].text}'. Fill it in."
            )
        if request.picked and not found:
            known = [title.text for title in titles]
            raise InputError(f"{request.label} has no column '{wanted}'. {hint(wanted, known)}")
        if len(found) > 1 and [titles[place].text for place in found] != ["T", "T"]:
            raise _unclear(request, self.table)
        self.rest = [place for place in self.rest if place not in found[-1:]]
        return found[-1] if found else None

    def _guess_coordinates(self) -> None:
        """Axes that no heading names go to other columns in order, if there are enough of them."""
        request, titles, values = self.request, self.titles, self.table.values
        spare = [place for place in self.rest if not request.is_field(titles[place])]
        if self.value is None and spare[-1:] == self.rest[-1:]:
            spare = spare[:-1]
        if TIME in self.places or (self.places and self.value is not None):
            spare = [p for p in spare if titles[p].is_position or titles[p].coordinate]
            spare = [p for p in spare if np.ptp(values[:, p])]
        missing = [name for name in request.names if name not in self.places]
        if len(spare) < len(missing) or TIME in self.places:
            missing = [axis.name for axis in request.along if axis.name not in self.places]
        if len(spare) < len(missing):
            return
        spare.sort(key=lambda place: not (titles[place].is_position or titles[place].coordinate))
        for name, place in zip(missing, sorted(spare[: len(missing)]), strict=True):
            self.places[name] = place
            self.rest.remove(place)
            if not (titles[place].is_position and len(request.along) == 1):
                request.warn(
                    f"no column is headed {name}, so '{titles[place].text}' is taken as {name}. "
                    f"Head it {name}{', or t if it is time' * (request.run is not None)}."
                )

    def _remaining_value(self) -> int:
        request, titles, values = self.request, self.titles, self.table.values
        rest = self.rest
        if len(rest) > 1:  # such as z = 0 beside x and y
            rest = [p for p in rest if not titles[p].coordinate or np.ptp(values[:, p])]
        if not rest and len(self.places) > 1:
            last = max(self.places, key=self.places.__getitem__)
            rest = [self.places.pop(TIME if TIME in self.places and not request.run else last)]
            request.warn(f"'{titles[rest[0]].text}' is taken as the values, for want of others.")
        if not rest:
            empty = "".join(f" '{title.text}' has no numbers." for title in self.table.remarks[-1:])
            raise InputError(f"{request.label} has coordinates alone.{empty} Add the values.")
        if len(rest) != 1:
            raise _unclear(request, self.table)
        request.check_choice(titles[rest[0]])
        return rest[0]


def _without_coordinates(request: Request, table: Table, columns: _Columns, values: Array) -> Datum:
    if len(columns.titles) == 1 and not table.remarks:
        return spanning(request, values)
    axis, cause = (request.along or request.axes)[0], "no column holds a coordinate"
    if columns.counters:
        counter = table.values[:, columns.counters[0]]
        if len(request.along) == 1 and matches(axis, counter):
            return at_points(request, [Line(axis.name, counter)], values)
        cause = f"its first column only counts the rows, {counter[0]:g} to {counter[-1]:g}"
    datum = spanning(request, values)
    request.warn(
        f"{cause}, so the values are spread evenly over the domain {axis.low:g}:{axis.high:g}. "
        f"Add a column {axis.name} to place them."
    )
    return datum


def from_table(request: Request, table: Table) -> Datum:
    if not table.values.size:
        raise InputError(f"{request.label} has no rows of numbers. Give rows such as 'x,value'.")
    if table.doubt:
        request.warn(table.doubt)
    titles, numbers = table.headings, table.values
    if titles is None:
        return _without_header(request, table)
    if table.across is not None:
        require_whole(request.label, table, list(table.faults))
        return _pivot(request, titles[0].text, numbers[:, 0], table.across, numbers[:, 1:])
    placed = any(title.coordinate in AXIS_NAMES for title in titles)
    for title in table.remarks:
        if title.coordinate in request.names or (title.coordinate == TIME and not placed):
            dates = ", or write dates as 2024-12-31 23:59" * (title.coordinate == TIME)
            raise InputError(
                f"{request.label} has no numbers in its column '{title.text}'. Fill it in{dates}."
            )
    columns = _Columns(request, table, titles)
    assert columns.value is not None
    places, values = columns.places, numbers[:, columns.value]
    space = [place for name, place in places.items() if name != TIME]
    require_whole(request.label, table, [*space, columns.value])
    if TIME in places and space and not _repeats([numbers[:, place] for place in space]):
        if request.run and np.ptp(numbers[:, places[TIME]]):
            request.warn("each point has one time only, so the values are taken as fixed in time.")
        del places[TIME]
    require_whole(request.label, table, list(places.values()))
    if not places:
        return _without_coordinates(request, table, columns, values)
    lines = [Line(name, numbers[:, place], titles[place]) for name, place in places.items()]
    return at_points(replace(request, from_python=False), lines, values)
