"""From named arrays to a datum: which one is meant, and what each of its dimensions is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError, hint
from parpde.grid.data import Datum
from parpde.io.contents import (
    Table,
    Variable,
    Variables,
    as_numbers,
    table_of,
    table_of_records,
    whole,
)
from parpde.io.headings import TIME, Heading, heading, named
from parpde.io.placing import Line, Request, even_lines, fits_grid, matches, on_lattice, spanning
from parpde.io.table_data import from_table, in_order


@dataclass
class _Dimension:
    size: int
    title: Heading | None = None
    positions: Array | None = None
    name: str | None = None  # the axis or time that it stands for

    def take(self, title: Heading, positions: Array) -> None:
        self.title, self.positions = as_numbers(title, positions.reshape(-1))


def _long_sides(variable: Variable) -> list[int]:
    return [size for size in variable.values.shape if size != 1]


def data_names(variables: Variables) -> list[str]:
    """The arrays that may be meant: no coordinates and no single numbers, if there are others."""
    arrays = [name for name, each in variables.items() if _long_sides(each)] or list(variables)
    arrays = [name for name in arrays if not variables[name].auxiliary] or arrays
    return [name for name in arrays if not variables[name].heading.coordinate] or arrays


def choose(label: str, variables: Variables, wanted: str, picked: str | None) -> str:
    if picked and picked.strip("/") in variables:
        return picked.strip("/")
    if not variables:
        raise InputError(f"{label} holds no arrays of numbers. Save the data as one.")
    names = list(variables)
    found = [names[p] for p in named(picked or wanted, [v.heading for v in variables.values()])]
    if picked and not found:
        raise InputError(f"{label} has no variable '{picked}'. {hint(picked, names)}")
    found = found or data_names(variables)
    if len(found) > 1:
        raise InputError(
            f"{label} has no single field '{picked or wanted}', but holds "
            f"{', '.join(found[:12])}. Pick one with @FILE:NAME."
        )
    return found[0]


def _coordinates_beside(request: Request, name: str, variables: Variables) -> list[Variable]:
    """The arrays that are named as coordinates, each from the group nearest to `name`."""

    def nearness(path: str) -> tuple[int, int]:
        pairs = zip(path.split("/")[:-1], name.split("/")[:-1], strict=False)
        return -sum(first == second for first, second in pairs), path.count("/")

    nearest: dict[str, tuple[int, int]] = {}
    found = []
    for path in sorted(variables, key=nearness):
        title = variables[path].heading
        coordinate = None if title.name in request.fields else title.coordinate
        if path == name or not coordinate or not _long_sides(variables[path]):
            continue
        if nearest.setdefault(coordinate, nearness(path)) == nearness(path):
            found.append(variables[path])
    return found


def _as_line(mesh: Variable) -> tuple[int, Array] | None:
    """The one dimension along which an array from meshgrid varies, and its positions there."""
    shape, found = mesh.values.shape, {}
    for place in range(len(shape)):
        boxes = [[slice(n * k // 3, n * k // 3 + 1) for n in shape] for k in range(3)]
        lines = [mesh.values[(*b[:place], slice(None), *b[place + 1 :])].ravel() for b in boxes]
        if any((line != line[0]).any() for line in lines):
            found[place] = lines[0] if all((line == lines[0]).all() for line in lines) else None
    places = list(found)
    return (places[0], line) if len(found) == 1 and (line := found[places[0]]) is not None else None


def _named_dimensions(name: str, variables: Variables) -> list[_Dimension]:
    variable, group = variables[name], name[: name.rfind("/") + 1]
    dimensions = [_Dimension(size) for size in variable.values.shape]
    for dimension, label in zip(dimensions, variable.dimensions or (), strict=False):
        dimension.title = heading(label.rpartition("/")[2]) if label else None
        scale = variables.get(group + label) or variables.get(label)
        if scale and scale is not variable and scale.values.shape == (dimension.size,):
            dimension.take(scale.heading, whole(scale.values))
    return dimensions


def _attach(
    request: Request, variable: Variable, dimensions: list[_Dimension], beside: list[Variable]
) -> bool:
    """Give the dimensions the coordinates that lie beside the array. False if it is no lattice."""

    def is_open(dimension: _Dimension, coordinate: Variable) -> bool:
        said = dimension.title and dimension.title.coordinate
        return not said or (said == coordinate.heading.coordinate and dimension.positions is None)

    order = [None, *request.names, TIME]
    beside = [each for each in beside if each.heading.coordinate in order[1:]]
    for each in sorted(beside, key=lambda each: order.index(each.heading.coordinate)):
        taken = [d.title.coordinate for d in dimensions if d.title and d.positions is not None]
        sides, own = _long_sides(each), variable.dimensions
        if each.heading.coordinate in taken:
            continue
        if own and each.dimensions and all(own) and not set(each.dimensions) <= set(own):
            continue
        if len(sides) > 1 or (len(_long_sides(variable)) == 1 and not own):
            if each.values.shape == variable.values.shape and len(sides) > 1:
                if (line := _as_line(each)) is None or not is_open(dimensions[line[0]], each):
                    return False
                dimensions[line[0]].take(each.heading, line[1])
                continue
            if sides == _long_sides(variable):
                return False
        free = [
            dimension
            for place, dimension in enumerate(dimensions)
            if is_open(dimension, each)
            and [dimension.size] == sides
            and (not own or not own[place] or (own[place],) == (each.dimensions or (own[place],)))
        ]
        if free:
            # An open mesh, such as x[:, None], shows its own place.
            shown = [d for d, n in zip(dimensions, each.values.shape, strict=False) if n > 1]
            is_open_mesh = len(each.values.shape) == len(dimensions) and not variable.padded
            chosen = shown[0] if is_open_mesh and any(shown[0] is d for d in free) else free[-1]
            if len(free) > 1 and not is_open_mesh:
                request.note(f"{request.origin}: sides of one length go in the order (t, z, y, x)")
            chosen.take(each.heading, whole(each.values))
        elif own and each.dimensions and len(sides) == 1:
            return False  # several coordinates along one dimension: a list of points
        elif each.heading.coordinate != TIME:
            request.warn(
                f"its '{each.heading.text}' has the shape {each.values.shape}, which does not fit "
                f"the values' {variable.values.shape}, so it is not used."
            )
    return True


def _as_points(
    request: Request, variable: Variable, dimensions: list[_Dimension], beside: list[Variable]
) -> Datum:
    """Arrays that hold a coordinate for each value are a table."""
    shape, own = variable.values.shape, variable.dimensions
    columns: dict[str | None, tuple[Heading, Array]] = {}
    for place, dimension in enumerate(dimensions):
        if dimension.title and dimension.title.coordinate and dimension.positions is not None:
            line = dimension.positions.reshape([-1] + [1] * (len(shape) - 1 - place))
            columns[dimension.title.coordinate] = dimension.title, np.broadcast_to(line, shape)
    for each in beside:
        if own and each.dimensions and all(own) and set(each.dimensions) <= set(own):
            order = np.argsort([own.index(name) for name in each.dimensions])
            sizes = [
                n if name in each.dimensions else 1 for name, n in zip(own, shape, strict=True)
            ]
            spread = np.broadcast_to(whole(each.values).transpose(order).reshape(sizes), shape)
            columns[each.heading.coordinate] = each.heading, spread
        elif _long_sides(each) == _long_sides(variable):
            columns[each.heading.coordinate] = each.heading, whole(each.values)
    columns[None] = heading(request.wanted), whole(variable.values)
    table = table_of([(title, values.ravel()) for title, values in columns.values()])
    return from_table(replace(request, picked=None), table)


def _assign_axes(request: Request, variable: Variable, dimensions: list[_Dimension]) -> None:
    """By name where there is one, and otherwise in the order (z, y, x)."""
    for dimension in dimensions:
        said = dimension.title and dimension.title.coordinate
        if said in (*request.names, TIME) and all(said != other.name for other in dimensions):
            dimension.name = str(said)
    unknown = [d for d in dimensions if d.name is None and d.size > 1][::-1]
    missing = [name for name in request.names if all(name != d.name for d in dimensions)]
    if len(unknown) < len(missing):
        missing = [axis.name for axis in request.along if axis.name in missing]
    if unknown and len(unknown) != len(missing):
        listed = ", ".join(f"{d.title.text if d.title else '?'}: {d.size}" for d in dimensions)
        raise InputError(
            f"{request.label} has the dimensions ({listed}), and the grid is "
            f"{len(request.axes)}-D. Give --cells as many counts, or give data that depends on "
            f"{', '.join(request.names)} alone."
        )
    for dimension, name in zip(unknown, missing, strict=False):
        dimension.name, title = name, dimension.title
        if title and not (title.is_position and len(request.along) == 1):
            request.warn(f"no dimension is named {name}, so '{title.text}' is taken as {name}.")
    for dimension in dimensions:
        if dimension.positions is not None and dimension.positions.dtype.kind not in "biuf":
            if dimension.size > 1:
                raise InputError(f"{request.label}: its {dimension.name} is not numbers. Mend it.")
            dimension.positions = None
        if dimension.name == TIME and dimension.positions is None and dimension.size > 1:
            raise InputError(f"{request.label} does not say its times. Add them as a variable t.")
        if dimension.size == 1 and dimension.positions is None:
            dimension.name = None


def _lines(request: Request, variable: Variable, dimensions: list[_Dimension]) -> list[Line | None]:
    space = [(d, axis) for d in dimensions for axis in request.axes if axis.name == d.name]
    if request.from_python and fits_grid([a for _, a in space], [d.size for d, _ in space]):
        for dimension, axis in space:
            if dimension.positions is not None and not matches(axis, dimension.positions):
                request.warn(
                    f"it covers {axis.name} = {dimension.positions.min():g} to "
                    f"{dimension.positions.max():g}, but the domain is {axis.low:g}:{axis.high:g}. "
                    "As it has the grid's shape, its values go to the grid's points in order."
                )
                dimension.positions = None
    bare = [(d, axis) for d, axis in space if d.positions is None]
    even = even_lines([a for _, a in bare], [d.size for d, _ in bare], variable.of_pixels)
    for (dimension, _), line in zip(bare, even, strict=True):
        dimension.positions = line.positions
    return [
        Line(d.name, d.positions, d.title) if d.name and d.positions is not None else None
        for d in dimensions
    ]


def _unnamed_coordinate(
    request: Request, variable: Variable, dimensions: list[_Dimension], variables: Variables
) -> None:
    """Positions may lie beside the values under a name that is no axis's."""
    bare = [d for d in dimensions if d.positions is None and d.size > 1]
    for other in variables.values():
        title, sides = other.heading, _long_sides(other)
        used = title.coordinate in (*request.names, TIME) or any(
            d.title is title for d in dimensions
        )
        fitting = [d for d in bare if [d.size] == sides and d.positions is None]
        if other is variable or used or not fitting or request.is_field(title):
            continue
        if other.values.dtype.kind not in "iuf":
            continue
        positions = whole(other.values).ravel().astype(float)
        if len(fitting) == 1 and (title.is_position or title.coordinate):
            fitting[0].take(title, positions)
        elif in_order(positions):
            request.warn(
                f"its '{title.text}' is not used, and the values are spread evenly over the "
                f"domain. If it is a coordinate, name it {', '.join(request.names)} or t."
            )


