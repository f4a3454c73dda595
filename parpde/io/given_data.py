"""What is asked of an @FILE or a labelled object: its names, a list of nodes, or a datum."""

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.grid.data import Datum
from parpde.io.array_data import choose, data_names, from_variables
from parpde.io.contents import Contents, Table, table_of_records, whole
from parpde.io.data_files import read_file
from parpde.io.headings import Heading, named
from parpde.io.labelled import Labelled
from parpde.io.placing import Request
from parpde.io.references import split_reference
from parpde.io.table_data import from_table, require_whole, row_numbers


def to_datum(request: Request, contents: Contents) -> Datum:
    if isinstance(contents, Table):
        return from_table(request, contents)
    return from_variables(request, contents)


def _open(label: str, given: str | Labelled, only_names: bool) -> tuple[Contents, str | None]:
    if isinstance(given, Labelled):
        return given.contents, given.picked
    path, picked = split_reference(given)
    return read_file(f"{label} ({path})", path, picked, label, only_names)


def headings_in(label: str, given: str | Labelled) -> list[Heading]:
    """The names of the data on offer, or the one that @FILE:NAME picks."""
    contents, picked = _open(label, given, only_names=True)
    if not isinstance(contents, Table):
        variables = [contents[name] for name in data_names(contents)]
        if len(variables) != 1 or not variables[0].values.dtype.names:
            names = [name for name, each in contents.items() if not each.auxiliary]
            names = [choose(label, contents, "", picked)] if picked else names
            return [contents[name].heading for name in names]
        contents = table_of_records(variables[0].values[(slice(2),)])
    counters = row_numbers(contents)
    titles = [title for place, title in enumerate(contents.headings or ()) if place not in counters]
    return [titles[place] for place in named(picked, titles)] if picked else titles


def node_list(label: str, given: str | Labelled) -> Array | None:
    """The numbers of a file that holds one list of them. None if it holds a function instead."""
    contents, picked = _open(label, given, only_names=False)
    if isinstance(contents, Table):
        titles, values, counters = contents.headings or [], contents.values, row_numbers(contents)
        columns = [place for place in range(values.shape[1]) if place not in counters]
        columns = named(picked, titles) if picked else columns
        if len(columns) == 1 or (len(values) == 1 and not titles):
            require_whole(label, contents, columns)
            return values[:, columns].ravel()
        return None
    arrays = {name: each for name, each in contents.items() if max((1, *each.values.shape)) > 1}
    if len(arrays) > 1 and not picked:
        positions = [name for name, each in arrays.items() if each.heading.coordinate == "x"]
        if len(positions) == 1 and len(data_names(arrays)) == 1:
            return None
        picked = positions[0] if len(positions) == 1 and label not in arrays else None
    stored = contents[choose(label, contents, label, picked)].values
    if sum(size > 1 for size in stored.shape) > 1:
        return None
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{label} holds {stored.dtype} values. Give real numbers.")
    return np.array(whole(stored), dtype=float).ravel()
