"""Loading MPI, with a clear word when it is missing or is not the launcher's."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from parpde.errors import InputError

Comm = Any

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_MPIEXEC_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_one_thread = threading.RLock()


def _from_launcher(variables: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdigit()), default)


def launcher_rank() -> int:
    """This process's rank by the launcher's word, which needs no MPI."""
    return _from_launcher(_RANK_VARIABLES, 0)


def launcher_size() -> int:
    return 1 if _typed_at_a_slurm_prompt() else _from_launcher(_SIZE_VARIABLES, 1)


def _typed_at_a_slurm_prompt() -> bool:
    """Under `srun -n 2 --pty bash` a command inherits the step's variables, but runs alone."""
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    if any(variable in os.environ for variable in _MPIEXEC_VARIABLES):
        return False
    try:
        words = Path("/proc", task, "cmdline").read_bytes().split(b"\0")[1:-1] if task else []
    except OSError:
        return True
    return all(word.startswith(b"-") for word in words)  # a shell with a script is a wrapper


@contextmanager
def _hiding(prefixes: tuple[str, ...]) -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(prefixes)}
    try:
        yield
    finally:
        os.environ.update(hidden)


def library_version() -> str:
    return " ".join(mpi().Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def address_in(library: str | None, function: str) -> int:
    """Where a loaded library, or with None the whole program, finds a C function; 0 if nowhere."""
    found = getattr(ctypes.CDLL(library), function, None)
    return (found and ctypes.cast(found, ctypes.c_void_p).value) or 0


@cache
def function_address(name: str) -> int:
    """An MPI function for compiled code to call: a preloaded profiler's, or else mpi4py's."""
    own = address_in(mpi().__file__, name)
    # A profiler passes calls on to the PMPI_ names. A library that defines them is another MPI.
    behind = address_in(None, f"P{name}")
    if behind in (0, address_in(mpi().__file__, f"P{name}")):
        return address_in(None, name) or own
    return own


def _foreign_launcher(library: str) -> InputError:
    beside_python = os.path.join(os.path.dirname(sys.executable), "mpiexec")
    cure = beside_python if os.path.exists(beside_python) else f"the mpiexec of {library}"
    return InputError(
        f"the launcher started {launcher_size()} processes, but it belongs to another MPI than "
        f"the one loaded ({library}), so each would run alone as rank 0. Start the job with "
        f"{cure}; under Slurm, try srun --mpi=pmix or --mpi=pmi2."
    )


def mpi() -> Any:
    """The mpi4py.MPI module, initialised."""
    with _one_thread:
        return _initialised()


def duplicate(comm: Comm) -> Comm:
    """Threads that solve at once all start from one communicator, which allows one at a time."""
    # With more ranks, a thread that waits under the lock could keep out the one it waits for.
    with _one_thread if comm.size == 1 else nullcontext():
        return comm.Dup()


def srun_plugin() -> str:
    """What `srun --mpi` must be to start this MPI, which is loaded but not initialised."""
    MPI = _loaded()
    if "CRAY" in MPI.Get_library_version():
        return "cray_shasta"
    return "pmix" if MPI.get_vendor()[0] == "Open MPI" else "pmi2"


def _loaded() -> Any:
    already_loaded = "mpi4py.MPI" in sys.modules
    try:
        import mpi4py

        if not already_loaded:
            # Some libraries abort inside MPI_Init under a foreign launcher, so look first.
            mpi4py.rc.initialize = False
            mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). Install one with "
            "'pip install mpich mpi4py', or load your cluster's MPI module."
        ) from None
    return MPI


@cache
def _initialised() -> Any:
    MPI = _loaded()
    library = MPI.get_vendor()[0]
    open_mpi_launcher = "OMPI_COMM_WORLD_SIZE" in os.environ
    if launcher_size() > 1 and open_mpi_launcher and library == "MPICH":
        raise _foreign_launcher(library)
    if not MPI.Is_initialized():
        # A lone process may solve in several threads. In a job, MPI's locks would slow messages.
        level = MPI.THREAD_FUNNELED if launcher_size() > 1 else MPI.THREAD_MULTIPLE
        # At a prompt, MPI would wait for the step's other tasks, which run no Python.
        with _hiding(("PMI_", "PMIX_", "SLURM_") if _typed_at_a_slurm_prompt() else ()):
            MPI.Init_thread(level)
    if launcher_size() > 1 and MPI.COMM_WORLD.size == 1:
        raise _foreign_launcher(library)
    return MPI
