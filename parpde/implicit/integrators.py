"""One step of each implicit scheme: on PETSc's TS, on a direct solver, or by step doubling."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError, RunError
from parpde.implicit.newton import solve_stage
from parpde.implicit.residual_system import ResidualSystem
from parpde.implicit.system import System
from parpde.linear.krylov import Krylov
from parpde.linear.native import NativeSolver, NotConvergedError
from parpde.linear.petsc import Session, reason_name

_GAMMA = 2 - math.sqrt(2)
# TR-BDF2's local error over the trapezoid rule's defect on the same step; both go as dt³ u‴.
_ERROR_PER_DEFECT = (3 * math.sqrt(2) - 4) / (9 - 6 * math.sqrt(2)) * 2
_INEXACT = 1e-5  # for linear solves whose error Newton's next step corrects
_TS_OPTIONS: dict[str, dict[str, Any]] = {
    # The implicit half of this pair is TR-BDF2.
    "trbdf2": {"ts_type": "arkimex", "ts_arkimex_type": "2e"},
    "crank-nicolson": {"ts_type": "cn"},
    "backward-euler": {"ts_type": "beuler"},
}


class Integrator(ABC):
    """`step` raises NotConvergedError on all ranks or on none."""

    error_power = 3  # the error estimate goes as this power of dt
    solver: NativeSolver | Krylov
    end_slope: Array  # du/dt after the last step, where the system cannot give it

    def __init__(self, system: System) -> None:
        self.system = system

    @abstractmethod
    def step(self, t: float, dt: float, u: Array, slope: Array | None) -> Array: ...

    def forget(self) -> None:  # noqa: B027
        """Take nothing from the last step into the next."""

    def error(self, t: float, dt: float, u: Array, slope: Array | None, new: Array) -> Array:
        """The last TR-BDF2 step's error, with its stiff parts damped as the step damps them."""
        system = self.system
        end = system.slope(t + dt, new) if system.gives_slope else self.end_slope
        defect = new - u - dt / 2 * (end + slope)
        scaled = _ERROR_PER_DEFECT * system.operator.shift * defect
        return self.solver.solve(system.apply_mass(t + dt, new, scaled))


class DirectSteps(Integrator):
    """The schemes on our own Newton's method and linear solvers."""

    def __init__(self, system: System, scheme: str) -> None:
        super().__init__(system)
        self._scheme = scheme
        self.solver = NativeSolver(system.operator)
        if not system.linear:
            self.solver.tolerance = _INEXACT

    def _stage(
        self, t: float, length: float, base: Array, guess: Array, fresh: bool = True
    ) -> Array:
        """The u that equals base + length * du/dt at time t."""
        u = solve_stage(self.system, self.solver.solve, t, length, base, guess, fresh)
        if not self.system.gives_slope:
            self.end_slope = (u - base) / length
        return u

    def step(self, t: float, dt: float, u: Array, slope: Array | None) -> Array:
        if slope is None:
            return self._stage(t + dt, dt, u, u)
        if self._scheme == "crank-nicolson":
            return self._stage(t + dt, dt / 2, u + dt / 2 * slope, u)
        length = _GAMMA * dt / 2
        middle = self._stage(t + _GAMMA * dt, length, u + length * slope, u)
        return self._stage(
            t + dt, length, u + (middle - u) / (_GAMMA * (2 - _GAMMA)), middle, False
        )


