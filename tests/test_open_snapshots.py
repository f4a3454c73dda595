"""Snapshots that the user's own script has open."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support import snapshots, solve

import parpde

OPENERS = {
    "h5py": h5py.File,
    "h5py to write": lambda path: h5py.File(path, "r+"),
    "h5netcdf": lambda path: xarray.open_dataset(path, engine="h5netcdf"),
}


@pytest.mark.filterwarnings("error:.*damaged")
@pytest.mark.parametrize("opener", OPENERS.values(), ids=OPENERS)
def test_an_open_snapshot_is_read_and_continued(opener):
    settings = {"cells": (9, 7), "snapshots": 2}
    first = solve("wave", output="run", **settings)
    newest = snapshots("run")[-1]
    with opener(newest):
        series = parpde.open("run")
        assert series.time.values.tolist() == [0, 0.5, 1]
        np.testing.assert_array_equal(series.u[-1], first.fields["u"])
        copied = solve("wave", cells=(9, 7), initial=f"@{newest}", t_end=0)
        np.testing.assert_allclose(copied.fields["u"], first.fields["u"], atol=1e-14)
        assert solve("wave", restart="run", t_end=2).warnings == []
    assert not list(Path("run").glob("*.damaged"))
