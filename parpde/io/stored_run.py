"""A run's folder for reading, while the run goes on or after it. Needs no MPI."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.io.header import (
    EXACT_GROUP,
    HISTORY,
    RESTART_GROUP,
    Header,
    OutOfReachError,
    UnreadableError,
    left_out,
    open_snapshot,
    read_header,
    require_snapshots,
)


class StoredRun:
    """`outputs` are the snapshots at output times; `newest` may be a checkpoint after them."""

    def __init__(self, run: str | os.PathLike[str]) -> None:
        path = Path(run).absolute()
        self.folder = path.parent if path.is_file() else path
        faults: list[UnreadableError | OutOfReachError] = []
        headers: list[Header] = []
        for each in [path] if path.is_file() else require_snapshots(Path(run)):
            try:
                headers.append(read_header(each.absolute()))
            except (UnreadableError, OutOfReachError) as error:
                faults.append(error)
        if not headers and isinstance(faults[-1], OutOfReachError):
            raise faults[-1]
        if not headers:
            raise InputError(f"{faults[-1]}. Give a run's folder or a whole snapshot.")
        for fault in faults:
            warnings.warn(left_out(fault), stacklevel=3)
        self._headers = headers
        self.newest = headers[-1]
        self.outputs = [header for header in headers if not header.checkpoint] or headers
        self.times = np.array([header.time for header in self.outputs])
        self.fields = self.newest.fields
        with open_snapshot(self.newest.path) as (file, _):
            scales = {f: [dimension[0] for dimension in file[f].dims] for f in self.fields}
            self.dimensions = {f: [s.name.lstrip("/") for s in scales[f]] for f in self.fields}
            self.coordinates = {s.name.lstrip("/"): s[:] for each in scales.values() for s in each}

    def read(self, field: str, output: int, where: Any = ()) -> Array:
        with open_snapshot(self.outputs[output].path) as (file, _):
            return np.asarray(file[field][where])

    def exact(self, field: str, output: int, where: Any = ()) -> Array | None:
        with open_snapshot(self.outputs[output].path) as (file, _):
            data = file.get(f"{EXACT_GROUP}/{field}")
            return None if data is None else np.asarray(data[where])

    def step_runs(self) -> Array:
        """Rows of start time, step length and count, one for each run of equal steps."""
        parts = [np.zeros((0, 3))]
        for header in self._headers:
            with open_snapshot(header.path) as (file, _):
                if HISTORY in file[RESTART_GROUP]:
                    parts.append(file[RESTART_GROUP][HISTORY][:])
        return np.concatenate(parts)


def dt_history(run: str | os.PathLike[str]) -> tuple[Array, Array]:
    """The start time and the length of every accepted step of a stored run."""
    start, dt, count = StoredRun(run).step_runs().T
    repeats = count.astype(np.int64)
    within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    lengths = np.repeat(dt, repeats)
    return np.repeat(start, repeats) + within * lengths, lengths
