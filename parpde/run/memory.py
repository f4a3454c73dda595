"""Refusing a grid that cannot fit, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from parpde.errors import InputError
from parpde.parallel.agreement import together
from parpde.parallel.mpi import Comm, mpi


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


def _size(count: float) -> str:
    return f"{count / 1e9:.3g} GB" if count < 1e12 else f"{count / 1e12:.3g} TB"


def require_memory(comm: Comm, points: int, bytes_per_point: float) -> None:
    node = comm.Split_type(mpi().COMM_TYPE_SHARED)
    needed = points * bytes_per_point * node.size / comm.size
    node.Free()
    with together(comm):
        if needed > (available := _node_bytes()):
            raise InputError(
                f"{points:.3g} points need about {_size(needed)} of memory on this node, which "
                f"has {_size(available)}. Use fewer cells, or more nodes."
            )
