"""PETSc for one run: whether to use it, and the run's DMDA and options."""

import ctypes
import math
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, TypeVar

import numpy as np

from parpde.errors import InputError, ParpdeError
from parpde.grid.grid import Grid
from parpde.linear.petsc_build import NOT_INSTALLED, c_function, is_started, local_flaw, start
from parpde.parallel.agreement import on_root
from parpde.parallel.mpi import Comm, mpi
from parpde.problem.problem import Problem

T = TypeVar("T")
_PREFIXED_ONLY = ("ksp_", "pc_", "snes_", "ts_", "mg_", "sub_")
_SOLVER_OPTIONS = (*_PREFIXED_ONLY, "mat_")
_DMDA_WIDTH = 1  # ghosts travel by mpi4py; the DMDA gives vectors their layout and multigrid levels
_session_numbers = count(1)


def find_petsc(comm: Comm) -> Any:
    """The petsc4py.PETSc module, or None if there is none that we can use. Collective."""
    return start(comm)


def _would_spoil_the_world(comm: Comm) -> bool:
    """Whether starting PETSc here would leave the script without a PETSc on all ranks."""
    untouched = not is_started() and not os.environ.get("PETSC_OPTIONS")
    return comm.size < mpi().COMM_WORLD.size and all(comm.allgather(untouched))


def petsc_for(problem: Problem) -> Any:
    """PETSc if it can serve. Otherwise None, or a refusal if the run gives it options."""
    comm = problem.comm
    needed = bool(problem.settings.petsc)
    if not needed and _would_spoil_the_world(comm):
        return None
    module = find_petsc(comm)
    if module is None:
        flaw = next(filter(None, comm.allgather(local_flaw())), NOT_INSTALLED)
        cure = (
            "On Debian or Ubuntu run 'make setup' in parpde's checkout; elsewhere run "
            "'pip install petsc petsc4py' with the MPI compilers on the PATH, or "
            "'conda install -c conda-forge petsc4py'."
        )
    else:
        unknowns = len(problem.fields) * math.prod(axis.size for axis in problem.axes)
        if unknowns <= np.iinfo(module.IntType).max:
            return module
        flaw = f"has 32-bit indices here, too few for {unknowns:,} unknowns"
        cure = "Use a PETSc built --with-64-bit-indices, or fewer cells."
    if needed:
        raise InputError(f"--petsc needs PETSc, which {flaw}. {cure}")
    return None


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
    """PETSc for one run. Its objects and options are removed when the run ends.

    PETSc keeps one table of options for a whole process. Ours stand there under a prefix, which
    `own` gives to each solver and matrix, so that a script's options and ours never meet.
    """

    def __init__(self, module: Any, problem: Problem, grid: Grid, dof: int) -> None:
        self.module, self.grid, self.dof, self.note = module, grid, dof, problem.note
        self._prefix = f"parpde{next(_session_numbers)}_"
        self.options = module.Options(self._prefix)
        self._given = _option_pairs(problem.settings.petsc)
        chosen = on_root(grid.comm, self._from_environment)
        chosen |= {key.lower(): value for key, value in self._given.items()}
        for key, value in chosen.items():
            self._set(self._prefix + key, value)
        for key, value in self._given.items():
            if not key.startswith(_PREFIXED_ONLY):  # objects inside PETSc may ask without it
                self._set(key, value)
        self.user_options = {key for key in chosen if key.startswith(_SOLVER_OPTIONS)}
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

    def _from_environment(self) -> dict[str, str | None]:
        """PETSC_OPTIONS as PETSc itself reads it, with any -options_file."""
        table = self.module.Options().create()
        try:
            with self.errors_as(InputError):
                table.insertString(os.environ.get("PETSC_OPTIONS", ""))
            return {key.lower(): value or None for key, value in table.getAll().items()}
        finally:
            table.destroy()

    def own(self, thing: T) -> T:
        """Call on each new object, before it reads options."""
        self.grid.resources.callback(thing.destroy)  # type: ignore[attr-defined]
        module = self.module
        if isinstance(thing, module.TS | module.SNES | module.KSP | module.PC | module.Mat):
            thing.setOptionsPrefix(self._prefix)
        return thing

    def vector(self) -> Any:
        return self.own(self.dmda.createGlobalVec())

    def _set(self, name: str, value: Any) -> None:
        table = self.module.Options()
        if table.hasName(name):
            self.grid.resources.callback(table.setValue, name, table.getString(name) or None)
        else:
            self.grid.resources.callback(table.delValue, name)
        table.setValue(name, value)

    def set_defaults(self, **options: Any) -> None:
        for key, value in options.items():
            if not self.options.hasName(key):
                self._set(self._prefix + key, value)

    def _was_used(self, name: str) -> bool:
        used = ctypes.c_int(0)
        c_function(self.module, "PetscOptionsUsed")(None, name.encode(), ctypes.byref(used))
        return bool(used.value)

    def note_unused_options(self) -> None:
        """Call after a solve, as PETSc reads some options only then."""
        for key in self._given:
            plain = not key.startswith(_PREFIXED_ONLY) and self._was_used(key)
            if not plain and not self._was_used(self._prefix + key):
                self.note(f"warning: PETSc did not use the option -{key}; check its spelling")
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
            cause = cause.replace(self._prefix, "")
            raise kind(f"PETSc stopped: {cause}. Check the PETSc options.") from None


def reason_name(solver: Any) -> str:
    """Why a KSP or SNES stopped, in PETSc's words."""
    reason = solver.getConvergedReason()
    names = vars(type(solver).ConvergedReason)
    return next((name for name, value in names.items() if value == reason), str(reason))
