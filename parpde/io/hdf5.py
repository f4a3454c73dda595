"""Opening HDF5 files on one rank, whatever the file system, the library and this process do."""

import ctypes
import errno
import io
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

# A damaged file can send the reader to an offset that the system refuses.
_BAD_OFFSET = (errno.EINVAL, errno.EOVERFLOW)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def system_fault(error: BaseException) -> str | None:
    """The system's words, if it was the system that failed and not the file's content."""
    quoted = re.search(r"errno = (\d+)", str(error))
    number = int(quoted[1]) if quoted else getattr(error, "errno", None)
    return os.strerror(number) if number and number not in _BAD_OFFSET else None


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    import h5py

    with ExitStack() as opened:
        try:
            # A snapshot never changes, and locks fail on many cluster file systems.
            file = h5py.File(path, "r", locking=False)
        except (OSError, ValueError):
            # HDF5 refuses `locking` before 1.10.7, and for a file that this process has open with
            # other flags. A Python file is slower to read with a stride, but is never shared.
            file = h5py.File(opened.enter_context(path.open("rb")), "r")
        yield opened.enter_context(file)


class _Forgiving(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close the file then and crashes at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


def _reserve(file: io.FileIO) -> None:
    """Claim the file's disk space where that can be done, so that a full disk is named early."""
    # Not posix_fallocate: where the file system has no such call, glibc writes to every block.
    allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None)
    size = ctypes.c_int64(os.fstat(file.fileno()).st_size)
    failed = allocate and allocate(file.fileno(), 0, ctypes.c_int64(0), size)
    if failed and (number := ctypes.get_errno()) in _NO_ROOM:
        raise OSError(number, os.strerror(number))


@contextmanager
def creating(path: Path) -> Iterator[Any]:
    """A new file. On leaving, it has its disk space or an OSError says why not."""
    import h5py

    with _Forgiving(path, "w+") as raw:
        try:
            with h5py.File(raw, "w", track_order=True) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure from None
        _reserve(raw)
