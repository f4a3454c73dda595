"""What a data file or a labelled Python object holds, whatever its format."""

import weakref
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any
from zipfile import BadZipFile

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.io.headings import DATES, Heading, heading


@dataclass
class Table:
    """Columns of numbers. A column with a gap in it is refused only if it is used."""

    headings: list[Heading] | None
    values: Array  # one row for each line of data
    remarks: list[Heading] = field(default_factory=list)  # columns that hold no numbers
    faults: dict[int, str] = field(default_factory=dict)  # each column's first gap
    across: Array | None = None  # of a pivot table: the positions that head all columns but one
    doubt: str | None = None  # something that the reader passed over
    is_sheet: bool = False  # one of a workbook's, where another setting may need another


class OpenFile:
    """Keeps a file open for as long as an array may be read from it."""

    def __init__(self) -> None:
        self.stack = ExitStack()
        weakref.finalize(self, self.stack.close)


@dataclass
class Sliced:
    """An array that stays where it is stored, and is read a box at a time."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[tuple[slice, ...]], Any]
    file: OpenFile | None = None

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        try:
            return np.asarray(self.read(box))
        except (OSError, RuntimeError, ValueError, BadZipFile, zlib.error) as error:
            raise InputError(f"cannot read {self.name}: {error}. Save it again.") from None


Values = Array | Sliced


def whole(values: Values) -> Array:
    return np.asarray(values[(slice(None),) * len(values.shape)])


@dataclass
class Variable:
    heading: Heading
    values: Values
    dimensions: tuple[str, ...] | None = None  # the name of each array axis, where it has one
    auxiliary: bool = False  # used only if it is asked for by name, as a coordinate is
    of_pixels: bool = False  # each value fills a cell
    doubt: str | None = None
    padded: bool = False  # even a vector has two sides, as in MATLAB


Variables = dict[str, Variable]  # by path, with "/" after each group
Contents = Table | Variables


def as_numbers(title: Heading, values: Array) -> tuple[Heading, Array]:
    """Dates and durations become seconds."""
    if values.dtype.kind == "M":
        seconds = (values - np.nanmin(values)) / np.timedelta64(1, "s")
        return Heading(title.text, title.name, DATES), seconds
    if values.dtype.kind == "m":
        return Heading(title.text, title.name, "s"), values / np.timedelta64(1, "s")
    return title, values


def table_of(columns: Sequence[tuple[Heading, Array]]) -> Table:
    converted = [as_numbers(*column) for column in columns]
    kept = [(title, values) for title, values in converted if values.dtype.kind in "biuf"]
    table = Table(
        [title for title, _ in kept],
        np.array([values for _, values in kept], float).reshape(len(kept), len(columns[0][1])).T,
        [title for title, values in converted if values.dtype.kind not in "biuf"],
    )
    for place, (title, values) in enumerate(kept):
        if not (good := np.isfinite(values)).all():
            row = np.argmin(good)
            table.faults[place] = f"row {row + 1}: '{title.text}' is {values[row]}. Correct it."
    return table


def table_of_records(records: Array) -> Table:
    names = [name for name in records.dtype.names or () if not records.dtype[name].shape]
    if not names:
        raise InputError("its records hold arrays. Save each as an array of its own.")
    return table_of([(heading(name), records[name].ravel()) for name in names])
