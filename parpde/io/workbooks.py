"""The sheets of an Excel workbook, each read as a text table would be."""

import csv
import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from parpde.errors import InputError
from parpde.io.contents import Table
from parpde.io.csv_table import parse_table
from parpde.io.headings import heading, named

_BLOCK_ROWS = 2000


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())


def _blocks(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs write a wrong size
    rows, width = sheet.iter_rows(values_only=True), 0
    while block := [list(map(_cell, row)) for row in islice(rows, _BLOCK_ROWS)]:
        text, width = io.StringIO(), max(width, *map(len, block))
        padded = (row + [""] * (width - len(row)) for row in block)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
        yield text.getvalue()


def _sheet_for(path: Path, sheets: dict[str, Any], wanted: str) -> str:
    """The only sheet with numbers, or else the one that has this name or such a column."""
    tables: dict[str, Table] = {}
    for name, sheet in sheets.items() if len(sheets) > 1 else ():
        with suppress(InputError):
            table = parse_table(name, _blocks(sheet), "\t", only_head=True)
            tables |= {name: table} if len(table.values) > 1 else {}
    found = [name for name in tables if named(wanted, [heading(name)])]
    found = found or [name for name, table in tables.items() if named(wanted, table.headings or [])]
    found = found or list(tables) or list(sheets)[:1]
    if len(found) != 1:
        raise InputError(
            f"{path} has numbers on the sheets {', '.join(found)}. "
            "Pick one with @FILE:SHEET, or a column of it with @FILE:SHEET/NAME."
        )
    return found[0]


def read_workbook(
    path: Path, picked: str | None, wanted: str, only_head: bool
) -> tuple[Table, str | None]:
    """The table, and what remains of `picked` after the sheet's name."""
    import openpyxl

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # they are about styles and other things that are not read
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            name, _, column = (picked or "").partition("/")
            if name not in sheets:
                name, column = _sheet_for(path, sheets, picked or wanted), picked or ""
            table = parse_table(f"{path}, sheet {name}", _blocks(sheets[name]), "\t", only_head)
    table.is_sheet = True
    return table, column or None
