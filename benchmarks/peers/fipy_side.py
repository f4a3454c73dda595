"""FiPy on SciPy's solvers and PyAMG. It is cell-centred, so its answer is its error."""

import time
from typing import Any

import fipy
import numpy as np
from fipy.solvers import scipy as solvers

from benchmarks.problems import Sample, Sampler


def _solver(name: str) -> Any:
    if name == "lu":
        return solvers.LinearLUSolver(tolerance=1e-10)
    from fipy.solvers.pyAMG.preconditioners import SmoothedAggregationPreconditioner

    preconditioner = SmoothedAggregationPreconditioner() if name == "amg" else None
    return solvers.LinearPCGSolver(tolerance=1e-10, iterations=10000, precon=preconditioner)


def _square(cells: int) -> Any:
    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=1 / cells, dy=1 / cells)
    u = fipy.CellVariable(mesh=mesh, value=0.0)
    u.constrain(0.0, mesh.exteriorFaces)
    return mesh, u, *mesh.cellCenters.value


def variable_laplace(cells: int, solver: str) -> Sampler:
    def sample() -> Sample:
        begin = time.perf_counter()
        mesh, u, x, y = _square(cells)
        exact = np.sin(np.pi * x) * np.sin(np.pi * y)
        source = 2 * np.pi**2 * (1 + 9 * x) * exact - 9 * np.pi * np.cos(np.pi * x) * np.sin(
            np.pi * y
        )
        diffusion = fipy.DiffusionTerm(coeff=1 + 9 * mesh.faceCenters[0])
        (-diffusion == fipy.CellVariable(mesh=mesh, value=source)).solve(u, solver=_solver(solver))
        return {"value": time.perf_counter() - begin, "answer": [abs(u.value - exact).max()]}

    return sample


def implicit_heat(cells: int, dt: float, steps: int, solver: str) -> Sampler:
    _, u, x, y = _square(cells)
    equation, chosen = fipy.TransientTerm() == fipy.DiffusionTerm(coeff=1.0), _solver(solver)

    def exact(t: float) -> Any:
        return np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / (4 * (t + 0.002))) * 0.002 / (t + 0.002)

    def sample() -> Sample:
        u.value = exact(0)
        begin = time.perf_counter()
        for _ in range(steps):
            equation.solve(u, dt=dt, solver=chosen)
        seconds = time.perf_counter() - begin
        return {"value": seconds / steps, "answer": [abs(u.value - exact(steps * dt)).max()]}

    return sample
