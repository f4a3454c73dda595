"""A CSV file's numbers, whatever its delimiter, decimal mark and title rows."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.expressions.tokens import plain_number

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_UNIT = re.compile(r"\s*[\[(].*")
_DELIMITERS = (";", "\t", "|", ",", " ")

Row = tuple[int, list[str]]  # the line's number, and its cells


@dataclass
class Table:
    names: list[str] | None  # lower case, without units
    values: Array  # one row for each line of data


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    cells = [cell.strip().removeprefix("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain_number(cell)) is not None


def _rows(text: str) -> tuple[list[Row], str]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line for _, line in lines[-50:]]

    def rows_of_numbers(delimiter: str) -> int:
        rows = [list(filter(None, _cells(line, delimiter))) for line in sample]
        return sum(len(cells) > 1 and all(map(_is_number, cells)) for cells in rows)

    delimiter = max(_DELIMITERS, key=rows_of_numbers)
    rows = [(n, _cells(line.strip() if delimiter == " " else line, delimiter)) for n, line in lines]
    return [row for row in rows if row[1]], delimiter


def _check_decimal_marks(label: str, rows: list[Row], delimiter: str) -> None:
    marked = {mark: [(n, c) for n, cells in rows for c in cells if mark in c] for mark in ".,"}
    if marked["."] and marked[","]:
        (first, point), (second, comma) = marked["."][0], marked[","][0]
        raise InputError(
            f"{label} has '{point}' on line {first} and '{comma}' on line {second}. "
            "Use one decimal mark throughout, and no thousands separators."
        )
    doubtful = marked[","] or (marked["."] if delimiter == ";" else [])
    if doubtful and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        raise InputError(
            f"{label}, line {line}: '{cell}' could be a decimal or a number of thousands. "
            "Save the file with commas between columns, decimal points and no thousands separators."
        )


def parse_table(label: str, text: str) -> Table:
    rows, delimiter = _rows(text)
    comments = [row for row in rows if row[1][0].startswith(("#", "%"))]
    rows = [row for row in rows if not row[1][0].startswith(("#", "%"))]
    filled = [[cell for cell in cells if cell] for _, cells in rows]
    numeric = [len(cells) > 1 and all(map(_is_number, cells)) for cells in filled]
    if True not in numeric:
        raise InputError(f"{label} has no rows of numbers. Give rows such as 'x,value'.")
    start = numeric.index(True)
    # A row just above that starts with a number is damaged data, not a title.
    while start and len(filled[start - 1]) > 1 and _is_number(filled[start - 1][0]):
        start -= 1
    data = rows[start:]
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in data)
    data = [(line, cells[margin:]) for line, cells in data]
    width = max(len(cells) for (_, cells), good in zip(data, numeric[start:], strict=True) if good)
    for line, cells in data:
        wrong = next((cell for cell in cells if not _is_number(cell)), None)
        if wrong or wrong == "" or len(cells) != width:
            fault = f"{wrong[:40]!r} is not a number" if wrong else f"it needs {width} numbers"
            raise InputError(f"{label}, line {line}: {fault}. Correct the line or remove it.")
    _check_decimal_marks(label, data, delimiter)
    values = np.array(
        [[float(plain_number(cell).replace(",", ".")) for cell in cells] for _, cells in data]
    )
    if not np.isfinite(values).all():
        line = data[int(np.argmin(np.isfinite(values).all(axis=1)))][0]
        raise InputError(f"{label}, line {line}: a number is too large. Correct it.")
    above = sorted(rows[:start] + [row for row in comments if row[0] < data[0][0]])
    return Table(_header([cells[margin:] for _, cells in above], width), values)


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """The nearest row above the data that names an x column, or else that has its width."""
    candidates = []
    for cells in reversed(above):
        names = [
            _UNIT.sub("", cell.lstrip("#% ")).lower() for cell in cells if cell not in ("#", "%")
        ]
        if len(names) == width:
            candidates.append(names)
    return next((names for names in candidates if "x" in names), next(iter(candidates), None))
