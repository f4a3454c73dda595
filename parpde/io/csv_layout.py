"""How a text table is laid out, from its first lines: delimiter, title rows, header and columns."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timezone

from parpde.errors import InputError
from parpde.expressions.tokens import plain_number
from parpde.io.headings import DATES, TIME, Heading, heading, is_unit

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?", re.IGNORECASE)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
# A spreadsheet's errors, such as #DIV/0! and #N/A, are damaged data and not comments.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]$|N/?[AVD]$)")
_INTRODUCTION = re.compile(r"^[#% ]*(?:(?:columns?|fields|variables) *[:=])?", re.IGNORECASE)
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s\[(/]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)|/\s*\S+))?')
_POSITION = re.compile(r"(?:(\w+)\s*=\s*)?(.*)", re.DOTALL)
_GAP = re.compile(r"[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|#.*|[-?]", re.IGNORECASE)
_LOOSE_NUMBER = re.compile(r"(?:^|\s)[-+(]?\d")
_DELIMITERS = (";", "\t", "|", ",", " ")
_SAMPLE_LINES = 50


@dataclass
class Layout:
    delimiter: str
    start: int  # the number of the first line of data
    width: int  # in cells
    numeric: list[int]  # the columns to read
    dated: set[int] = field(default_factory=set)
    names: list[Heading] | None = None  # for each cell of a line
    header: list[str] | None = None  # the cells of the line above the data, which may come again
    across: list[str] | None = None  # of a pivot table
    doubt: str | None = None


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip().removeprefix("'") for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def is_comment(cells: list[str]) -> bool:
    return _COMMENT.match(cells[0]) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain_number(cell)) is not None


def moment(cell: str) -> float | None:
    """The seconds of an ISO date or of HH:MM:SS. Other dates can be read in two ways."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
    if _DATE.match(cell):
        with suppress(ValueError):
            date = datetime.fromisoformat(cell.replace("Z", "+00:00"))
            return date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp()
    return None


def _is_value(cell: str) -> bool:
    return is_number(cell) or moment(cell) is not None


def _count_values(cells: list[str]) -> int:
    return sum(map(_is_value, cells))


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(heading(cell).coordinate for cell in cells)


def _delimiter(lines: list[str]) -> str:
    def merit(delimiter: str) -> tuple[int, bool, int]:
        rows = [list(filter(None, split_cells(line, delimiter))) for line in lines[-_SAMPLE_LINES:]]
        counts = [(_count_values(cells), len(cells)) for cells in rows]
        whole = sum(1 < values == cells for values, cells in counts)
        headed = any(_is_header(split_cells(line, delimiter)) for line in lines[:_SAMPLE_LINES])
        return whole, headed, 0 if whole else sum(values for values, _ in counts)

    return max(_DELIMITERS, key=merit)


def _pivot(label: str, cells: list[str]) -> tuple[str, list[str]] | None:
    """The corner and the positions of a header such as 'y\\x,0,0.5,1' or 't,x=0,x=1'."""
    found = [match for cell in cells[1:] if (match := _POSITION.fullmatch(cell))]
    rows, _, columns = "".join(cells[:1]).partition("\\")
    wrong = [match[0] for match in found if not is_number(match[2])]
    if wrong and heading(rows).coordinate and heading(columns).coordinate:
        raise InputError(f"{label}: {wrong[0][:40]!r} in its header is not a number. Correct it.")
    if wrong or len(found) < 2:
        return None
    if rows.strip() and not heading(rows).coordinate:
        return None
    return f"{rows}\\{found[0][1] or columns}", [match[2] for match in found]


def _is_damaged_data(cells: list[str], width: int) -> bool:
    """Whether a row just above the numbers belongs to them, rather than to the title."""
    filled = list(filter(None, cells))
    if _is_header(cells) or cells == ["", "0"]:  # pandas heads a nameless column with 0
        return False
    if len(filled) == 1 and len(cells) == width and _GAP.fullmatch(filled[0]):
        return True
    return _is_value(filled[0]) or (len(cells) == width and _count_values(filled) > 0)


def _first_data_row(rows: list[list[str]], body: list[str]) -> int:
    """`body` is a row from deep in the data, which shows where text is usual."""
    needed = min(2, _count_values(body))
    text = {place for place, cell in enumerate(body) if not _is_value(cell)}
    top = 0
    for place, cells in enumerate(rows):
        if _is_header(cells) or _count_values(cells) == len(list(filter(None, cells))) >= needed:
            top = place + _is_header(cells)
            break
    for start, cells in enumerate(rows[top:], top):
        odd = [p for p, cell in enumerate(cells) if cell and not _is_value(cell)]
        if _count_values(cells) >= needed and all(p in text or p >= len(body) for p in odd):
            while start and _is_damaged_data(rows[start - 1], len(cells)):
                start -= 1
            # Straight under the header, a line that starts with a digit is no title.
            return top if 0 < top == start - 1 and rows[top][0][:1].isdigit() else start
    return len(rows)


