"""A run's folder: claiming it against other jobs, and keeping its small files on rank 0."""

import errno
import fcntl
import json
import os
import secrets
import socket
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from parpde.errors import InputError
from parpde.io.header import SNAPSHOT_NAME
from parpde.parallel.agreement import on_root, together
from parpde.parallel.mpi import Comm

SUMMARY, XDMF = "summary.json", "run.xdmf"
PARTIAL, DAMAGED = ".partial", ".damaged"
_LOCK, _PICTURES = ".parpde-lock", ".parpde-pictures"
_PROBE = ".parpde-probe-"
_PROBE_PATIENCE_SECONDS = 5.0  # a network file system can be late with a new file
_LOCK_IS_HELD = (errno.EWOULDBLOCK, errno.EACCES)
_LOCK_PATIENCE_SECONDS = 2.0  # a launcher can return before the ranks it killed are gone


def write_atomically(path: Path, pieces: Iterable[str]) -> None:
    draft = path.with_name(path.name + PARTIAL)
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(pieces)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _pictures(folder: Path) -> set[str]:
    listing = folder / _PICTURES
    return set(listing.read_text(encoding="utf-8").splitlines()) if listing.exists() else set()


def picture_path(folder: Path, name: str) -> Path:
    """Where to draw a picture, recorded as parpde's own. A user's file of that name is spared."""
    known = _pictures(folder)
    while (folder / name).exists() and name not in known:
        name = f"parpde_{name}"
    write_atomically(folder / _PICTURES, [f"{n}\n" for n in sorted(known | {name})])
    return folder / name


def fresh_folder(equation: str) -> Path:
    stem = f"{equation}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                path.mkdir()
                break
        except OSError as error:
            raise _unwritable(path, error) from None
    return path


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {path}: {error.strerror}. Choose another --output.")


def _open_probe(probe: Path, rank: int) -> None:
    deadline = time.monotonic() + _PROBE_PATIENCE_SECONDS
    while not os.path.exists(probe) and time.monotonic() < deadline:
        time.sleep(0.1)
        for folder in probe.parents[:2]:
            with suppress(OSError):
                os.listdir(folder)  # makes NFS forget that a name was missing
    try:
        os.close(os.open(probe, os.O_WRONLY))
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        trouble = "it is not the folder that rank 0 sees" if missing else error.strerror
        raise InputError(
            f"rank {rank} on {socket.gethostname()} cannot write to {probe.parent.absolute()}: "
            f"{trouble}. Choose an --output on a file system that all nodes share."
        ) from None


def require_shared(folder: Path, comm: Comm) -> None:
    """Collective. Opening a file that only some ranks can see hangs in MPI-IO."""

    def leave_probe() -> Path:
        probe = folder / f"{_PROBE}{secrets.token_hex(8)}"
        try:
            for leftover in folder.glob(f"{_PROBE}*"):
                leftover.unlink()
            probe.touch()
        except OSError as error:
            raise _unwritable(folder, error) from None
        return probe

    if comm.size > 1:
        probe = on_root(comm, leave_probe)
        try:
            with together(comm):
                _open_probe(probe, comm.rank)
        finally:
            if comm.rank == 0:
                probe.unlink(missing_ok=True)


class RunFolder:
    """Holds the folder's lock until `release`. The system drops it if the job is killed."""

    def __init__(self, path: Path, fresh: bool = False) -> None:
        self.path, self._created = path, fresh or not path.exists()
        self.locked = True
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = self._acquire()
            os.ftruncate(self._lock, 0)
            os.write(self._lock, f"process {os.getpid()} on {socket.gethostname()}".encode())
        except OSError as error:
            if hasattr(self, "_lock"):
                self.release()
            raise _unwritable(path, error) from None

    def _acquire(self) -> int:
        lock, deadline = self.path / _LOCK, time.monotonic() + _LOCK_PATIENCE_SECONDS
        while True:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                # File systems without locks each have their own error, such as 524 on Cray's DVS.
                if error.errno not in _LOCK_IS_HELD:
                    self.locked = False
                    return descriptor
                holder = os.read(descriptor, 200).decode(errors="replace")
                os.close(descriptor)
                if time.monotonic() < deadline:
                    time.sleep(0.05)
                    continue
                raise InputError(
                    f"another job ({holder}) is writing to {self.path}. "
                    "Wait for it to end, or choose another --output."
                ) from None
            # The job before may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
            os.close(descriptor)

    def own_files(self) -> list[Path]:
        named = {SUMMARY, XDMF, _PICTURES} | _pictures(self.path)
        stems = {p: p.name.removesuffix(PARTIAL).removesuffix(DAMAGED) for p in self.path.iterdir()}
        return [p for p, stem in stems.items() if stem in named or SNAPSHOT_NAME.fullmatch(stem)]

    def holds_a_run(self) -> bool:
        return any(path.suffix != PARTIAL for path in self.own_files())

    def clear(self) -> None:
        # Newest first, so that a job killed on the way leaves the start of a run and not its end.
        for path in sorted(self.own_files(), reverse=True):
            path.unlink()

    def remove_leftovers(self) -> None:
        for path in self.own_files():
            if path.suffix == PARTIAL or path.name == SUMMARY:
                path.unlink()

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        write_atomically(self.path / SUMMARY, [json.dumps(summary, indent=2), "\n"])

    def release(self) -> None:
        with suppress(OSError):
            (self.path / _LOCK).unlink()
            if self._created:
                self.path.rmdir()  # only if the run never wrote anything
        os.close(self._lock)
