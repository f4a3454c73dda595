"""Loading PETSc, and one run's DMDA and options."""

import ctypes
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from parpde.errors import InputError, NeedsPetscError, ParpdeError
from parpde.grid.grid import Grid
from parpde.parallel.mpi import Comm, mpi
from parpde.problem.problem import Problem

T = TypeVar("T")
_SOLVER_OPTIONS = ("ksp_", "pc_", "snes_", "ts_", "mat_", "mg_", "sub_")
_DMDA_WIDTH = 1  # ghosts travel by mpi4py; the DMDA gives vectors their layout and multigrid levels


def find_petsc(comm: Comm) -> Any:
    """The petsc4py.PETSc module, or None if it is not installed. Collective."""
    if "petsc4py.PETSc" not in sys.modules:
        world = mpi().COMM_WORLD
        try:
            import petsc4py

            # PETSc's own SIGTERM handler would abort a run that should checkpoint.
            arguments = ["parpde", "-no_signal_handler"]
            petsc4py.init(arguments, comm=world if comm.size == world.size else mpi().COMM_SELF)
        except ImportError:
            return None
    from petsc4py import PETSc

    return PETSc


def petsc_for(problem: Problem, needed_for: str | None) -> Any:
    """PETSc if it is there. Otherwise None, or a refusal if the run cannot do without it."""
    module = find_petsc(problem.comm)
    needed_for = "--petsc" if problem.settings.get("petsc") else needed_for
    if module is None and needed_for:
        raise NeedsPetscError(
            f"{needed_for} needs PETSc, which is not installed. On Debian or Ubuntu run "
            "'make setup' in parpde's checkout; elsewhere run 'pip install petsc petsc4py' "
            "with the MPI compilers on the PATH, or 'conda install -c conda-forge petsc4py'."
        )
    return module


def _option_pairs(text: str) -> dict[str, str | None]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"petsc: {error}. Balance the quotes.") from None
    pairs: dict[str, str | None] = {}
    key = None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            key = word[1:]
            pairs[key] = None
        elif key is None:
            raise InputError(f"petsc: '{word}' follows no option. Write as in '-pc_type mg'.")
        else:
            pairs[key], key = word, None
    return pairs


class Session:
    """PETSc for one run. Its objects and options are removed when the run ends."""

    def __init__(self, module: Any, problem: Problem, grid: Grid, dof: int) -> None:
        self.module, self.grid, self.dof, self._note = module, grid, dof, problem.note
        self.options = module.Options()
        self._given = _option_pairs(problem.settings.get("petsc", ""))
        for key, value in self._given.items():
            self._set(key, value)
        self.user_options = {k for k in self.options.getAll() if k.startswith(_SOLVER_OPTIONS)}
        self.dmda = self.own(
            module.DMDA().create(
                dim=grid.dimension,
                dof=dof,
                sizes=[axis.size for axis in grid.axes],
                proc_sizes=grid.layout,
                boundary_type=["periodic" if axis.periodic else "none" for axis in grid.axes],
                stencil_type="star",
                stencil_width=_DMDA_WIDTH,
                ownership_ranges=[np.diff(edges).tolist() for edges in grid.edges],
                comm=grid.comm,
            )
        )

    def own(self, thing: T) -> T:
        self.grid.resources.callback(thing.destroy)  # type: ignore[attr-defined]
        return thing

    def vector(self) -> Any:
        return self.own(self.dmda.createGlobalVec())

    def _set(self, key: str, value: Any) -> None:
        if self.options.hasName(key):
            self.grid.resources.callback(self.options.setValue, key, self.options.getAll()[key])
        else:
            self.grid.resources.callback(self.options.delValue, key)
        self.options.setValue(key, value)

    def set_defaults(self, **options: Any) -> None:
        for key, value in options.items():
            if not self.options.hasName(key):
                self._set(key, value)

    def note_unused_options(self) -> None:
        """Call after a solve, as PETSc reads some options only then."""
        if not self._given:
            return
        used, ask = ctypes.c_int(0), ctypes.CDLL(self.module.__file__).PetscOptionsUsed
        for key in self._given:
            ask(None, key.encode(), ctypes.byref(used))
            if not used.value:
                self._note(f"warning: PETSc did not use the option -{key}; check its spelling")
        self._given = {}

    @contextmanager
    def errors_as(self, kind: type[ParpdeError]) -> Iterator[None]:
        try:
            yield
        except self.module.Error as error:
            if error.__cause__ is not None:  # newer releases wrap what a callback raised
                raise error.__cause__ from None
            lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
            cause = " ".join(line for line in lines if "() at " not in line) or str(error)
            raise kind(f"PETSc stopped: {cause}. Check the PETSc options.") from None


def reason_name(solver: Any) -> str:
    """Why a KSP or SNES stopped, in PETSc's words."""
    reason = solver.getConvergedReason()
    names = vars(type(solver).ConvergedReason)
    return next((name for name, value in names.items() if value == reason), str(reason))