class PetscSteps(Integrator):
    solver: Krylov

    def __init__(
        self, system: System, scheme: str, session: Session, u: Array, t: float, dt: float
    ) -> None:
        super().__init__(system)
        self._session, self._shape = session, u.shape
        self._start: tuple[float, Array | None] = (math.nan, None)
        # Another method may change the matrix behind our back, so it gets a fresh one each time.
        self._users_method = any(k.startswith(("ts_type", "ts_ark")) for k in session.user_options)
        self._stale = True
        self._state = session.vector()
        self._ts = ts = session.own(session.module.TS().create(system.grid.comm))
        ts.setDM(session.dmda)
        ts.setIFunction(self._function, session.vector())
        system.linearise(t, u, np.zeros(u.shape), 1 / dt)
        self._snes = session.own(ts.getSNES())
        self.solver = Krylov(session, system.operator, session.own(self._snes.getKSP()))
        self.solver.inside(self._snes, system.linear)
        if not system.linear and "ksp_rtol" not in session.user_options:
            self.solver.ksp.setTolerances(rtol=_INEXACT)
        ts.setIJacobian(self._jacobian, self.solver.matrix)
        self._snes.setTolerances(rtol=1e-9, stol=1e-11, max_it=30)
        session.set_defaults(
            **(_TS_OPTIONS[scheme] if "ts_type" not in session.user_options else {}),
            ts_adapt_type="none",
            ts_error_if_step_fails=False,
            ts_max_snes_failures=1,
            snes_type="ksponly" if system.linear and not self._users_method else "newtonls",
            # A line search fails at a steady state, where the residual is all round-off.
            snes_linesearch_type="basic",
        )
        ts.setExactFinalTime(ts.ExactFinalTime.STEPOVER)
        ts.setMaxTime(1e300)
        ts.setSolution(self._state)
        with session.errors_as(InputError):
            ts.setFromOptions()
        self._needs_start_slope = ts.getType() == "arkimex"
        if self._needs_start_slope:
            # Without an explicit half, newer releases solve for the starting slope themselves,
            # and rescale our matrix to do so.
            ts.setRHSFunction(lambda ts, t, u, result: result.zeroEntries(), session.vector())

    def forget(self) -> None:
        self._ts.restartStep()

    def _block(self, vector: Any) -> Array:
        block: Array = vector.array_r.reshape(self._shape)
        return block

    def _function(self, ts: Any, t: float, u: Any, slope: Any, result: Any) -> None:
        start, known = self._start
        if self._needs_start_slope and t == start:
            # ARKIMEX takes its first stage's slope to be -F(t, u, 0), as if there were no mass
            # matrix. So at that instant the system is stated as du/dt = the slope we know.
            values = self._block(slope) - known
        else:
            values = self.system.residual(t, self._block(u), self._block(slope))
            if not self.system.gives_slope:
                self.end_slope = self._block(slope).copy()
        result.array[:] = values.reshape(-1)

    def _jacobian(
        self, ts: Any, t: float, u: Any, slope: Any, shift: float, *matrices: Any
    ) -> None:
        # One Jacobian serves a whole step, unless Newton's method is slow with it.
        slow = self._snes.getIterationNumber() >= 2 and not self.system.linear
        if self._stale or slow or shift != self.system.operator.shift:
            self.system.linearise(t, self._block(u), self._block(slope), shift)
            self._stale = False
        self.solver.refresh(whole=self._users_method)

    def step(self, t: float, dt: float, u: Array, slope: Array | None) -> Array:
        ts = self._ts
        self._state.array[:] = u.reshape(-1)
        if ts.getTime() != t and not math.isclose(ts.getTime(), t, rel_tol=1e-12):
            ts.restartStep()
        ts.setTime(t)
        ts.setConvergedReason(0)
        self._start, self._stale = (t, slope), True
        before = ts.getKSPIterations()
        with self._session.errors_as(RunError):
            ts.setTimeStep(dt)
            ts.step()
            self.solver.iterations += ts.getKSPIterations() - before
            if self._snes.getKSP().getConvergedReason() < 0:
                raise NotConvergedError(self.solver.failure())
            if ts.getConvergedReason() < 0:
                raise NotConvergedError(f"Newton's method failed: {reason_name(self._snes)}")
            self.solver.require_converged()
            if not math.isclose(ts.getTime() - t, dt, rel_tol=1e-6, abs_tol=8 * math.ulp(t)):
                raise InputError("the PETSc options changed the step. Set it with --dt or --tol.")
            ts.monitor(ts.getStepNumber(), t + dt, self._state)
        self._session.note_unused_options()
        return self._block(self._state).copy()


class StepDoubling(Integrator):
    """One linearised backward-Euler step against two of half the length, extrapolated."""

    error_power = 2
    system: ResidualSystem

    def __init__(self, system: ResidualSystem, session: Session | None) -> None:
        super().__init__(system)
        self.solver = Krylov(session, system.operator) if session else NativeSolver(system.operator)

    def _euler(self, t: float, dt: float, u: Array) -> Array:
        return u - self.solver.solve(self.system.jacobian(u, t + dt, dt))

    def step(self, t: float, dt: float, u: Array, slope: Array | None) -> Array:
        single = self._euler(t, dt, u)
        double = self._euler(t + dt / 2, dt / 2, self._euler(t, dt / 2, u))
        self._difference = double - single
        return double + self._difference

    def error(self, t: float, dt: float, u: Array, slope: Array | None, new: Array) -> Array:
        return self._difference
