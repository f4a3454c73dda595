"""u_t = div(D grad u) + s(x, t, u) as an implicit system."""

from functools import partial

import numpy as np

from parpde.arrays import Array
from parpde.expressions.derivative import derivative
from parpde.expressions.tree import lift, name
from parpde.grid.data import Datum, Formula
from parpde.grid.grid import Grid
from parpde.implicit.diffusion import Diffusion
from parpde.implicit.steady import MULTIGRID_BYTES, TRANSFORM_BYTES
from parpde.implicit.stepper import ImplicitStepper
from parpde.implicit.system import System
from parpde.linear.petsc import petsc_for
from parpde.parallel.agreement import together
from parpde.problem.problem import Problem
from parpde.stepping.stepper import Method

_STAGE_BYTES = 160


def source_slope(source: Datum, problem: Problem) -> Datum | None:
    """ds/du, or None for a callable of u, whose slope must be found by differences."""
    if source.tree is None and "u" in source.variables:
        return None
    tree = lift(0) if source.tree is None else derivative(source.tree, name("u"))
    return Formula(source.label, tree, problem.axes)


class HeatSystem(System):
    operator: Diffusion

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.grid, self._points = grid, grid.points()
        self._source = problem.datum("source", ("t", "u"))
        self._source_slope = source_slope(self._source, problem)
        self._rate = None if self._source_slope is None else self._source_slope.constant
        self.linear = self._rate is not None
        self.operator = Diffusion(
            grid, problem.datum("diffusivity"), problem.walls["u"], problem.t_start
        )
        self.operator.solves_itself &= self.linear
        self.operator.positive &= self._rate is not None and self._rate <= 0
        self._fixed_source = None
        if not self._source.variables & {"t", "u"}:
            with together(grid.comm):
                self._fixed_source = self._source.checked(self._points)

    def residual(self, t: float, u: Array, slope: Array | float) -> Array:
        source = self._fixed_source
        if source is None:
            source = self._source(self._points, t, u=u)
        result = self.operator.stiffness(u, t)
        result += self.operator.weights * (slope - source if source.any() else slope)
        return self.operator.clear_pinned(result)

    def slope(self, t: float, u: Array) -> Array:
        return self.residual(t, u, 0.0) / -self.operator.weights

    def linearise(self, t: float, u: Array, slope: Array, shift: float) -> None:
        if self._rate is not None:
            self.operator.set_shift(shift, -self._rate)
            return
        if self._source_slope is not None:
            rate = self._source_slope(self._points, t, u=u)
        else:
            step = 1e-7 * (self.grid.max(np.abs(u).max()) or 1.0)
            rate = self._source(self._points, t, u=u + step) - self._source(self._points, t, u=u)
            rate /= step
        self.operator.set_shift(shift, self.operator.clear_pinned(np.zeros(u.shape) - rate))

    def apply_mass(self, t: float, u: Array, vector: Array) -> Array:
        return self.operator.clear_pinned(self.operator.weights * vector)

    def pin(self, t: float, u: Array) -> None:
        self.operator.pin(u, t)


def heat_method(problem: Problem) -> Method:
    slope = source_slope(problem.datum("source", ("t", "u")), problem)
    needed_for = None
    if problem.datum("diffusivity").constant is None:
        needed_for = "an implicit scheme with a diffusivity that varies"
    elif slope is None or slope.constant is None:
        needed_for = "an implicit scheme with this reaction term"
    module = petsc_for(problem, needed_for)
    return Method(
        lambda grid: ImplicitStepper(problem, grid, partial(HeatSystem, problem), module),
        min_width=2,
        bytes_per_point=(MULTIGRID_BYTES if needed_for else TRANSFORM_BYTES) + _STAGE_BYTES,
    )
