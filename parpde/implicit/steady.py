"""The steady problem -div(D grad u) = s."""

from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError, RunError
from parpde.grid.axis import points
from parpde.grid.grid import Grid
from parpde.implicit.diffusion import Diffusion
from parpde.linear.krylov import Direct, Krylov, NotConvergedError
from parpde.linear.petsc import Session, petsc_for
from parpde.parallel.agreement import together
from parpde.problem.problem import Problem
from parpde.problem.walls import wall_points
from parpde.stepping.stepper import Method, Stepper, fill

TRANSFORM_BYTES, MULTIGRID_BYTES = 140, 700  # for each point, as measured in 2-D


def steady_method(problem: Problem) -> Method:
    varies = problem.datum("diffusivity").constant is None
    module = petsc_for(problem, "a diffusivity that varies" if varies else None)
    size = MULTIGRID_BYTES if varies else TRANSFORM_BYTES
    return Method(lambda grid: SteadySolver(problem, grid, module), 2, size)


class SteadySolver(Stepper):
    def __init__(self, problem: Problem, grid: Grid, module: Any) -> None:
        super().__init__(problem, grid)
        self._walls = problem.walls["u"]
        self._source = problem.datum("source")
        self._operator = operator = Diffusion(grid, problem.datum("diffusivity"), self._walls)
        operator.singular = all(w.kind == "flux" and not w.alpha for w in self._walls.values())
        self._u = np.zeros(grid.shape)
        self._solver: Direct | Krylov = (
            Krylov(Session(module, problem, grid, 1), operator) if module else Direct(operator)
        )

    def fields(self) -> dict[str, Array]:
        return {"u": self._u}

    def begin(self, first_output: float) -> None:
        grid, operator = self.grid, self._operator
        rhs = np.empty(grid.shape)
        with together(grid.comm):
            fill(grid, rhs, self._source)
        rhs *= operator.weights
        rhs -= operator.stiffness(self._u, 0.0)
        operator.clear_pinned(rhs)
        if operator.singular:
            self._require_balance(grid.sum(np.abs(rhs).sum()))
            rhs -= operator.weights * self._mean(rhs / operator.weights)
        try:
            self._u = self._solver.solve(rhs)
        except NotConvergedError as error:
            raise RunError(f"{error}. Allow more iterations, or drop the PETSc options.") from None
        if operator.singular:
            self._u -= self._mean(self._u)
        operator.pin(self._u, 0.0)
        if fault := self.first_fault():
            raise RunError(f"the problem has no single solution: {fault}. Check the Robin walls.")

    def _mean(self, block: Array) -> float:
        cells = np.prod([float(axis.cells) for axis in self.grid.axes])
        return self.grid.sum((block * self._operator.weights).sum()) / float(cells)

    def _net_inflow(self, shift: float) -> float:
        """The source plus the wall fluxes, sampled `shift` cells to either side of the nodes."""
        grid, indices = self.grid, self.grid.indices()
        volumes, result = grid.volumes(indices), 0.0
        for way in (shift, -shift):
            moved = [
                (i + way) % a.cells if a.periodic else a.cells - np.abs(a.cells - np.abs(i + way))
                for a, i in zip(grid.axes, indices, strict=True)
            ]
            result += (volumes * self._source(points(grid.axes, moved))).sum()
            for (axis, side), wall in self._walls.items():
                if grid.at_wall(axis, side):
                    at = wall_points(grid.axes, moved, axis, side)
                    area = grid.volumes([*indices[:axis], np.zeros(1), *indices[axis + 1 :]])
                    flux = self._operator.diffusivity(at) * wall.values(at, 0.0)
                    result += (area * flux).sum() * 2 / grid.axes[axis].spacing
        return grid.sum(result / 2)

    def _require_balance(self, magnitude: float) -> None:
        """Other quadrature rules on the same grid show how large the discretisation error is."""
        net = self._net_inflow(0.0)
        spread = max(abs(self._net_inflow(k / 16) - net) for k in (1, 3, 5, 7))
        cell = float(np.prod([axis.spacing for axis in self.grid.axes]))
        if abs(net) > 3 * spread + 1e-10 * magnitude * cell:
            raise InputError(
                f"with no Dirichlet or Robin wall there is a steady state only if the source and "
                f"the wall fluxes add up to 0, and they add up to {net:.6g}. Balance them, or "
                "make one wall dirichlet or robin."
            )

    def advance(self, target: float, steps: int) -> None:
        raise AssertionError("a steady problem has no output time to advance to")

    def report(self) -> dict[str, Any]:
        return {"iterations": self._solver.iterations, "solver": self._solver.name}
