"""Linear solves on PETSc's KSP, with our preconditioners unless the user picks one of PETSc's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError, RunError
from parpde.linear.backing import Backing
from parpde.linear.native import TOLERANCE, NotConvergedError
from parpde.linear.operator import Operator
from parpde.linear.petsc import Session, reason_name
from parpde.linear.residuals import AfterSolves, ResidualCheck

_MOST_ITERATIONS = 1000
_STALE_SHIFT = 1.5  # a multigrid hierarchy serves time steps within this factor of its own


class _Shell:
    """A Python function as a PETSc matrix or preconditioner."""

    def __init__(self, function: Callable[[Array], Array], shape: tuple[int, ...]) -> None:
        self._function, self._shape = function, shape

    def mult(self, owner: Any, vector: Any, result: Any) -> None:
        result.array[:] = self._function(vector.array_r.reshape(self._shape)).reshape(-1)

    apply = mult


class Krylov:
    def __init__(self, session: Session, operator: Operator, ksp: Any = None) -> None:
        self._session, self._operator = session, operator
        module, grid = session.module, session.grid
        self._shape = grid.shape + (session.dof,) * (session.dof > 1)
        self._rhs, self._solution = session.vector(), session.vector()
        self.iterations = 0
        self._version = operator.version
        self._preconditioned_shift, self._fresh_iterations = operator.shift, 0
        sizes = (self._rhs.getSizes(),) * 2
        stencil = None if operator.solves_itself else operator.stencil()
        ours = stencil is not None and "pc_type" not in session.user_options
        self._backing = backing = Backing(session, operator) if ours else None
        # Assembly costs as much as a whole solve of ours, so it waits until it is asked for.
        self._assembled = bool(session.user_options) or not (operator.solves_itself or backing)
        if self._assembled:
            matrix = module.Mat().createAIJ(sizes, csr=self._rows(), comm=grid.comm)
        else:
            shell = backing or _Shell(operator.apply, self._shape)
            matrix = module.Mat().createPython(sizes, shell, comm=grid.comm)
            matrix.setUp()
        self.matrix = session.own(matrix)
        if operator.singular and session.dof == 1:
            self._set_null_space(None if stencil is None else stencil.free)
        self.ksp = ksp
        if ksp is None:
            self.ksp = session.own(module.KSP().create(grid.comm))
            self.ksp.setDM(session.dmda)
            _deactivate_dm(self.ksp)
        self.ksp.setOperators(matrix)
        self._choose_defaults()
        with session.errors_as(InputError):
            self.ksp.setFromOptions()
        self._check = ResidualCheck(session, self.ksp) if session.user_options else None
        self._hook = AfterSolves(session, self.ksp, self._after_solve)

    def _set_null_space(self, free: Array | None) -> None:
        session, constant = self._session, self._session.vector()
        constant.array[:] = 1.0 if free is None else free.reshape(-1)
        constant.normalize()
        space = session.module.NullSpace().create(vectors=[constant], comm=session.grid.comm)
        self.matrix.setNullSpace(session.own(space))
        if self._backing and self._operator.positive:
            self.matrix.setTransposeNullSpace(space)

    def _after_solve(self) -> None:
        if self._backing:
            self.iterations += self._backing.finish(self.ksp)
        if self._check:
            self._check.after_solve()

    def inside(self, snes: Any, linear: bool) -> None:
        """Name the SNES that drives this KSP. Call `require_converged` after each of its steps."""
        if self._check:
            self._check.inside(snes, linear)

    def require_converged(self) -> None:
        if self._check and (shortfall := self._check.newton_shortfall()):
            raise NotConvergedError(f"Newton's method stopped too soon: {shortfall}")

    @property
    def name(self) -> str:
        preconditioner = self.ksp.getPC().getType()
        own = "banded" if self._operator.banded else "transform"
        own = self._backing.name if self._backing else own
        return f"{self.ksp.getType()}+{own if preconditioner == 'python' else preconditioner}"

    def _rows(self) -> tuple[Array, Array, Array]:
        import scipy.sparse

        columns, values = self._operator.entries()
        index = self._session.module.IntType
        if columns.size > np.iinfo(index).max:
            raise InputError(
                f"a rank's {columns.size:,} matrix entries are too many for this PETSc's 32-bit "
                "indices. Use more ranks, or a PETSc built --with-64-bit-indices."
            )
        first, last = self._rhs.getOwnershipRange()
        absent = columns < 0
        columns = np.where(absent, np.arange(first, last)[:, None], columns).astype(index)
        starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=index)
        rows = scipy.sparse.csr_matrix(
            (np.where(absent, 0.0, values).ravel(), columns.ravel(), starts),
            shape=(last - first, self._rhs.getSize()),
        )
        rows.sum_duplicates()
        return (
            rows.indptr.astype(index, copy=False),
            rows.indices.astype(index, copy=False),
            rows.data,
        )

    def _choose_defaults(self) -> None:
        session, operator, ksp = self._session, self._operator, self.ksp
        if not self._backing:
            ksp.setType("cg" if operator.positive else "gmres")
        ksp.setTolerances(rtol=TOLERANCE, atol=1e-300, max_it=_MOST_ITERATIONS)
        preconditioner = ksp.getPC()
        if "pc_type" in session.user_options:
            chosen = session.options.getString("pc_type")
        elif operator.solves_itself:
            chosen = "python"
            preconditioner.setType(chosen)
            preconditioner.setPythonContext(_Shell(operator.solve, self._shape))
            # Iterating refines the round-off of a steady or a 1-D solve; other solves need none.
            well_conditioned = operator.shift > 0 and session.grid.dimension > 1
            if (operator.banded or well_conditioned) and not session.user_options:
                ksp.setType("preonly")
            elif operator.positive and "ksp_type" not in session.user_options:
                ksp.setNormType(ksp.NormType.UNPRECONDITIONED)  # saves a transform
        else:
            assert self._backing, "an operator must solve itself or have a stencil"
            chosen = "python"
            preconditioner.setType(chosen)
            preconditioner.setPythonContext(self._backing)
            self._backing.prepare(ksp)
        session.set_defaults(**self._tuning(chosen))
        if "ksp_diagonal_scale" in session.user_options:
            # A matrix that stayed scaled would spoil the next solve, and the check of this one.
            session.set_defaults(ksp_diagonal_scale_fix=True)

    def _tuning(self, preconditioner: str) -> dict[str, Any]:
        grid, singular = self._session.grid, self._operator.singular
        coarse = {"mg_coarse_pc_type": "svd"} if singular else {}
        if preconditioner == "hypre":
            options: dict[str, Any] = (
                {"relax_type_coarse": "symmetric-SOR/Jacobi"} if singular else {}
            )
            if grid.dimension == 3:
                options |= {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4}
            return {f"pc_hypre_boomeramg_{key}": value for key, value in options.items()}
        if preconditioner == "gamg":
            return {"pc_gamg_threshold": 0.01, "pc_mg_cycle_type": "w", **coarse}
        if preconditioner == "mg":
            return {"pc_mg_galerkin": "both", "pc_mg_levels": self._halvings() + 1}
        if preconditioner == "asm":
            exact = {"sub_pc_type": "lu", "pc_asm_overlap": 4}
            return exact if grid.dimension == 1 else {"sub_pc_factor_levels": 2}
        return {}

    def _halvings(self) -> int:
        grid, count = self._session.grid, 0
        while all(
            axis.cells % 2 ** (count + 1) == 0 and axis.cells >> (count + 1) >= 4 * parts
            for axis, parts in zip(grid.axes, grid.layout, strict=True)
        ):
            count += 1
        return count

    def refresh(self, whole: bool = False) -> None:
        """Bring the matrix up to date, keeping a multigrid hierarchy while it still works."""
        operator, last = self._operator, self.ksp.getIterationNumber()
        self._fresh_iterations = self._fresh_iterations or last
        if self._backing:
            self._backing.prepare(self.ksp)
        if operator.version == self._version and not whole:
            return
        self._version = operator.version
        if not self._assembled:
            return
        diagonal = None if whole else operator.diagonal()
        if diagonal is None:
            self.matrix.setValuesCSR(*self._rows())
        else:
            self._solution.array[:] = diagonal.reshape(-1)
            self.matrix.setDiagonal(self._solution)
        self.matrix.assemble()
        low, high = sorted((abs(operator.shift), abs(self._preconditioned_shift)))
        keep = (
            self.ksp.getPC().getType() in ("hypre", "gamg")
            and high <= _STALE_SHIFT * low
            and last <= 2 * self._fresh_iterations
        )
        self.ksp.getPC().setReusePreconditioner(keep)
        if not keep:
            self._preconditioned_shift, self._fresh_iterations = operator.shift, 0

    def failure(self) -> str:
        self._hook.raise_error()
        if self._backing and self._backing.shortfall:
            return self._backing.shortfall
        cause = (self._check and self._check.shortfall) or reason_name(self.ksp)
        return (
            f"the linear solver ({self.name}) did not converge: {cause} after "
            f"{self.ksp.getIterationNumber()} iterations"
        )

    def solve(self, rhs: Array) -> Array:
        self.refresh()
        self._rhs.array[:] = rhs.reshape(-1)
        with self._session.errors_as(RunError):
            self.ksp.solve(self._rhs, self._solution)
        self._session.note_unused_options()
        self.iterations += self.ksp.getIterationNumber()
        if self.ksp.getConvergedReason() < 0:
            raise NotConvergedError(self.failure())
        return self._solution.array_r.reshape(rhs.shape).copy()


def _deactivate_dm(ksp: Any) -> None:
    """Use the DMDA for its grids only; the matrix is ours."""
    if hasattr(ksp, "DMActive"):  # newer releases ask which part of the KSP is meant
        ksp.setDMActive(ksp.DMActive.ALL, False)
    else:
        ksp.setDMActive(False)
