"""Conjugate gradients and GMRES on vectors that are spread over ranks.

Each starts from zero, and returns its solution, the factor by which the residual fell as the method
itself reckons it, and its number of iterations. Every branch goes by a global sum.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg.blas import daxpy, ddot

from parpde.arrays import Array
from parpde.parallel.mpi import Comm, mpi

Map = Callable[[Array], Array]
Outcome = tuple[Array, float, int]
PROGRESS = 0.2  # a method has stalled if a window of iterations does not gain this factor
_PIECE = 1 << 13  # stays in the cache, and is too short for BLAS to start threads


def summed(comm: Comm, values: Array | list[float]) -> Array:
    totals = np.array(values, dtype=float)
    if comm.size > 1:
        comm.Allreduce(mpi().IN_PLACE, totals)
    return totals


def _dots(comm: Comm, vectors: list[Array], other: Array) -> Array:
    totals = [0.0] * len(vectors)
    for start in range(0, other.size, _PIECE):
        piece = other[start : start + _PIECE]
        for k, vector in enumerate(vectors):
            totals[k] += ddot(vector[start : start + _PIECE], piece)
    return summed(comm, totals)


def dot(comm: Comm, first: Array, second: Array) -> float:
    return float(_dots(comm, [first], second)[0])


def norm(comm: Comm, vector: Array) -> float:
    return math.sqrt(dot(comm, vector, vector))


def _add(target: Array, factors: Array | list[float], vectors: list[Array]) -> None:
    assert target.flags.c_contiguous and target.dtype == float  # or BLAS would change a copy
    for start in range(0, target.size, _PIECE):
        piece = target[start : start + _PIECE]
        for factor, vector in zip(factors, vectors, strict=True):
            daxpy(vector[start : start + _PIECE], piece, piece.size, factor)


def conjugate_gradients(
    comm: Comm, product: Map, precondition: Map, rhs: Array, goal: float, window: int
) -> Outcome:
    """Goes on while it makes progress, as a restart would lose what it has learnt."""
    solution, residual, direction = np.zeros(rhs.size), rhs.copy(), None
    first = norm(comm, rhs)
    history, energy = [1.0], 0.0
    while True:
        step = precondition(residual)
        energy, before = dot(comm, residual, step), energy
        if direction is not None:
            _add(step, [energy / before], [direction])
        direction = step
        image = product(direction)
        curvature = dot(comm, direction, image)
        if not (0 < energy < math.inf and 0 < curvature < math.inf):
            return solution, math.inf, len(history)
        _add(solution, [energy / curvature], [direction])
        _add(residual, [-energy / curvature], [image])
        history.append(norm(comm, residual) / first)
        # The residual may well rise in the first steps, while the error falls.
        stalled = len(history) > window + 1 and not (
            min(history[-window:]) < PROGRESS * min(history[1:-window])
        )
        if history[-1] <= goal or stalled:
            return solution, math.inf if stalled else history[-1], len(history) - 1


def gmres(
    comm: Comm, product: Map, precondition: Map, rhs: Array, goal: float, window: int
) -> Outcome:
    """One cycle of flexible GMRES, which minimises the true residual."""
    first = norm(comm, rhs)
    basis, steps = [rhs / first], []
    triangle, left = np.zeros((window, window)), [1.0]
    rotations: list[tuple[float, float]] = []
    for k in range(window):
        step = precondition(basis[k])
        image = product(step)
        column = np.zeros(k + 1)
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
            parts = _dots(comm, basis, image)
            _add(image, -parts, basis)
            column += parts
        rest = norm(comm, image)
        for j, (cos, sin) in enumerate(rotations):
            upper, lower = column[j : j + 2]
            column[j : j + 2] = cos * upper + sin * lower, cos * lower - sin * upper
        pivot = math.hypot(column[k], rest)
        if not 0 < pivot < math.inf:
            break
        cos, sin, column[k] = column[k] / pivot, rest / pivot, pivot
        rotations.append((cos, sin))
        triangle[: k + 1, k] = column
        left[k:] = cos * left[k], -sin * left[k]
        steps.append(step)
        if abs(left[-1]) <= goal:
            break
        image /= rest
        basis.append(image)
    count, solution = len(steps), np.zeros(rhs.size)
    if count:
        factors = scipy.linalg.solve_triangular(
            triangle[:count, :count], left[:count], check_finite=False
        )
        _add(solution, first * factors, steps)
    return solution, abs(left[-1]), max(count, 1)
