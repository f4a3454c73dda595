"""Files of arrays: NumPy, HDF5, netCDF and MATLAB. Values stay on disk where the format allows."""

import importlib.util
import math
import struct
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.io.contents import OpenFile, Sliced, Values, Variable, Variables
from parpde.io.header import open_snapshot
from parpde.io.headings import heading
from parpde.io.labelled import xarray_variables

_MAPPED_BYTES = 1 << 20  # a smaller member of an archive is read, which also checks its CRC
_NUMBERS = "biufcmM"


def read_npy(path: Path) -> Variables:
    return {"": Variable(heading(""), np.load(path, mmap_mode="r", allow_pickle=False))}


def _member(path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Values | None:
    with archive.open(entry) as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read(member)
        start = member.tell()
    if dtype.hasobject or (dtype.kind not in _NUMBERS and not dtype.names):
        return None
    if entry.compress_type == zipfile.ZIP_STORED and entry.file_size > _MAPPED_BYTES:
        with path.open("rb") as file:
            file.seek(entry.header_offset + 26)  # the lengths of two texts end a 30-byte header
            start += entry.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
        return np.memmap(path, dtype, "r", start, shape, "F" if fortran else "C")
    unpacked: list[Array] = []

    def unpack(box: tuple[slice, ...]) -> Array:
        if not unpacked:
            with zipfile.ZipFile(path) as again, again.open(entry) as member:
                unpacked.append(np.lib.format.read_array(member, allow_pickle=False))
        return unpacked[0][box]

    return Sliced(str(path), shape, dtype, unpack)


def read_npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        members = {
            entry.filename.removesuffix(".npy"): _member(path, archive, entry)
            for entry in archive.infolist()
            if entry.filename.endswith(".npy")
        }
    return {n: Variable(heading(n), values) for n, values in members.items() if values is not None}


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _stored(path: Path, dataset: Any, file: OpenFile, transposed: bool = False) -> Values:
    offset = dataset.id.get_offset()
    if offset is not None and dataset.dtype.kind in "iuf" and not dataset.file.userblock_size:
        mapped = np.memmap(path, dataset.dtype, "r", offset, dataset.shape)
        return mapped.T if transposed else mapped
    if transposed:
        shape = dataset.shape[::-1]
        return Sliced(str(path), shape, dataset.dtype, lambda box: dataset[box[::-1]].T, file)
    return Sliced(str(path), dataset.shape, dataset.dtype, dataset.__getitem__, file)


def _datasets(root: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    root.visititems(found.__setitem__)
    return {
        name: item
        for name, item in found.items()
        if getattr(item, "shape", None) and (item.dtype.kind in _NUMBERS or item.dtype.names)
    }


def _is_scale(dataset: Any) -> bool:
    return _text(dataset.attrs.get("CLASS")) == "DIMENSION_SCALE"


def _plain(path: Path, datasets: Mapping[str, Any], file: OpenFile) -> Variables:
    variables = {}
    for name, dataset in datasets.items():
        sides = [side[0].name.lstrip("/") if len(side) else side.label for side in dataset.dims]
        unit = _text(dataset.attrs.get("units", dataset.attrs.get("unit", "")))
        variables[name] = Variable(
            heading(name.rpartition("/")[2], unit),
            _stored(path, dataset, file),
            (name,) if _is_scale(dataset) else tuple(sides) if any(sides) else None,
            auxiliary=_is_scale(dataset),
        )
    return variables


def _matlab(path: Path, datasets: Mapping[str, Any], file: OpenFile) -> Variables:
    """MATLAB writes columns first, so HDF5 sees each array transposed."""
    return {
        name: Variable(
            heading(name.rpartition("/")[2]), _stored(path, dataset, file, True), padded=True
        )
        for name, dataset in datasets.items()
        if not name.startswith("#")
        and not dataset.dtype.names
        and _text(dataset.attrs.get("MATLAB_class")) != "char"
        and not {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs)
        and "MATLAB_sparse" not in dataset.parent.attrs
    }


def _netcdf(path: Path, source: Any, file: OpenFile, group: str = "", **options: Any) -> Variables:
    import xarray

    options |= {"group": group} if group else {}
    dataset = xarray.open_dataset(
        source, cache=False, decode_times=False, decode_timedelta=False, **options
    )
    file.stack.callback(dataset.close)
    variables = xarray_variables(str(path), dataset, file)
    return {f"{group}/{name}".lstrip("/"): variable for name, variable in variables.items()}


def read_hdf5(path: Path, from_matlab: bool = False) -> Variables:
    import h5py

    file = OpenFile()
    # Through a Python file, HDF5 takes no lock and does not mind who else has the file open.
    source = file.stack.enter_context(path.open("rb"))
    root = file.stack.enter_context(h5py.File(source, "r"))
    datasets = _datasets(root)
    if from_matlab:
        return _matlab(path, datasets, file)
    if "parpde_version" in root.attrs and "restart" in root:
        with open_snapshot(path) as (_, header):
            kept = {n: d for n, d in datasets.items() if n in header.fields or _is_scale(d)}
        return _plain(path, {n: d for n, d in kept.items() if "/" not in n}, file)
    if "_NCProperties" not in root.attrs and not any(
        "_Netcdf4Dimid" in dataset.attrs for dataset in datasets.values()
    ):
        return _plain(path, datasets, file)
    variables: Variables = {}
    for group in dict.fromkeys(name.rpartition("/")[0] for name in datasets):
        source = file.stack.enter_context(path.open("rb"))
        variables |= _netcdf(path, source, file, group, engine="h5netcdf")
    return variables


def read_netcdf3(path: Path, needs_library: bool) -> Variables:
    if not needs_library:
        return _netcdf(path, path, OpenFile(), engine="scipy")
    if importlib.util.find_spec("netCDF4") is None:
        raise InputError(
            f"{path} is in netCDF's 64-bit data format, which needs the netCDF4 library. "
            'Install it with: pip install "parpde[netcdf]"'
        )
    return _netcdf(path, path, OpenFile(), engine="netcdf4")


def _arrays_in(items: Mapping[str, Any], group: str = "") -> Iterator[tuple[str, Array]]:
    for name, item in items.items():
        if isinstance(item, np.ndarray) and not name.startswith("__"):
            if item.dtype.names and math.prod(item.shape) == 1:  # a struct
                fields = {key: item[key].item() for key in item.dtype.names}
                yield from _arrays_in(fields, f"{group}{name}/")
            elif item.dtype.kind in _NUMBERS:
                yield group + name, item


def read_mat(path: Path) -> Variables:
    from scipy.io import loadmat

    return {
        name: Variable(heading(name.rpartition("/")[2]), values, padded=True)
        for name, values in _arrays_in(loadmat(str(path), appendmat=False))
    }
