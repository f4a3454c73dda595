"""Newton's method on any system, where PETSc's SNES is not at hand."""

from collections.abc import Callable

import numpy as np

from parpde.arrays import Array
from parpde.implicit.system import System
from parpde.linear.native import NotConvergedError

_MOST_ITERATIONS = 30
_FRESH_JACOBIAN_AFTER = 2
_REDUCTION = 1e-9  # of the first correction
_ROUND_OFF = 1e-13  # of the field


def largest_by_field(system: System, vector: Array) -> Array:
    return system.grid.maxima(np.abs(vector.reshape(-1, system.dof).T).max(axis=1))


def solve_stage(
    system: System,
    solve: Callable[[Array], Array],
    t: float,
    length: float,
    base: Array,
    guess: Array,
    fresh: bool,
) -> Array:
    """The u that is base + length * du/dt at time t. Unless `fresh`, an old Jacobian serves."""
    u, first, last = base if system.linear else guess, None, None
    slope = np.zeros(()) if system.linear else (u - base) / length
    for iteration in range(_MOST_ITERATIONS):
        stale = fresh if iteration == 0 else iteration >= _FRESH_JACOBIAN_AFTER
        if stale or system.operator.shift != 1 / length:
            system.linearise(t, u, slope, 1 / length)
        correction = solve(system.residual(t, u, slope))
        u = u - correction
        if system.linear:
            return u
        slope, size = (u - base) / length, largest_by_field(system, correction)
        if np.isinf(size).any():
            break
        first = size if first is None else np.maximum(first, size * (iteration == 1))
        # What is left is about the next correction, which shrinks as this one did.
        left = size if last is None else size * np.fmin(1, size / last)
        if (left <= _REDUCTION * first + _ROUND_OFF * largest_by_field(system, u)).all():
            return u
        last = size
    raise NotConvergedError("Newton's method did not converge")
