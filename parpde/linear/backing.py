"""The native solver behind a KSP: as its matrix, its preconditioner and its last resort."""

from typing import Any

from parpde.linear.native import NativeSolver, NotConvergedError
from parpde.linear.operator import Operator
from parpde.linear.petsc import Session

# With only such options, KSP still solves the operator's own system, and may be helped to.
_HARMLESS = ("monitor", "view", "converged_reason", "rtol")
_METHODS = ("preonly", "cg", "gmres", "fgmres", "lgmres", "bcgs")  # can go by the true residual
_PATIENCE = 60  # iterations, after which the native solver takes over


class Backing:
    """PETSc takes this object as the context of a Python matrix and preconditioner."""

    def __init__(self, session: Session, operator: Operator) -> None:
        self._session, self._native = session, NativeSolver(operator)
        self.finishes = all(
            any(word in option for word in _HARMLESS) for option in session.user_options
        )
        self.name = self._method = ""
        self.shortfall: str | None = None
        # Callbacks keep this object in a cycle, which would hold the hierarchy long after the run.
        session.grid.resources.callback(delattr, self, "_native")

    def mult(self, matrix: Any, vector: Any, result: Any) -> None:
        result.array[:] = self._native.apply(vector.array_r)

    def apply(self, preconditioner: Any, vector: Any, result: Any) -> None:
        result.array[:] = self._native.precondition(vector.array_r)

    def prepare(self, ksp: Any) -> None:
        """Before a solve: bring the preconditioner up to date, and take the method that fits it."""
        options = self._session.user_options
        approximate = self._native.preconditioner()
        self.name = approximate.name
        method = "cg" if approximate.symmetric else "gmres"
        method = "preonly" if approximate.exact and not options else method
        if self.finishes:
            ksp.setTolerances(max_it=_PATIENCE)
        if "ksp_type" in options:
            method = self._session.options.getString("ksp_type")
        if method == self._method or method not in _METHODS:
            return
        self._method = method
        ksp.setType(method)
        if not options & {"ksp_norm_type", "ksp_pc_side"}:
            sides, norms = self._session.module.PC.Side, ksp.NormType
            ksp.setPCSide(sides.LEFT if method in ("cg", "preonly") else sides.RIGHT)
            ksp.setNormType(norms.NONE if method == "preonly" else norms.UNPRECONDITIONED)

    def finish(self, ksp: Any) -> int:
        """After a solve: go on where KSP fell short, and return the iterations that took."""
        native, reasons, self.shortfall = self._native, ksp.ConvergedReason, None
        native.tolerance, before = ksp.getTolerances()[0], native.iterations
        native.note_effort(ksp.getIterationNumber(), native.tolerance)
        if not self.finishes:
            return 0
        solution = ksp.getSolution()
        try:
            solution.array[:] = native.solve(ksp.getRhs().array_r, solution.array_r.copy())
        except NotConvergedError as error:
            self.shortfall = str(error)
            ksp.setConvergedReason(reasons.DIVERGED_BREAKDOWN)
        else:
            if ksp.getConvergedReason() < 0:
                ksp.setConvergedReason(reasons.CONVERGED_RTOL)
            if native.iterations > before:
                self.name = native.name.rpartition("+")[2]
        return native.iterations - before
