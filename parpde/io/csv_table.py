"""A text table's numbers, read a block at a time.

NumPy reads the plain blocks. The others are read cell by cell, which finds the line at fault.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.expressions.tokens import plain_number
from parpde.io.contents import Table
from parpde.io.csv_layout import (
    Layout,
    find_layout,
    is_comment,
    is_number,
    moment,
    split_cells,
    trimmed,
)

_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SUMMARY = re.compile(r"^[\"\t ,;|]*(?:total|sum|mean|average)\b", re.IGNORECASE | re.MULTILINE)
_HEAD_LINES = 4  # so that a wide matrix shows more than its header


class _Reader:
    def __init__(self, label: str, layout: Layout) -> None:
        self._label, self._layout = label, layout
        self.faults: dict[int, str] = {}
        self._blank = 0
        self.skipped: int | None = None  # the first empty line that has others after it
        self._marks: dict[str, tuple[int, str]] = {}  # the first number with each decimal mark
        self._sure = False  # whether some number shows that its mark does not count thousands

    def number(self, line: int, cell: str) -> float:
        for mark in ".,":
            if mark in cell:
                self._marks.setdefault(mark, (line, cell))
                usual = mark == "." and self._layout.delimiter != ";"
                self._sure = self._sure or usual or not _MAY_BE_THOUSANDS.fullmatch(cell)
        return float(plain_number(cell).replace(",", "."))

    def check_decimal_marks(self) -> None:
        if len(self._marks) > 1:
            (first, point), (second, comma) = self._marks["."], self._marks[","]
            raise InputError(
                f"{self._label} has '{point}' on line {first} and '{comma}' on line {second}. "
                "Use one decimal mark throughout, and no thousands separators."
            )
        for line, cell in () if self._sure else self._marks.values():
            raise InputError(
                f"{self._label}, line {line}: '{cell}' could be a decimal or a number of "
                "thousands. Save the file with commas between columns, decimal points and no "
                "thousands separators."
            )

    def _value(self, line: int, cell: str, column: int) -> float:
        if column in self._layout.dated:
            value, kind = moment(cell), "a date like 2024-12-31 23:59"
        else:
            value, kind = self.number(line, cell) if is_number(cell) else None, "a number"
        if value is not None and math.isfinite(value):
            return value
        fault = f"{cell[:40]!r} is not {kind}" if cell else "a number is missing"
        fault = fault if value is None else "a number is too large"
        self.faults.setdefault(column, f"line {line}: {fault}. Correct the line or remove it.")
        return math.nan

    def by_cell(self, lines: list[str], first: int) -> Array:
        layout, rows = self._layout, []
        for line, text in enumerate(lines, first):
            cells = split_cells(text, layout.delimiter) if text.strip() else []
            filled = trimmed(cells)
            if text.strip() == '""':  # how pandas writes a lone missing value
                self.skipped = self.skipped or line
            elif not filled and line < first + len(lines) - 1:
                self._blank = self._blank or line
            elif filled and self._blank and self.skipped is None:
                self.skipped = self._blank
            if not filled or is_comment(cells) or filled == layout.header:
                continue
            if len(filled) > layout.width or len(cells) <= layout.numeric[-1]:
                raise InputError(
                    f"{self._label}, line {line}: it has {len(filled)} cell(s), but the table from "
                    f"line {layout.start} on has {layout.width}. Correct the line or remove it."
                )
            if _SUMMARY.match(text):
                raise InputError(f"{self._label}, line {line}: it sums up the others. Remove it.")
            if not layout.names and any(cells[: layout.numeric[0]]):
                self._value(line, "", layout.numeric[0])
            rows.append([self._value(line, cells[column], column) for column in layout.numeric])
        return np.array(rows, dtype=float)

    def at_once(self, block: str) -> Array | None:
        """None where anything in the block needs a closer look."""
        layout, delimiter = self._layout, self._layout.delimiter
        if layout.dated or not block.strip() or (not self._sure and "." in block):
            return None
        if "," in self._marks:
            if not self._sure or "." in block:
                return None
            if delimiter == ",":  # then the numbers are in quotes
                if ";" in block:
                    return None
                block, delimiter = block.replace('","', '";"'), ";"
            block = block.replace(",", ".")
        lines = block.split("\n")
        if len(layout.numeric) == 1 and (self._blank or "" in lines[:-1]):
            return None
        width = max(layout.width, len(split_cells(lines[0] or " ", delimiter)))
        others = sorted(set(range(width)) - set(layout.numeric))
        if others and ("#" in block or "%" in block or _SUMMARY.search(block)):
            return None
        kinds = [(str(p), "U1" if p in others else "f8") for p in range(width)] if others else "f8"
        try:
            values: Array = np.loadtxt(
                lines,
                kinds,
                comments=None,
                delimiter=None if delimiter == " " else delimiter,
                quotechar='"',
                ndmin=1 if others else 2,
            )
        except ValueError:
            return None
        if '"' in block and len(values) != len(lines) - lines.count(""):
            return None  # a quote ran on into the next line
        if others:
            blank = [p for p in others if p >= layout.width or not layout.names]
            if any((values[str(p)] != "").any() for p in blank):
                return None
            values = np.column_stack([values[str(p)] for p in layout.numeric])
        fits = values.shape[1] == len(layout.numeric) and np.isfinite(values).all()
        return values if fits else None


def _head(blocks: Iterator[str]) -> str:
    """Enough of the text to reach past its title."""
    head = ""
    for block in blocks:
        head += block
        last = head.rsplit("\n", _HEAD_LINES + 1)[1:]
        if len(last) > _HEAD_LINES and all(
            re.match(r"(?![#%]).*[0-9]", row) for row in last[-3:-1]
        ):
            break
    return head


def parse_table(
    label: str, blocks: Iterable[str], delimiter: str | None = None, only_head: bool = False
) -> Table:
    """`blocks` are runs of whole lines. `only_head` stops once the headings are known."""
    blocks = iter(blocks)
    head = _head(blocks)
    layout = find_layout(label, head, delimiter)
    if not layout.numeric:
        raise InputError(f"{label} has no rows of numbers. Give rows such as 'x,value'.")
    reader, numbers, line = _Reader(label, layout), bytearray(), layout.start
    across = [reader.number(line - 1, cell) for cell in layout.across or ()]
    for block in chain([head.split("\n", line - 1)[-1]], () if only_head else blocks):
        rows = reader.at_once(block)
        numbers += (reader.by_cell(block.split("\n"), line) if rows is None else rows).tobytes()
        line += block.count("\n")
    if not only_head:
        reader.check_decimal_marks()
    values = np.frombuffer(numbers).reshape(-1, len(layout.numeric))
    for place, column in enumerate(layout.numeric):
        if column in layout.dated:
            values[:, place] -= np.fmin.reduce(values[:, place])
    if layout.header and not head.split("\n", layout.start)[layout.start - 2].strip('" \t'):
        reader.skipped = layout.start - 1
    if len(layout.numeric) == 1 and reader.skipped:
        layout.doubt = f"line {reader.skipped} is empty. If a value is missing there, fill it in."
    names = layout.names or []
    return Table(
        [names[column] for column in layout.numeric] if names else None,
        values,
        [name for column, name in enumerate(names) if column not in layout.numeric and name.text],
        {layout.numeric.index(column): fault for column, fault in reader.faults.items()},
        np.array(across) if across else None,
        layout.doubt,
    )
