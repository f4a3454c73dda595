"""The door for 1-D systems that are given by a residual."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from parpde.arrays import Array
from parpde.equations.equation import Equation
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme
from parpde.implicit.elements import Elements
from parpde.problem.problem import Problem
from parpde.problem.walls import Walls
from parpde.run.hooks import Hooks
from parpde.settings.declared import MESH
from parpde.settings.implicit_schemes import (
    SDOLE,
    TRBDF2,
    Implicit,
)

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method


class _ResidualHooks(Hooks):
    equation: ResidualProblem
    reads_parameters_late = True
    own_settings = (MESH,)

    def wall_kinds(self) -> Sequence[str]:
        kinds = super().wall_kinds() if self.equation.walled else ()
        return [kind for kind in kinds if kind != "periodic"]

    def walled(self, fields: Sequence[str]) -> Sequence[str]:
        return self.equation.walled

    def staggered(self) -> tuple[str, ...]:
        return self.equation.staggered

    def method(self, problem: Problem) -> Method:
        from parpde.implicit.residual_driver import reads_time, residual_driver
        from parpde.implicit.residual_system import Residual, ResidualSystem, overlap
        from parpde.implicit.stepper import ImplicitStepper
        from parpde.linear.petsc import petsc_for
        from parpde.stepping.stepper import Method

        if problem.axes[0].periodic:
            raise InputError("bc: a periodic system is not banded. Use walls, or 'parpde custom'.")
        walls = problem.walls  # refused here on all ranks, and not within a residual
        equation, count = self.equation, len(problem.fields)
        module = petsc_for(problem)

        def on_patch(x: Array) -> Residual:
            patch = copy.copy(equation)
            patch.x, patch.elements, patch._problem = x, Elements(x), problem
            patch.param, patch._walls, patch._wall_data = problem.settings.param, walls, {}
            patch.setup()
            return patch.residual

        def system(grid: Any) -> ResidualSystem:
            return ResidualSystem(grid, count, equation.hbw, on_patch, problem.t_start)

        drivers = [residual_driver(problem, on_patch)] if reads_time(equation.residual) else []
        return Method(
            lambda grid: ImplicitStepper(problem, grid, system, module, drivers),
            overlap(equation.hbw, count),
            8 * count * (12 * equation.hbw + 25),
        )


class ResidualProblem(Equation, hooks=_ResidualHooks):
    """Subclass this, set `fields` and `hbw`, and write `residual`.

    Each rank works on a copy whose `x` is a stretch of the mesh. Write the residual as if `x` were
    all of it, walls included: the rows near an end that is no real wall are thrown away.
    """

    name = "system"
    schemes: ClassVar[Mapping[str, Scheme | Implicit]] = {"sdole": SDOLE, "trbdf2": TRBDF2}
    dimensions = (1,)
    hbw: ClassVar[int] = 1  # the half bandwidth, with the components interleaved
    staggered: ClassVar[tuple[str, ...]] = ()  # fields on cell centres, padded by one last entry
    walled: ClassVar[tuple[str, ...]] = ()  # fields that take `bc`, through `impose_walls`

    x: Array
    elements: Elements
    param: Mapping[str, float]
    _problem: Problem
    _walls: Mapping[str, Walls]
    _wall_data: dict[tuple[str, int], tuple[float | None, float]]

    def setup(self) -> None:
        """Called once `x` is set: the place to compute what does not change."""

    def residual(self, U: Array, dU: Array, t: float, dt: float) -> Array:
        """The backward-difference residual for the change dU over the step that ends at t.

        U, dU and the result have one row for each field and one column for each node of `x`.
        """
        raise InputError(f"{type(self).__name__} has no residual(U, dU, t, dt). Define it.")

    def coefficient(self, name: str, at: Array, positive: bool = False) -> Array:
        """One of the class's `coefficients` at the given positions."""
        return self._problem.datum(name).checked([at], positive=positive) + 0 * at

    def impose_walls(self, field: str, row: Array, new: Array, t: float, d: Any = 1.0) -> None:
        """Put a field's `bc` into its Galerkin residual `row`, given its values U + dU.

        `d` is the conductivity in the weak form, as a number or with one value for each node.
        """
        for (_, side), wall in self._walls[field].items():
            end = -side
            # A Jacobian calls the residual many times at one instant.
            when, data = self._wall_data.get((field, side), (None, 0.0))
            if when != t:
                data = wall.values([self.x[[end]]], t).item()
                self._wall_data[field, side] = t, data
            if wall.kind == "dirichlet":
                row[end] = new[end] - data
            else:
                row[end] += (d[end] if np.ndim(d) else d) * (wall.alpha * new[end] - data)
