"""Refusing a grid that cannot fit, before any of it is allocated."""

import errno
import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parpde.errors import InputError, RunError
from parpde.parallel.agreement import together
from parpde.parallel.mpi import Comm, mpi

_PROCESS_LIMITS = (
    (resource.RLIMIT_AS, "VmSize", "ulimit -v"),
    (resource.RLIMIT_DATA, "VmData", "ulimit -d"),
)
_COMPILER_BYTES = 300e6  # the address space that loading numba and compiling take


def _node_bytes() -> int:
    """This machine's memory, or less where a control group (Slurm, a container) limits it."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limits.append(
                            int(Path(f"/sys/fs/cgroup/{controllers}/{folder}", name).read_text())
                        )
    return min(limits)


def _process_room() -> tuple[float, str]:
    """What this process may still allocate, and the shell's name for the limit that says so."""
    used = {}
    with suppress(OSError):
        used = dict(re.findall(r"(Vm\w+):\s*(\d+) kB", Path("/proc/self/status").read_text()))
    rooms = [(math.inf, "")]
    for kind, entry, name in _PROCESS_LIMITS:
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            rooms.append((max(0, limit - 1024 * int(used.get(entry, 0))), name))
    return min(rooms)


def _size(count: float) -> str:
    return f"{count / 1e9:.3g} GB" if count < 1e12 else f"{count / 1e12:.3g} TB"


def require_memory(comm: Comm, points: int, bytes_per_point: float, compiles: bool) -> None:
    node = comm.Split_type(mpi().COMM_TYPE_SHARED)
    each = points * bytes_per_point / comm.size
    needed = each * node.size
    node.Free()
    with together(comm):
        if needed > (available := _node_bytes()):
            raise InputError(
                f"{points:.3g} points need about {_size(needed)} of memory on this node, which "
                f"has {_size(available)}. Use fewer cells, or more nodes."
            )
        room, limit = _process_room()
        if compiles and limit == "ulimit -v" and "numba" not in sys.modules:
            each += _COMPILER_BYTES
        if each > room:
            raise InputError(
                f"{points:.3g} points need about {_size(each)} of memory on each rank, and "
                f"'{limit}' leaves {_size(room)}. Raise that limit, or use fewer cells or more "
                "ranks."
            )


@contextmanager
def naming_lack_of_memory() -> Iterator[None]:
    """The estimate is rough and leaves out the data files, so an allocation may still fail."""
    try:
        yield
    except (MemoryError, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.ENOMEM:
            raise
        limit = _process_room()[1]
        cure = f"Raise '{limit}', or use" if limit else "Use"
        failure = RunError(f"the run is out of memory. {cure} fewer cells or more ranks.")
        vars(failure).update(vars(error))  # keeps the mark of an error that all ranks raise
        raise failure from None
