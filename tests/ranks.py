"""For tests that run on every rank of a job: compare the job with one rank working alone."""

from types import SimpleNamespace

import numpy as np
from support import solve

from parpde.parallel.agreement import rest_until_all_arrive
from parpde.parallel.mpi import mpi

WORLD, SELF = mpi().COMM_WORLD, mpi().COMM_SELF


def everywhere(condition):
    """True on all ranks or on none, so that a failed assertion leaves no rank waiting."""
    return all(WORLD.allgather(bool(condition)))


def solve_alone(equation, **settings):
    """What rank 0 finds on its own, given to all."""
    found = None
    if WORLD.rank == 0:
        result = solve(equation, comm=SELF, **settings)
        found = {key: getattr(result, key) for key in ("fields", "coordinates", "steps")}
    rest_until_all_arrive(WORLD)
    return SimpleNamespace(**WORLD.bcast(found))


def gap(parallel, serial):
    """The largest difference on any rank; infinite unless the ranks' blocks cover the grid."""
    largest, covered = 0.0, 0
    for name, block in parallel.fields.items():
        whole = serial.fields[name]
        lines = [
            np.searchsorted(serial.coordinates[axis], parallel.coordinates[axis])
            for axis in (
                ["x_centre"]
                if name == "p" and "x_centre" in serial.coordinates
                else "xyz"[: block.ndim]
            )
        ]
        largest = max(
            largest, np.nan_to_num(abs(block - whole[np.ix_(*lines[::-1])]), nan=np.inf).max()
        )
        covered += block.size
    whole_size = sum(values.size for values in serial.fields.values())
    return max(WORLD.allgather(largest)) if WORLD.allreduce(covered) == whole_size else np.inf


def gap_to_serial(equation, parallel_only=None, **settings):
    serial = solve_alone(equation, **settings)
    parallel = solve(equation, **settings | (parallel_only or {}))
    return gap(parallel, serial) if parallel.steps == serial.steps else np.inf
