"""When a linear system counts as solved. Only its true residual is believed."""

from dataclasses import dataclass

import numpy as np

from parpde.arrays import Array
from parpde.linear.iterations import norm, summed
from parpde.linear.product import Product

_ROUND_OFF = 8 * np.finfo(float).eps  # of the terms that make up a residual
_SOLVED = 1e-6  # a relative residual at round-off that needs no further proof
_SETTLED = 1e-4  # otherwise, the most by which one more solve may change the solution
_WANDERING = 0.03
_NOTHING = 1e-40  # of the right-hand side: a component that is zero needs a goal too


@dataclass(frozen=True)
class Verdict:
    solved: bool
    residual: Array
    relative: float
    goals: Array  # for the norm of each component's residual
    at_round_off: bool = False


class Acceptance:
    """The residual must be within the tolerance, or as small as round-off lets it be.

    Each equation of a system must also meet the tolerance by the size of what drives it, so that
    a field in small units is not lost beside one in large units.
    """

    def __init__(self, product: Product, rhs: Array, tolerance: float) -> None:
        self._product, self._rhs, self._tolerance = product, rhs, tolerance
        self._comm, self._components = product.matrix.grid.comm, product.matrix.components
        self._given = self._norms(rhs)
        self._size = float(np.linalg.norm(self._given))
        self._met_round_off = self._wanders = False

    def _norms(self, vector: Array) -> Array:
        if self._components == 1:
            return np.array([norm(self._comm, vector)])
        columns = vector.reshape(-1, self._components)
        return np.sqrt(summed(self._comm, np.einsum("ij,ij->j", columns, columns)))

    def at_zero(self) -> Verdict:
        goals = np.full(self._components, self._tolerance * self._size)
        return Verdict(False, self._rhs, 1.0, goals)

    def judge(self, solution: Array, correction: Array | None = None) -> Verdict:
        """`correction` is the last change, if it came from a solve that reached its goal."""
        residual = self._product(solution)
        np.subtract(self._rhs, residual, out=residual)
        left, scales = self._norms(residual), self._given
        relative = float(np.linalg.norm(left)) / self._size
        if self._components > 1 and (left > self._tolerance * scales).any():
            driven = scales + self._norms(self._product.magnitudes(solution, crossing=True))
            scales = np.clip(driven, _NOTHING * self._size, self._size)
        goals = self._tolerance * scales
        if relative <= self._tolerance and (left <= goals).all():
            return Verdict(True, residual, relative, goals)
        floors = _ROUND_OFF * (self._norms(self._product.magnitudes(solution)) + self._given)
        goals = np.maximum(goals, floors)
        if not (np.isfinite(goals).all() and (left <= goals).all()):
            return Verdict(False, residual, relative, goals)
        solved = bool((left <= max(_SOLVED, self._tolerance) * scales).all())
        if not solved and correction is not None and self._met_round_off:
            # A system with no solution gets here too, by way of a huge vector that keeps changing.
            change = float(np.nanmax(self._norms(correction) / self._norms(solution)))
            self._wanders |= change > _WANDERING
            solved = change <= _SETTLED and relative <= _WANDERING and not self._wanders
        self._met_round_off = True
        return Verdict(solved, residual, relative, goals, at_round_off=True)
