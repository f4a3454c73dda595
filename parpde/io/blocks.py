"""All ranks writing their blocks into one HDF5 file, by h5py's mpio driver or by MPI-IO."""

import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from parpde.arrays import Array, slabs
from parpde.errors import InputError
from parpde.grid.grid import Grid
from parpde.parallel.agreement import together
from parpde.parallel.mpi import Comm, mpi
from parpde.parallel.partition import block_edges

_PIECE_VALUES = 1 << 17  # keeps copies small, and every MPI-IO call far below 2 GB
_LARGEST_ROUND = 1 << 28  # bytes that one rank may gather in a collective write


@dataclass
class Block:
    """This rank's part of the dataset `name`."""

    name: str
    values: Array
    grid: Grid

    @property
    def whole_shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.grid.axes[::-1])

    def checksums(self) -> tuple[int, int]:
        """Sums modulo 2**64 of the bit patterns and of their upper halves, on any partition.

        The first alone misses zeroed runs of round numbers: four times 2.0 adds up to 0.
        """
        bits, sums = self.values.view(np.uint64), np.zeros(2, dtype=np.uint64)
        for rows in slabs(bits.shape):
            sums += np.array([bits[rows].sum(), (bits[rows] >> np.uint64(32)).sum()])
        whole, upper = self.grid.comm.allreduce(sums)
        return int(whole), int(upper)

    def _piece_edges(self) -> list[int]:
        count = math.ceil(self.grid.max(self.values.size) / _PIECE_VALUES)
        return block_edges(len(self.values), count)

    def pieces(self) -> Iterator[tuple[int, Array]]:
        """Contiguous copies of runs of rows, as many on every rank, so some may be empty."""
        for start, stop in pairwise(self._piece_edges()):
            yield start, np.ascontiguousarray(self.values[start:stop], dtype="<f8")

    def bytes_at_once(self) -> int:
        """The most that all ranks together pass to one write."""
        return int(self.grid.comm.allreduce(self.values[: self._piece_edges()[1]].nbytes))

    def parts_in(self, file: Any) -> Iterator[tuple[slice, Array]]:
        """What an open file holds in this block's place, a run of rows at a time."""
        first, *corner = self.grid.start[::-1]
        across = [slice(c, c + n) for c, n in zip(corner, self.values.shape[1:], strict=True)]
        dataset = file[self.name]
        for rows in slabs(self.values.shape):
            yield rows, dataset[(slice(first + rows.start, first + rows.stop), *across)]

    def is_in(self, file: Any) -> bool:
        bits = self.values.view(np.uint64)
        return all(
            np.array_equal(part.view(np.uint64), bits[rows]) for rows, part in self.parts_in(file)
        )

    @property
    def is_contiguous_in_file(self) -> bool:
        return max(self.grid.layout[:-1], default=1) == 1


def prefer_parallel_h5py() -> None:
    """Debian's h5py looks for mpiexec's variables to pick its MPI build, and srun sets others."""
    if "h5py" not in sys.modules:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


def load_h5py(comm: Comm) -> Any:
    if comm.size > 1:
        prefer_parallel_h5py()
    import h5py

    return h5py


def choose_route(comm: Comm) -> str:
    parallel = bool(load_h5py(comm).get_config().mpi)
    # The driver rewrites the file's header on closing, and all ranks hang there if that fails.
    route = os.environ.get("PARPDE_IO") or "mpi-io"
    if route not in ("mpio", "mpi-io")[not parallel :]:
        raise InputError(f"PARPDE_IO={route} is not available here. Unset it, or use mpi-io.")
    return route


@contextmanager
def name_for_mpi(path: Path, comm: Comm) -> Iterator[str]:
    """ROMIO, which Open MPI too uses on Lustre, reads what precedes a colon as a file system."""
    if ":" not in str(path):
        yield str(path)
    elif os.path.isdir("/proc/self/fd"):
        with together(comm):
            folder = os.open(path.parent, os.O_RDONLY)
        try:
            yield f"/proc/self/fd/{folder}/{path.name}"
        finally:
            os.close(folder)
    else:
        yield ("" if mpi().get_vendor()[0] == "Open MPI" else "ufs:") + str(path)


def write_by_driver(path: str, blocks: Sequence[Block], comm: Comm) -> None:
    h5py = load_h5py(comm)
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    file = h5py.File(path, "r+", driver="mpio", comm=comm)
    for block in blocks:
        dataset = file[block.name].id
        first, *corner = block.grid.start[::-1]
        # Interleaved rows written independently can be lost to data sieving.
        transfer = None if block.is_contiguous_in_file else collective
        for row, piece in block.pieces():
            # h5py's own indexing would skip the collective call for an empty piece.
            there, here = dataset.get_space(), h5py.h5s.create_simple((max(1, piece.size),))
            if piece.size:
                there.select_hyperslab((first + row, *corner), piece.shape)
            else:
                there.select_none()
                here.select_none()
            dataset.write(here, there, piece if piece.size else np.zeros(1), dxpl=transfer)
    file.close()  # not in a `finally`: closing is collective, and a rank that fails is alone


@contextmanager
def _hints(blocks: Sequence[Block]) -> Iterator[Any]:
    """Open MPI hangs if a collective write fails with rounds still to go, so make room for one."""
    MPI = mpi()
    hints = MPI.Info.Create()
    if MPI.get_vendor()[0] == "Open MPI" and not blocks[0].is_contiguous_in_file:
        # A round uses half of the buffer, and only the part that it fills takes memory.
        room = min(max(block.bytes_at_once() for block in blocks), _LARGEST_ROUND)
        hints.Set("cb_buffer_size", str(2 * room + 4096))
    try:
        yield hints
    finally:
        hints.Free()


def write_by_offsets(
    path: str, blocks: Sequence[Block], offsets: Sequence[int], comm: Comm
) -> None:
    MPI = mpi()
    with _hints(blocks) as hints, together(comm):
        file = MPI.File.Open(comm, path, MPI.MODE_WRONLY, hints)
    for block, offset in zip(blocks, offsets, strict=True):
        if block.is_contiguous_in_file:
            offset += 8 * block.grid.start[-1] * math.prod(block.whole_shape[1:])
            file.Set_view(offset, MPI.DOUBLE, MPI.DOUBLE)
        else:
            corner = block.grid.start[::-1]
            view = MPI.DOUBLE.Create_subarray(
                block.whole_shape, block.values.shape, corner
            ).Commit()
            file.Set_view(offset, MPI.DOUBLE, view)
            view.Free()
        write = file.Write_at if block.is_contiguous_in_file else file.Write_at_all
        for row, piece in block.pieces():
            write(row * math.prod(piece.shape[1:]), [piece, MPI.DOUBLE])
    file.Close()
