"""Writing a snapshot so that a file with its name is always whole, and reading one back."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parpde import __version__
from parpde.arrays import Array, slabs
from parpde.errors import InputError, RunError
from parpde.grid.axis import Axis
from parpde.io.blocks import Block, load_h5py, name_for_mpi, write_by_driver, write_by_offsets
from parpde.io.folder import PARTIAL
from parpde.io.hdf5 import creating, reading
from parpde.io.header import (
    CENTRES,
    FORMAT_VERSION,
    HISTORY,
    RESTART_GROUP,
    UnreadableError,
    open_snapshot,
)
from parpde.parallel.agreement import fail_together, is_agreed, on_root, together
from parpde.parallel.mpi import Comm, mpi

_SUMS = ("checksums", "upper_checksums")  # files of release 1.0 have only the first


@dataclass
class Snapshot:
    attributes: dict[str, Any]
    state: dict[str, Any]
    history: list[list[float]]
    blocks: list[Block]
    axes: Sequence[Axis]


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _synced_after(path: Path, comm: Comm) -> Iterator[None]:
    """Sync on every rank, as each node has its own page cache.

    The file is opened before the writes, since Linux tells of a failed write-back only once to
    those who open it later, and MPI-IO may have been told first.
    """
    with ExitStack() as opened:
        with together(comm):
            file = opened.enter_context(path.open("rb", buffering=0))
        yield
        with together(comm):
            os.fsync(file.fileno())


def _scale(group: Any, name: str, size: int) -> Any:
    scale = group.create_dataset(name, (size,), "<f8")
    scale.make_scale(name)
    return scale


def _coordinates(file: Any, name: str, axis: Axis) -> Any:
    if name not in file:
        scale = _scale(file, name, axis.size)
        for part in slabs((axis.size,)):
            scale[part] = axis.position(np.arange(part.start, part.stop))
    return file[name]


def _create(path: Path, snapshot: Snapshot, sums: Mapping[str, tuple[int, int]]) -> list[int]:
    """Write all but the blocks' values, and return where in the file each dataset starts."""
    h5py = load_h5py(mpi().COMM_SELF)
    with creating(path) as file:
        file.attrs.update(
            snapshot.attributes, format_version=FORMAT_VERSION, parpde_version=__version__
        )
        restart = file.create_group(RESTART_GROUP)
        checks = {key: {name: sums[name][k] for name in sums} for k, key in enumerate(_SUMS)}
        restart.attrs["state"] = json.dumps(snapshot.state | checks)
        if snapshot.history:
            history = restart.create_dataset(HISTORY, data=np.array(snapshot.history, dtype="<f8"))
            for dimension, name, size in zip(
                history.dims, ("run", "item"), history.shape, strict=True
            ):
                scale = _scale(restart, name, size)
                scale[:] = np.arange(size)
                dimension.attach_scale(scale)
        offsets = []
        for block in snapshot.blocks:
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            group, _, name = block.name.rpartition("/")
            parent = file.require_group(group) if group else file
            space = h5py.h5s.create_simple(block.whole_shape)
            created = h5py.h5d.create(parent.id, name.encode(), h5py.h5t.IEEE_F64LE, space, early)
            offsets.append(created.get_offset())
            for dimension, axis, usual in zip(
                h5py.Dataset(created).dims, block.grid.axes[::-1], snapshot.axes[::-1], strict=True
            ):
                name = axis.name if axis.centred == usual.centred else CENTRES
                dimension.attach_scale(_coordinates(file, name, axis))
    return offsets


def _read_back(draft: Path, blocks: Sequence[Block]) -> None:
    """MPI-IO can report success, and a full count, for a write that failed."""
    with reading(draft) as file:
        for block in blocks:
            if not block.is_in(file):
                raise OSError(f"{block.name} did not read back as it was written")


def _publish(draft: Path, path: Path) -> None:
    draft.replace(path)
    with suppress(OSError):  # some file systems cannot sync a folder
        sync(path.parent)


def write_snapshot(path: Path, snapshot: Snapshot, comm: Comm, route: str) -> None:
    draft = path.with_name(path.name + PARTIAL)
    checksums = {block.name: block.checksums() for block in snapshot.blocks}
    try:
        offsets = on_root(comm, lambda: _create(draft, snapshot, checksums))
        with _synced_after(draft, comm), name_for_mpi(draft, comm) as name:
            if route == "mpio":
                write_by_driver(name, snapshot.blocks, comm)
            else:
                write_by_offsets(name, snapshot.blocks, offsets, comm)
        with together(comm):
            _read_back(draft, snapshot.blocks)
        on_root(comm, lambda: _publish(draft, path))
    except (OSError, RuntimeError) as error:
        with suppress(OSError):
            draft.unlink()
        failure = RunError(
            f"cannot write {path}: {getattr(error, 'strerror', None) or error}. Earlier snapshots "
            f"are whole: make room or mend the folder, then go on with --restart {path.parent}."
        )
        if is_agreed(error):
            fail_together(comm, failure)
        raise failure from None


def read_blocks(path: Path, blocks: Sequence[Block], comm: Comm) -> list[list[float]]:
    """Fill each rank's blocks from a snapshot, check them, and return its dt history."""
    with together(comm), open_snapshot(path) as (file, header):
        for block in blocks:
            for rows, part in block.parts_in(file):
                block.values[rows] = part
        history: Array = np.array(file[RESTART_GROUP].get(HISTORY, []))
    first = comm.bcast(header.state["checksums"])
    with together(comm):
        if header.state["checksums"] != first:
            raise InputError(
                f"ranks 0 and {comm.rank} see different files as {path}. "
                "Put the run on a file system that all nodes share."
            )
    for block in blocks:
        found = zip(_SUMS, block.checksums(), strict=True)
        if any(header.state[key][block.name] != sum_ for key, sum_ in found if key in header.state):
            fail_together(
                comm, UnreadableError(f"{path} is damaged ({block.name} fails its checksum)")
            )
    return [list(map(float, row)) for row in history]
