"""Numbers that describe a solution: its error, and the integrals it should conserve."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from parpde.arrays import Array
from parpde.grid.axis import points
from parpde.grid.data import Datum
from parpde.parallel.agreement import together
from parpde.stepping.stepper import Stepper


def error_norms(stepper: Stepper) -> dict[str, float] | None:
    """Of the first field with an exact solution; l1 and l2 are means over the points."""
    problem = stepper.problem
    if not problem.exact:
        return None
    name, exact = next(iter(problem.exact.items()))
    grid, block = stepper.grid_of(name), stepper.fields()[name]
    absolute = length = largest = 0.0
    with together(grid.comm), np.errstate(all="ignore"):
        for rows, indices in grid.pieces():
            error = np.abs(block[rows] - exact(points(grid.axes, indices), stepper.clock.t))
            peak = error.max()
            scale = peak or 1.0  # a run that went unstable would overflow the squares
            length = math.hypot(length, scale * np.sqrt(np.square(error / scale).sum()))
            absolute, largest = absolute + error.sum(), max(largest, peak)
    norms = {
        "l1": grid.sum(absolute) / grid.total_points,
        "l2": math.hypot(*grid.comm.allgather(length)) / math.sqrt(grid.total_points),
        "linf": grid.max(largest),
    }
    if not all(map(math.isfinite, norms.values())):
        if problem.settings.exact:
            problem.note(
                f"warning: the error against {exact.label} is not finite, so none is given"
            )
        return None
    return norms


def integrate(
    stepper: Stepper, densities: Mapping[str, Callable[[Mapping[str, Array]], Array]]
) -> dict[str, float]:
    totals, fields = {}, stepper.fields()
    for name, density in densities.items():
        grid = stepper.grid_of(name)
        parts = (
            (grid.volumes(indices) * density({f: b[rows] for f, b in fields.items()})).sum()
            for rows, indices in grid.pieces()
        )
        totals[name] = grid.sum(sum(parts))
    return totals


def weighted_total(stepper: Stepper, field: str, weight: Datum) -> float:
    grid, block = stepper.grid, stepper.fields()[field]
    parts = (
        (grid.volumes(indices) * weight(points(grid.axes, indices)) * block[rows]).sum()
        for rows, indices in grid.pieces()
    )
    return grid.sum(sum(parts))
