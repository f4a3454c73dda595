"""Steady problems: rate(u) = 0."""

import math
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.operator import Discretisation
from parpde.errors import RunError
from parpde.grid.grid import Grid
from parpde.implicit.balance import require_balance
from parpde.implicit.discrete_system import Blueprint, DiscreteSystem
from parpde.linear.krylov import Krylov
from parpde.linear.native import NativeSolver, NotConvergedError
from parpde.linear.petsc import Session, petsc_for
from parpde.stepping.stepper import Method, Stepper

_MOST_ITERATIONS, _MOST_HALVINGS = 100, 60
_CONVERGED = 1e-10
_OCTAVES = 80


def steady_method(operator: Discretisation) -> Method:
    blueprint = Blueprint(operator)
    module = petsc_for(operator.problem)
    return Method(
        lambda grid: SteadySolver(blueprint, grid, module),
        blueprint.min_width,
        blueprint.bytes_per_point,
    )


class SteadySolver(Stepper):
    def __init__(self, blueprint: Blueprint, grid: Grid, module: Any) -> None:
        problem = blueprint.operator.problem
        super().__init__(problem, grid, operator=blueprint.operator)
        self._diffusion = diffusion = blueprint.diffusion
        self._system = system = DiscreteSystem(blueprint, grid, iterates=module is not None)
        self.compile_seconds = system.compile_seconds
        system.operator.singular = diffusion is not None and diffusion.singular
        self._u, self._module = np.zeros(grid.shape), module

    def fields(self) -> dict[str, Array]:
        return {self.problem.fields[0]: self._u}

    def _residual(self, u: Array) -> Array:
        return self._system.residual(0.0, u, np.zeros(()))

    def begin(self, first_output: float) -> None:
        system = self._system
        self.check_start()
        if not system.linear and self.operator is not None and not self.operator.pins:
            self._u[...] = self._balancing_level()
        system.linearise(0.0, self._u, self._u, 0.0)
        session = self._module and Session(self._module, self.problem, self.grid, 1)
        self._solver: NativeSolver | Krylov = (
            Krylov(session, system.operator) if session else NativeSolver(system.operator)
        )
        try:
            with np.errstate(all="ignore"):
                self._u = self._solve_linear() if system.linear else self._solve_by_newton()
        except NotConvergedError as error:
            cure = (
                "Allow more iterations, or drop the PETSc options."
                if system.linear
                else "Check that the walls allow a steady state."
            )
            raise RunError(f"{error}. {cure}") from None
        system.pin(0.0, self._u)
        if fault := self.first_fault():
            raise RunError(f"the problem has no single solution: {fault}. Check the Robin walls.")
        self.inspect()

    def _solve_linear(self) -> Array:
        rhs = -self._residual(self._u)
        if not self._system.operator.singular:
            return self._solver.solve(rhs)
        assert self._diffusion is not None
        require_balance(self._diffusion, self.grid, self.grid.sum(np.abs(rhs).sum()))
        weights = self._system.weights_of(self.problem.fields[0])
        cells = self.grid.sum(weights.sum())
        u = self._solver.solve(rhs - weights * (self.grid.sum(rhs.sum()) / cells))
        u -= self.grid.sum((u * weights).sum()) / cells
        return u

    def _norm(self, vector: Array) -> float:
        return math.sqrt(self.grid.sum(np.square(vector).sum()))

    def _balancing_level(self) -> float:
        """A uniform value near which gains and losses cancel. At 0, radiation has no slope."""

        def loses(level: float) -> bool:
            with np.errstate(all="ignore"):
                return self.grid.sum(self._residual(np.full(self.grid.shape, level)).sum()) > 0

        way = -1.0 if loses(0.0) else 1.0
        levels = (way * 2.0**power for power in range(-_OCTAVES, _OCTAVES))
        return next((level for level in levels if loses(level) == (way > 0)), 0.0)

    def _solve_by_newton(self) -> Array:
        u, residual = self._u, self._residual(self._u)
        for _ in range(_MOST_ITERATIONS):
            step = self._solver.solve(residual)
            if self._norm(step) <= _CONVERGED * self._norm(u):
                return u - step
            before = self._norm(residual)
            for _ in range(_MOST_HALVINGS):
                if self._norm(residual := self._residual(u - step)) < before:
                    break
                step /= 2
            else:
                break
            u = u - step
            self._system.linearise(0.0, u, u, 0.0)
        raise NotConvergedError("Newton's method did not converge")

    def advance(self, target: float, steps: int) -> None:
        raise AssertionError("a steady problem has no output time to advance to")

    def report(self) -> dict[str, Any]:
        return {"iterations": self._solver.iterations, "solver": self._solver.name}
