"""py-pde's compiled right-hand sides, stepped in a compiled loop with none of its own overhead."""

import time
from typing import Any

import numba
import pde

from benchmarks import problems
from benchmarks.problems import Sample, Sampler


def periodic(
    rhs: dict[str, str], cells: list[int], length: float, dt: float, steps: int, midpoint: bool
) -> Sampler:
    grid = pde.CartesianGrid([[0, length]] * len(cells), cells, periodic=True)
    ripples = problems.ripples(cells[0], len(cells))
    fields = [pde.ScalarField(grid, data) for data in (1 + ripples / 4, (1 - ripples) / 8)]
    state = pde.FieldCollection(fields) if len(rhs) > 1 else fields[0]
    rate = pde.PDE(rhs).make_pde_rhs(state, backend="numba")

    @numba.njit
    def advance(u: Any) -> None:
        for _ in range(steps):
            if midpoint:
                u += dt * rate(u + dt / 2 * rate(u, 0.0), 0.0)
            else:
                u += dt * rate(u, 0.0)

    def sample() -> Sample:
        u = state.data.copy()
        begin = time.perf_counter()
        advance(u)
        seconds = time.perf_counter() - begin
        first = u[0] if len(rhs) > 1 else u
        return {
            "value": seconds / steps,
            "answer": list(problems.probe(first, [0] * len(cells), cells)),
        }

    return sample
