"""The installed PETSc: whether it can serve us, and starting it without a rank left waiting."""

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np

from parpde.parallel.mpi import Comm, address_in, library_version, mpi

NOT_INSTALLED = "is not installed"
_NAME = "petsc4py.PETSc"


def is_started() -> bool:
    return _NAME in sys.modules and bool(sys.modules[_NAME].Sys.isInitialized())


def _flaw(module: Any) -> str | None:
    if address_in(module.__file__, "PMPI_Init") != address_in(mpi().__file__, "PMPI_Init"):
        return f"is not built on the MPI that mpi4py uses ({library_version()})"
    if np.dtype(module.ScalarType) != np.float64:
        return f"is built for {np.dtype(module.ScalarType).name} numbers, not float64"
    return None


@cache
def local_flaw() -> str | None:
    """What is wrong with this rank's PETSc, as in "PETSc is not installed". Starts nothing."""
    if sys.modules.get(_NAME):
        return _flaw(sys.modules[_NAME])
    try:
        import petsc4py.lib
    except ImportError:
        return NOT_INSTALLED
    try:
        return _flaw(petsc4py.lib.ImportPETSc())
    except Exception as error:  # a build for another NumPy raises ValueError
        return f"does not load ({str(error).strip().splitlines()[0]})"
    finally:
        # Otherwise the script's own import would find the module, and so never start PETSc.
        sys.modules.pop(_NAME, None)
        vars(petsc4py).pop("PETSc", None)


def start(comm: Comm) -> Any:
    """The petsc4py.PETSc module, or None if any rank's has a flaw. Collective."""
    flaws, started = zip(*comm.allgather((local_flaw(), is_started())), strict=True)
    if any(flaws):
        return None
    if not is_started():
        import petsc4py

        # Starting is collective, and happens once. Our objects bring their own communicator, but
        # a script's default to this one, so it is the world whenever all ranks start together.
        world = mpi().COMM_WORLD
        all_start = comm.size == world.size and not any(started)
        # PETSc's own SIGTERM handler would abort a run that should checkpoint.
        arguments = ["parpde", "-no_signal_handler"]
        petsc4py.init(arguments, comm=world if all_start else mpi().COMM_SELF)
    return sys.modules[_NAME]


def c_function(module: Any, name: str) -> Any:
    """A function of PETSc that petsc4py does not offer in every release."""
    return getattr(ctypes.CDLL(module.__file__), name)
