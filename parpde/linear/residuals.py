"""Checking what PETSc calls converged, as options can make it say so of anything."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from parpde.linear.petsc import Session
from parpde.linear.petsc_build import c_function

_SOLVED = 1e-6  # a relative residual that needs no excuse
_ROUND_OFF = 1e-13
_WORTH_A_WARNING, _LOOSEST = 1e-4, 1e-2  # tolerances
_HISTORY = 10_000
_AFTER_SOLVE = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)


def _reduction(norms: Sequence[float]) -> float:
    return float(norms[-1] / norms[0]) if len(norms) > 1 and norms[0] > 0 else 1.0


class AfterSolves:
    """Calls a function after each of a KSP's solves, also inside a time step. Keep it alive."""

    def __init__(self, session: Session, ksp: Any, function: Callable[[], None]) -> None:
        self._ksp, self._function = ksp, function
        self._error: BaseException | None = None
        self._callback = _AFTER_SOLVE(self._call)  # PETSc keeps only its address
        install = c_function(session.module, "KSPSetPostSolve")
        install(ctypes.c_void_p(ksp.handle), self._callback, None)

    def _call(self, *handles: int) -> int:
        try:
            self._function()
        except BaseException as error:  # ctypes would print it and go on
            self._error = error
            self._ksp.setConvergedReason(self._ksp.ConvergedReason.DIVERGED_BREAKDOWN)
        return 0

    def raise_error(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error


class ResidualCheck:
    """Marks a KSP as diverged after any solve that falls short, also inside a time step."""

    def __init__(self, session: Session, ksp: Any) -> None:
        self._session, self._ksp, self._residual = session, ksp, session.vector()
        self._newton: Any = None
        self._linear = True
        self.shortfall: str | None = None
        ksp.setConvergenceHistory(_HISTORY, reset=True)

    def inside(self, snes: Any, linear: bool) -> None:
        self._newton, self._linear = snes, linear
        snes.setConvergenceHistory(_HISTORY, reset=True)

    def _iterates(self) -> bool:
        return self._newton is not None and self._newton.getType() != "ksponly"

    def after_solve(self) -> None:
        ksp, self.shortfall = self._ksp, None
        # Newton's method may use rough solves, as it goes by the true residual.
        if ksp.getConvergedReason() > 0 and not self._iterates():
            self.shortfall = self._linear_shortfall()
            if self.shortfall:
                ksp.setConvergedReason(ksp.ConvergedReason.DIVERGED_BREAKDOWN)

    def _linear_shortfall(self) -> str | None:
        ksp, residual = self._ksp, self._residual
        matrix, rhs, solution = ksp.getOperators()[0], ksp.getRhs(), ksp.getSolution()
        matrix.mult(solution, residual)
        residual.axpy(-1.0, rhs)
        left, given = residual.norm(), rhs.norm()
        terms = given + matrix.norm(self._session.module.NormType.INFINITY) * solution.norm()
        if left <= _SOLVED * given + _ROUND_OFF * terms:
            return None
        # A preconditioned norm bounds the error, so the residual goes by the size of the terms.
        claimed = _reduction(ksp.getConvergenceHistory())
        if claimed <= _LOOSEST and left <= 10 * claimed * terms:
            self._warn_if_loose(claimed)
            return None
        return f"a relative residual of {left / (given or 1.0):.2g} remains"

    def newton_shortfall(self) -> str | None:
        """For the last stage of a step that PETSc accepted."""
        snes, reasons = self._newton, self._newton.ConvergedReason
        if not self._iterates():
            self._warn_if_loose(0.0 if self._linear else 1.0)
            return None
        _, atol, stol, _ = snes.getTolerances()
        reason, reduction = snes.getConvergedReason(), _reduction(snes.getConvergenceHistory()[0])
        # Near a steady state the residual is round-off from the start, and cannot fall.
        settled = reason == reasons.CONVERGED_SNORM_RELATIVE and stol <= _SOLVED
        if settled or (reason == reasons.CONVERGED_FNORM_ABS and atol <= _ROUND_OFF):
            return None
        if reduction > _LOOSEST:
            return f"a relative residual of {reduction:.2g} remains"
        self._warn_if_loose(reduction)
        return None

    def _warn_if_loose(self, reduction: float) -> None:
        if reduction > _WORTH_A_WARNING:
            self._session.note(
                "warning: the PETSc options let solves stop with a relative residual above "
                f"{_WORTH_A_WARNING:g}; tighten them if the answer must be closer than that"
            )
