"""PyClaw's classic solver on its Fortran kernels: Roe fluxes, MC limiter, dimensional splitting."""

import time
from typing import Any

import numpy as np
from clawpack import pyclaw, riemann

from benchmarks import problems
from benchmarks.problems import Sample, Sampler


def _advance(cells: list[int], low: float, inside: Any, t_end: float, radial: bool = False) -> Any:
    """From Sod's two states, the first where `inside` holds. Returns the grid, rho and the time."""
    if len(cells) == 1:
        solver = pyclaw.ClawSolver1D(riemann.euler_with_efix_1D)
    else:
        solver = pyclaw.ClawSolver2D(riemann.euler_4wave_2D)
        solver.dimensional_split = True  # faster than its transverse solver, at the same error
    solver.kernel_language, solver.max_steps = "Fortran", 10**7
    solver.limiters, solver.all_bcs = pyclaw.limiters.tvd.MC, pyclaw.BC.extrap
    solver.cfl_desired, solver.cfl_max, solver.dt_initial = 0.9, 1.0, 0.4 * (1 - low) / cells[0]
    domain = pyclaw.Domain([low] * len(cells), [1.0] * len(cells), cells)
    state = pyclaw.State(domain, len(cells) + 2)
    state.problem_data.update(gamma=1.4, gamma1=0.4, efix=True)
    first = inside(*domain.grid.p_centers)
    state.q[:] = 0
    state.q[0], state.q[-1] = np.where(first, 1, 0.125), np.where(first, 1, 0.1) / 0.4
    if radial:
        solver.bc_lower[0], solver.step_source = pyclaw.BC.wall, _spread_outwards
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial
    begin = time.perf_counter()
    solver.evolve_to_time(solution, t_end)
    axes = [dimension.centers for dimension in domain.grid.dimensions]
    return axes, solution.state.q[0], time.perf_counter() - begin


def _spread_outwards(solver: Any, state: Any, dt: float) -> None:
    rho, momentum, energy = state.q
    u = momentum / rho
    p = 0.4 * (energy - momentum * u / 2)
    state.q -= dt * u / state.grid.p_centers[0] * np.array([rho, momentum, energy + p])


def radial_reference(path: str) -> Sampler:
    """The explosion as a 1-D problem in the radius, on a grid 40 times as fine."""

    def sample() -> Sample:
        (radius,), rho, seconds = _advance([10000], 0.0, lambda r: r < 0.4, 0.25, radial=True)
        np.save(path, [radius, rho])
        return {"value": seconds}

    return sample


def gas(case: str, cells: list[int], reference: str) -> Sampler:
    def sample() -> Sample:
        if case == "sod":
            axes, rho, seconds = _advance(cells, 0.0, lambda x: x < 0.5, 0.2)
        else:
            axes, rho, seconds = _advance(cells, -1.0, lambda x, y: x * x + y * y < 0.16, 0.25)
        return {"value": seconds, "answer": [problems.density_error(rho, axes, reference)]}

    return sample
