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
# A spreadsheet's errors, such as #DIV/0! and #N/A, are damaged data and not comments.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]$|N/?[AVD]$)")
_DELIMITERS = (";", "\t", "|", ",", " ")

Row = tuple[int, list[str]]  # the line's number, and its cells


@dataclass
class Table:
    names: list[str] | None  # lower case, without units
    values: Array  # one row for each line of data
    remarks: list[str]  # the names of columns that hold no numbers, and are left out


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


def _name(cell: str) -> str:
    return _UNIT.sub("", cell.lstrip("#% ")).lower()


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and "x" in map(_name, cells)


def _without_remarks(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows less the named columns that hold no number, and those columns' names."""
    top = next((place for place, (_, cells) in enumerate(rows) if _is_header(cells)), None)
    if top is None:
        return rows, []
    text = {place: _name(cell) for place, cell in enumerate(rows[top][1]) if cell}
    for _, cells in rows[top + 1 :]:
        text = {p: name for p, name in text.items() if not any(map(_is_number, cells[p : p + 1]))}
        if not text:
            return rows, []
    kept = [(n, [c for p, c in enumerate(cells) if p not in text]) for n, cells in rows[top:]]
    return rows[:top] + kept, list(text.values())


def _rows(text: str) -> tuple[list[Row], str]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line for _, line in lines[-50:]]

    def rows_of_numbers(delimiter: str) -> tuple[int, bool]:
        rows = [list(filter(None, _cells(line, delimiter))) for line in sample]
        numeric = sum(len(cells) > 1 and all(map(_is_number, cells)) for cells in rows)
        return numeric, any(_is_header(_cells(line, delimiter)) for _, line in lines[:50])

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


def _is_damaged_data(cells: list[str], width: int) -> bool:
    """Whether a row just above the numbers belongs to them, rather than to the title."""
    filled = [cell for cell in cells if cell]
    if not filled or _is_header(cells):
        return False
    return _is_number(filled[0]) or (len(cells) == width and any(map(_is_number, filled)))


def parse_table(label: str, text: str) -> Table:
    rows, delimiter = _rows(text)
    comments = [row for row in rows if _COMMENT.match(row[1][0])]
    rows, remarks = _without_remarks([r for r in rows if not _COMMENT.match(r[1][0])])
    filled = [[cell for cell in cells if cell] for _, cells in rows]
    numeric = [len(cells) > 1 and all(map(_is_number, cells)) for cells in filled]
    if True not in numeric:
        raise InputError(f"{label} has no rows of numbers. Give rows such as 'x,value'.")
    start = numeric.index(True)
    while start and _is_damaged_data(rows[start - 1][1], len(rows[start][1])):
        start -= 1
    data = rows[start:]
    margin = min(i for _, cells in data for i, cell in enumerate(cells) if cell)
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
    return Table(_header([cells[margin:] for _, cells in above], width), values, remarks)


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """The nearest row above the data that names an x column, or else that has its width."""
    candidates = []
    for cells in reversed(above):
        names = [_name(cell) for cell in cells if cell not in ("#", "%")]
        if len(names) == width:
            candidates.append(names)
    return next((names for names in candidates if "x" in names), next(iter(candidates), None))
