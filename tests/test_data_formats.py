"""Binary formats, labelled Python objects, and files across a restart."""

import datetime
import importlib.util
import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from data_files import PLATE, X, Y, assert_is_plane, plane, save_table, start_from, warnings_of
from PIL import Image
from support import assert_same_run, snapshots, solve

import parpde
from parpde import InputError
from parpde.io.contents import Sliced

VALUES = plane(X, Y[:, None])
ARRAY = xr.DataArray(VALUES, {"y": Y, "x": X}, name="T")


def save_hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **options)


def save_matlab_73(path, arrays):
    """As MATLAB's manual gives it: HDF5 behind a 512-byte text, with every array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["title"] = np.array([[104], [105]], dtype="u2")
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.h5": save_hdf5,
    "packed.h5": lambda path, arrays: save_hdf5(path, arrays, compression="gzip"),
    "a.mat": scipy.io.savemat,
    "v4.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "v73.mat": save_matlab_73,
}
GRIDS = np.meshgrid(X, Y[::-1], indexing="ij")
SCATTER = np.vstack([[[0, 0], [2, 0], [0, 1], [2, 1]], np.random.default_rng(0).random((9, 2))]).T
LAYOUTS = {
    "bare": {"T": plane(np.linspace(0, 2, 5), np.linspace(0, 1, 4)[:, None])},
    "lines": {"x": X, "y": Y, "T": VALUES},
    "transposed": {"x_m": X[::-1], "y_m": Y, "T": VALUES.T[::-1]},
    "meshgrid": {"X": GRIDS[0], "Y": GRIDS[1], "T": plane(*GRIDS)},
    "points": {"y": SCATTER[1], "x": SCATTER[0], "T": plane(*SCATTER)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("path", SAVERS)
def test_files_of_arrays(path, layout):
    arrays = LAYOUTS[layout]
    SAVERS[path](path, arrays)
    assert_is_plane(f"@{path}")
    SAVERS[path](path, arrays | {"other": -arrays["T"]})
    assert_is_plane(f"@{path}:T")
    with pytest.raises(InputError, match=r"T, other\. Pick one with @FILE:NAME"):
        start_from(f"@{path}", **PLATE)
    with pytest.raises(InputError, match=r"no variable 'othr'\. Did you mean 'other'"):
        start_from(f"@{path}:othr", **PLATE)


@pytest.mark.parametrize("path", SAVERS)
def test_arrays_in_time_drive_a_wall(path):
    SAVERS[path](path, {"t": np.array([0.0, 2]), "T": np.array([1.0, 5])})
    result = solve("heat", cells=4, bc=f"x-=dirichlet:@{path}", t_end=1)
    assert result.fields["u"][0] == pytest.approx(3)


def test_coordinates_under_other_names():
    np.savez("a.npz", x=X, z=Y, T=VALUES)
    assert_is_plane("@a.npz", "'z' is taken as y")
    np.savez("a.npz", depth=Y, T=Y)
    result = start_from("@a.npz:T")
    np.testing.assert_allclose(result.fields["u"], result.coordinates["x"])
    np.savez("a.npz", where=Y, T=Y)
    assert "'where' is not used" in warnings_of(start_from("@a.npz:T"))


@pytest.mark.parametrize(
    ("equation", "settings"),
    [
        ("combustion", {"dt": 0.05}),
        ("pipe", {}),
        ("custom", {"rhs": ["X=x", "Y=X", "days=Y"], "cells": 5}),
    ],
)
def test_fields_that_are_named_like_coordinates(equation, settings):
    first = solve(equation, t_end=0.2, output="run", **settings)
    np.savez("a.npz", x=first.coordinates["x"], **first.fields)
    for path in [snapshots("run")[-1], "a.npz"][: 1 + (equation != "pipe")]:
        again = solve(equation, t_end=0, initial=f"@{path}", **settings)
        for name, values in first.fields.items():
            np.testing.assert_allclose(again.fields[name][1:], values[1:], atol=1e-14)
        assert not warnings_of(again)


@pytest.mark.parametrize(
    ("start", "cause"),
    [(b"", "binary, in a format"), (b"\xd0\xcf\x11\xe0", "old Excel"), (b"PAR1", "Parquet")],
)
def test_other_formats_are_refused_by_name(start, cause):
    Path("a.dat").write_bytes(start + np.random.default_rng(0).random(100).tobytes())
    with pytest.raises(InputError, match=cause):
        start_from("@a.dat")


def test_groups_structs_and_records():
    save_hdf5("a.h5", {"mesh/x": X, "mesh/y": Y, "a/T": VALUES, "b/T": -VALUES})
    assert_is_plane("@a.h5:/a/T")
    scipy.io.savemat("a.mat", {"s": {"x": X, "y": Y, "T": VALUES, "title": "plate"}})
    assert_is_plane("@a.mat")
    np.save("a.npy", np.rec.fromarrays([*SCATTER[::-1], plane(*SCATTER)], names="y,x,T"))
    assert_is_plane("@a.npy")
    ARRAY.to_netcdf("a.nc", group="results", engine="h5netcdf")
    assert_is_plane("@a.nc:results/T")


@pytest.mark.parametrize(
    ("engine", "form"),
    [
        ("scipy", "NETCDF3_CLASSIC"),
        ("scipy", "NETCDF3_64BIT"),
        ("h5netcdf", "NETCDF4"),
        ("netcdf4", "NETCDF4"),
        ("netcdf4", "NETCDF4_CLASSIC"),
        ("netcdf4", "NETCDF3_64BIT_DATA"),
    ],
)
def test_netcdf(engine, form):
    array = ARRAY.transpose("x", "y").isel(y=slice(None, None, -1)).expand_dims(time=[3.0])
    packed = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 5.0, "_FillValue": -32767}
    array.to_netcdf("a.nc", engine=engine, format=form, encoding={"T": packed})
    assert_is_plane("@a.nc")
    with xr.open_dataset("a.nc", engine=engine):
        assert_is_plane("@a.nc:T")
    array.where(array.x < 2).to_netcdf("a.nc", engine=engine, format=form, encoding={"T": packed})
    with pytest.raises(InputError, match="is nan at x"):
        start_from("@a.nc", **PLATE)


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    ARRAY.to_netcdf("a.nc", engine="netcdf4", format="NETCDF3_64BIT_DATA")
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "netCDF4" else find(n))
    with pytest.raises(InputError, match=r"parpde\[netcdf\]"):
        start_from("@a.nc", **PLATE)


def test_netcdf_in_calendar_time():
    hours = pd.date_range("2024-01-01", periods=3, freq="h")
    xr.DataArray([0.0, 2, 4], {"time": hours}, name="T").to_netcdf("a.nc", engine="scipy")
    for given in ("@a.nc", xr.load_dataarray("a.nc"), pd.Series([0.0, 2, 4], hours)):
        result = solve("heat", cells=4, bc={"x-": ("dirichlet", given)}, t_end=5400)
        assert result.fields["u"][0] == pytest.approx(3)
        assert "counted in seconds" in warnings_of(result)


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Measured on", datetime.date(2024, 1, 2)])
    sheet = book.create_sheet("plate")
    for row in [["Plate 7"], [], [None, "y (m)", "x (m)", "T", "note"]]:
        sheet.append(row)
    for x, y in SCATTER.T:
        sheet.append([None, y, x, plane(x, y), "ok" if x > 0.5 else None])
    book.save("a.xlsx")
    assert_is_plane("@a.xlsx:plate")
    assert_is_plane("@a.xlsx:plate/T")
    assert_is_plane("@a.xlsx:T")
    assert_is_plane("@a.xlsx")
    book.copy_worksheet(sheet)["D5"] = "=1/0"
    book.save("a.xlsx")
    with pytest.raises(InputError, match="sheets plate, plate Copy"):
        start_from("@a.xlsx", **PLATE)
    with pytest.raises(InputError, match="line 5: a number is missing"):
        start_from("@a.xlsx:plate Copy", **PLATE)
    ARRAY.to_pandas().to_excel("pivot.xlsx")
    assert_is_plane("@pivot.xlsx")


@pytest.mark.parametrize("mode", ["L", "1", "P", "RGB", "LA", "I;16", "bmp", "tiff"])
def test_a_picture_has_its_top_at_high_y(mode):
    bright = np.array([[1, 1, 0], [0, 1, 0]])
    picture, path = Image.fromarray((255 * bright).astype("u1")), "a.png"
    if mode == "I;16":
        picture = Image.fromarray((65535 * bright).astype("u2"))
    elif mode == "LA":  # black on nothing
        picture = Image.fromarray(np.dstack([0 * bright, 255 - 255 * bright]).astype("u1"))
    elif mode in ("bmp", "tiff"):
        path = f"a.{mode}"
    else:
        picture = picture.convert(mode)
    picture.save(path)
    result = start_from(f"@{path}", cells=(6, 4))
    np.testing.assert_array_equal(result.fields["u"][1::2, 1::2], bright[::-1])
    assert not warnings_of(result)


def test_a_picture_in_colour_warns_unless_a_channel_is_picked():
    Image.new("RGB", (3, 2), (255, 51, 0)).save("a.png")
    assert "brightness" in warnings_of(start_from("@a.png", **PLATE))
    result = start_from("@a.png:green", **PLATE)
    np.testing.assert_allclose(result.fields["u"], 0.2)
    assert not warnings_of(result)


@pytest.mark.parametrize("path", [*SAVERS, "a.nc", "a.png", "a.xlsx"])
def test_a_file_that_is_cut_short_is_refused(path):
    SAVERS.get(path, SAVERS["a.h5"])(path, LAYOUTS["lines"])
    ARRAY.to_netcdf("a.nc", engine="scipy")
    ARRAY.to_pandas().to_excel("a.xlsx")
    Image.fromarray((20 * VALUES).astype("u1")).save("a.png")
    whole = Path(path).read_bytes()
    Path(path).write_bytes(whole[: len(whole) * 3 // 5])
    with pytest.raises(InputError, match="is a damaged"):
        start_from(f"@{path}", **PLATE)


@pytest.mark.parametrize("path", ["packed.h5", "v73.mat", "a.nc", "a.npz"])
def test_a_large_file_is_read_in_small_boxes(path, monkeypatch):
    x, y = np.linspace(0, 2, 701), np.linspace(0, 1, 600)
    array = xr.DataArray(plane(x[:, None], y), {"x": x, "y": y}, name="T")
    array.to_netcdf("a.nc", engine="h5netcdf")
    if path in SAVERS:
        SAVERS[path](path, {"x": x, "y": y, "T": array.values})
    read, sizes = Sliced.__getitem__, [0]
    monkeypatch.setattr(Sliced, "__getitem__", lambda *a: sizes.append(read(*a).size) or read(*a))
    assert_is_plane(f"@{path}")
    assert max(sizes) < array.size / 3


def test_a_data_array_is_matched_by_name():
    assert_is_plane(ARRAY.transpose("x", "y"))
    assert_is_plane(ARRAY.isel(x=[3, 0, 4, 1, 2]).rename(x="lon", y="lat"))
    assert_is_plane(ARRAY.rename(x="a", y="b"), "'a' is taken as x")
    assert_is_plane(xr.DataArray(VALUES.T, {"x": ("i", X), "y": ("j", Y)}, ("i", "j")))
    points = {"x": ("probe", SCATTER[0]), "y": ("probe", SCATTER[1])}
    assert_is_plane(xr.DataArray(plane(*SCATTER), points, "probe"))
    assert_is_plane(xr.Dataset({"u": ARRAY.T}))
    square = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("x", "y"))
    np.testing.assert_array_equal(start_from(square, cells=(4, 4)).fields["u"], square.values.T)


def test_objects_of_the_grids_shape_need_no_names():
    values = plane(np.linspace(0, 2, 8), np.linspace(0, 1, 10)[:, None])
    assert_is_plane(xr.DataArray(values))
    assert_is_plane(pd.DataFrame(values))
    numbered = xr.DataArray(values, {"y": np.arange(10), "x": np.arange(8)})
    assert_is_plane(numbered, "x = 0 to 7, but the domain is 0:2")
    for line in (pd.Series([1, 2, 3, 4, 5]), pd.Series([1, 2, 3, 4, 5], range(7, 12))):
        np.testing.assert_array_equal(start_from(line).fields["u"], line)
    np.testing.assert_array_equal(start_from(xr.DataArray(3.0)).fields["u"], 3)


def test_pandas_objects_are_matched_by_name():
    for given in (ARRAY.to_series(), ARRAY.T.to_dataframe().reset_index(), ARRAY.T.to_pandas()):
        assert_is_plane(given)
    result = solve("euler", cells=4, t_end=0, initial=pd.DataFrame({"x": [0, 1], "p": [7, 7]}))
    np.testing.assert_allclose(result.fields["p"], 7)
    assert result.fields["rho"].max() == 1


def test_a_stored_run_starts_another():
    first = solve("heat", output="run", snapshots=2, initial="x*y", **PLATE)
    last = parpde.open("run").u.isel(time=-1)
    np.testing.assert_array_equal(start_from(last, **PLATE).fields["u"], first.fields["u"])


def driven(folder, **settings):
    data = {"bc": f"x-=dirichlet:@{folder}/wall.csv:T", "initial": f"@{folder}/u.csv"}
    return solve("heat", scheme="ftcs", cells=10, every=0.25, **data | settings)


def test_a_restart_follows_a_file_that_moved_and_notices_one_that_changed():
    Path("old").mkdir()
    save_table("old/wall.csv", "t,T,q", [0, 1], [1, 2], 0)
    save_table("old/u.csv", "x,u", [0, 1], [1, 2])
    driven("old", t_end=1, output="whole")
    driven("old", t_end=0.25, output="run")
    shutil.move("old", "new")
    with pytest.raises(InputError, match=r"wall\.csv:T\) is gone.*give --bc again"):
        solve("heat", restart="run", t_end=0.5)
    with pytest.raises(InputError, match="cannot change --bc"):
        driven("new", restart="run", t_end=0.5, bc="x-=dirichlet:@new/wall.csv:q")
    driven("new", restart="run", t_end=0.5)
    Path("new/u.csv").write_text("the initial data is not needed again")
    solve("heat", restart="run", t_end=1)
    assert_same_run("run", "whole")
    save_table("new/wall.csv", "t,T,q", [0, 1], [1, 3], 0)
    shutil.copytree("new", "copy")
    for folder in ("new", "copy"):
        with pytest.raises(InputError, match="has changed since"):
            driven(folder, restart="run", t_end=2)


def test_a_held_wall_needs_its_file_unchanged():
    solve("heat", initial=save_table("u.csv", "", [0, 1], 1), bc="held", output="run")
    save_table("u.csv", "", [0, 1], 2)
    with pytest.raises(InputError, match="has changed since"):
        solve("heat", restart="run", t_end=1)