def from_variables(request: Request, variables: Variables) -> Datum:
    records = [each for each in variables.values() if each.values.dtype.names]
    if len(records) == len(variables) == 1 and request.picked not in variables:
        return from_table(request, table_of_records(whole(records[0].values)))
    name = choose(request.label, variables, request.wanted, request.picked)
    variable = variables[name]
    shape = variable.values.shape
    if variable.values.dtype.names:
        return from_table(replace(request, picked=None), table_of_records(whole(variable.values)))
    if not request.from_python:
        request.check_choice(variable.heading)
    if variable.doubt:
        request.warn(variable.doubt)
    dimensions, beside = (
        _named_dimensions(name, variables),
        _coordinates_beside(request, name, variables),
    )
    if not _attach(request, variable, dimensions, beside):
        return _as_points(request, variable, dimensions, beside)
    _unnamed_coordinate(request, variable, dimensions, variables)
    if not any(d.positions is not None or (d.title and d.title.coordinate) for d in dimensions):
        if len(request.axes) == 1 and shape[1:] == (2,) and shape[0] > 1:
            columns = whole(variable.values)
            if columns.dtype.kind in "iuf" and np.isfinite(columns).all():
                return from_table(replace(request, picked=None), Table(None, columns))
        return spanning(request, variable.values)
    if not math.prod(shape):
        raise InputError(f"{request.label} is empty. Give it values.")
    _assign_axes(request, variable, dimensions)
    return on_lattice(request, _lines(request, variable, dimensions), variable.values)
