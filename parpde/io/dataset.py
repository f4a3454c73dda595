"""A stored run as a lazy xarray Dataset."""

import json
import os
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from parpde.arrays import Array
from parpde.io.stored_run import StoredRun


class _Series(BackendArray):
    """One field over all output times. It opens a file only to read from it."""

    def __init__(self, run: StoredRun, field: str) -> None:
        self._run, self._field = run, field
        self.shape = (len(run.times), *(len(run.coordinates[d]) for d in run.dimensions[field]))
        self.dtype = np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        result = np.empty(np.broadcast_to(0.0, self.shape)[key].shape)
        outputs = np.arange(self.shape[0])[key[0]]
        if result.size:
            for place, output in np.ndenumerate(outputs):
                result[place] = self._run.read(self._field, int(output), key[1:])
        return result


def open_run(run: str | os.PathLike[str]) -> xarray.Dataset:
    """The output times written so far, with dimensions (time, z, y, x), read only when used."""
    stored = StoredRun(run)
    variables = {
        field: xarray.Variable(
            ["time", *stored.dimensions[field]], indexing.LazilyIndexedArray(_Series(stored, field))
        )
        for field in stored.fields
    }
    settings = stored.newest.settings
    attributes = {"equation": settings["equation"], "settings": json.dumps(settings)}
    return xarray.Dataset(variables, {"time": stored.times, **stored.coordinates}, attributes)