def _spellings(line: str, delimiter: str, margin: int, loosely: bool) -> list[list[str]]:
    """The ways to cut a line into names. A header need not have the data's delimiter."""
    line = _INTRODUCTION.sub("", line)
    ways = [] if delimiter == " " else [split_cells(line, delimiter)]
    if delimiter == " " or (loosely and delimiter not in line):
        others = [split_cells(line, other) for other in ",;\t" if other in line]
        others += [re.split(r"\s{2,}", line.strip()), _SPACED_NAME.findall(line)]
        ways += [[""] * margin + cells for cells in others]
    return [trimmed(cells) for cells in ways]


def _find_names(layout: Layout, above: list[tuple[int, str]], margin: int, filled: int) -> None:
    """Take the nearest line that names a coordinate, or else the nearest of the data's width."""
    found: list[list[Heading]] = []
    units: list[str] = []
    for distance, (number, line) in enumerate(reversed(above)):
        comment = is_comment(split_cells(line, layout.delimiter))
        ways = _spellings(line, layout.delimiter, margin, comment or not distance)
        fitting = [cells for cells in ways if len(cells) == filled]
        fitting += [c for c in ways[:1] if len(c) > filled and layout.delimiter != " "]
        fitting = [c for c in fitting if len(c) == filled or _is_header(c) or not distance]
        if not fitting:
            if not distance and not comment and _is_header(ways[0]):
                layout.doubt = (
                    f"line {number} does not have a name for each of the {filled - margin} "
                    "columns, so they are taken in order. Correct it if it is their header."
                )
            continue
        cells = next(filter(_is_header, fitting), fitting[0])
        names = [heading(c, u) for c, u in zip(cells, units + [""] * len(cells), strict=False)]
        axes = {name.coordinate for name in names} - {None}
        # 'Time' in a line further up is more often the hour of the measurement.
        if axes - {TIME} or (axes and not found):
            layout.names, layout.doubt = names, None
            return
        if not found and not units and any(map(is_unit, cells)) and distance + 1 < len(above):
            units = cells
        elif not comment and any(re.search(r"\w", cell) for cell in cells):
            found.append(names)
    layout.names = found[0] if found else [heading(cell) for cell in units] or None


def find_layout(label: str, head: str, delimiter: str | None = None) -> Layout:
    lines = [(n, line) for n, line in enumerate(head.split("\n"), 1) if line.strip()]
    delimiter = delimiter or _delimiter([line for _, line in lines])
    split = [(n, trimmed(split_cells(line, delimiter))) for n, line in lines]
    lines = [line for line, (_, cells) in zip(lines, split, strict=True) if cells]
    numbered = [(n, cells) for n, cells in split if cells and not is_comment(cells)]
    rows = [cells for _, cells in numbered]
    body = max(reversed(rows[-_SAMPLE_LINES:]), key=_count_values, default=[])
    start = _first_data_row(rows, body) if _count_values(body) else len(rows)
    if start == len(rows):
        raise InputError(f"{label} has no rows of numbers. Give rows such as 'x,value'.")

    def margin_of(data: list[list[str]]) -> int:
        return min(next(p for p, cell in enumerate(cells) if cell) for cells in data)

    margin = margin_of(rows[start:])
    for top in (start - 1, start):
        headed = top == start and start and _is_header(rows[start - 1])
        if 0 <= top < len(rows) - 1 and not headed and (pivot := _pivot(label, rows[top][margin:])):
            width = len(rows[top])
            names = [Heading(pivot[0], "")] * width
            columns = list(range(margin, width))
            return Layout(
                delimiter, numbered[top + 1][0], width, columns, set(), names, None, pivot[1]
            )

    data = rows[start:]
    filled = len(max(data[:_SAMPLE_LINES], key=lambda cells: _count_values(cells) > 1))
    layout = Layout(delimiter, numbered[start][0], filled, list(range(margin, filled)))
    above = [(n, line) for n, line in lines if n < layout.start]
    _find_names(layout, above, margin, filled)
    layout.dated = {p for p, cell in enumerate(body[:filled]) if moment(cell) is not None}
    if layout.names:
        layout.width, layout.header = len(layout.names), rows[start - 1] if start else None
        if any(name.coordinate for name in layout.names):
            layout.dated = {p for p in layout.dated if layout.names[p].coordinate == TIME}
        layout.numeric = [
            place
            for place in range(layout.width)
            if place in layout.dated or any(is_number("".join(r[place : place + 1])) for r in data)
        ]
    last = " ".join(rows[start - 1]) if start else ""
    if filled - margin == 1 and _LOOSE_NUMBER.search(last):
        layout.doubt = f"{last[:40]!r} is taken as a heading, and not as a value."
    if layout.dated:
        layout.names = layout.names or [heading("")] * layout.width
        for place in layout.dated:
            layout.names[place] = Heading(layout.names[place].text, TIME, DATES)
    return layout
