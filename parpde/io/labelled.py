"""The contents of xarray and pandas objects, with their names and coordinates."""

import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.io.contents import (
    Contents,
    OpenFile,
    Sliced,
    Table,
    Variable,
    Variables,
    table_of,
    whole,
)
from parpde.io.headings import DATES, Heading, heading

_NEVER_WRITTEN = 9.969209968386869e36  # what netCDF fills floating-point variables with
_SECONDS = {"nan": 1e-9, "mic": 1e-6, "mil": 1e-3, "sec": 1, "min": 60, "hou": 3600, "day": 86400}


@dataclass(frozen=True, eq=False)
class Labelled:
    """A DataArray, Series or DataFrame that was given for a setting."""

    contents: Contents
    picked: str | None = None


def _read(variable: Any, box: tuple[slice, ...]) -> Array:
    values: Array = np.asarray(variable[box].values)
    if values.dtype.kind == "f" and values.itemsize > 2:
        return np.where(values == _NEVER_WRITTEN, np.nan, values)
    return values


def xarray_variables(origin: str, dataset: Any, file: OpenFile | None = None) -> Variables:
    variables = {}
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    for name, each in dataset.variables.items():
        if name in bounds or (each.dtype.kind not in "biufcmM" and name not in dataset.coords):
            continue
        unit = str(each.attrs.get("units", ""))
        title = heading(name, unit)
        if title.coordinate is None and each.attrs.get("axis") in ("X", "Y", "Z", "T"):
            title = Heading(title.text, each.attrs["axis"].lower(), title.unit)
        values: Any = Sliced(origin, each.shape, each.dtype, partial(_read, each), file)
        if " since " in unit and unit[:3].lower() in _SECONDS and each.size:
            times = whole(values)
            values = (times - times.min()) * float(_SECONDS[unit[:3].lower()])
            title = Heading(title.text, title.name, DATES)
        sides = tuple(map(str, each.dims))
        variables[str(name)] = Variable(title, values, sides, name in dataset.coords)
    return variables


def _column(values: Any) -> Array:
    """Also for pandas' own types: dates with a time zone, and numbers that may be missing."""
    if values.dtype.kind == "M":
        return np.asarray(values.values)
    if values.dtype.kind in "biuf":
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    return np.asarray(values)


def _from_frame(frame: Any) -> Contents:
    index, labels = frame.index, frame.columns
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    # An index of whole numbers without a name only counts rows.
    levels = [each for each in levels if each.name is not None or each.dtype.kind in "fmM"]
    columns = [
        (heading("t" if each.dtype.kind in "mM" else each.name or ""), _column(each))
        for each in levels
    ]
    data = [(heading(name), _column(column)) for name, column in frame.items()]
    if len(levels) == 1 and len(labels) > 1 and labels.dtype.kind in "iuf":
        table = table_of(columns + data)
        table.headings = [Heading(f"{columns[0][0].text}\\{labels.name or ''}", "")]
        table.across = np.asarray(labels, dtype=float)
        return table
    if not levels and not any(isinstance(name, str) for name in labels):
        values = frame.to_numpy()
        return {"": Variable(heading(""), values[:, 0] if len(labels) == 1 else values)}
    table = table_of(columns + data)
    if len(levels) == len(data) == 1 and not columns[0][0].text and not table.faults:
        return Table(None, table.values)
    return table


def labelled(value: Any) -> Labelled | None:
    """Neither library is imported for this: whoever holds their objects has done so."""
    xarray, pandas = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xarray and isinstance(value, xarray.DataArray) and value.ndim:
        name = "the values"
        variables = xarray_variables("the DataArray", value.to_dataset(name=name))
        return Labelled(variables, name) if name in variables else None
    if pandas and isinstance(value, pandas.Series):
        name = value.name if isinstance(value.name, str) else ""
        index = value.index
        if index.nlevels == 1 and index.name is None and index.dtype.kind not in "fmM":
            return None
        if heading(name).coordinate or not name:
            name = "values"
        return Labelled(_from_frame(value.to_frame(name)))
    if pandas and isinstance(value, pandas.DataFrame) and value.size:
        return Labelled(_from_frame(value))
    return None
