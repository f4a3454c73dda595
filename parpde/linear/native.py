"""Linear solves that need no PETSc."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from parpde.arrays import Array
from parpde.errors import RunError
from parpde.linear.acceptance import Acceptance, Verdict
from parpde.linear.iterations import PROGRESS, conjugate_gradients, gmres, norm, summed
from parpde.linear.operator import Operator
from parpde.linear.preconditioner import Preconditioner, UnsuitableError
from parpde.linear.product import CompiledProduct, Product
from parpde.linear.stencil_matrix import StencilMatrix

TOLERANCE = 1e-10
_MOST_REFINEMENTS = 6
_STALE_SHIFT = 1.5  # a preconditioner serves time steps within this factor of its own
_SECOND_CHANCE = 4.0  # one that failed is tried again on steps this much shorter


class NotConvergedError(RunError):
    pass


class NativeSolver:
    """Solves with the first of several preconditioners that works, cheapest first.

    For a symmetric singular matrix the mean of the right-hand side is ignored. Every method is
    collective, and NotConvergedError is raised on all ranks or on none.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self.tolerance = TOLERANCE
        self.iterations = 0
        self._version: int | None = None
        self._preconditioner: Preconditioner | None = None
        self._name = "none"
        self._choice, self._failed_shift = 0, math.inf
        self._built_version, self._built_shift = 0, 0.0
        self._fresh_pace = 0.0  # iterations for each digit, with the matrix it was built for
        self._wasted = 0.0  # iterations beyond that pace

    @property
    def name(self) -> str:
        if self._operator.solves_itself:
            return "banded" if self._operator.banded else "transform"
        return self._name

    def _choices(self) -> list[Callable[[StencilMatrix, bool], Preconditioner]]:
        # These load slowly, and an operator that solves itself needs none of them.
        from parpde.linear.elimination import Banded, Whole
        from parpde.linear.schwarz import Schwarz

        robust: list[Callable[[StencilMatrix, bool], Preconditioner]]
        robust = [Schwarz, partial(Schwarz, thorough=True)]
        if self._matrix.grid.dimension == 1:
            return [Banded, *robust]
        if self._is_tiny():
            return [Whole]
        return [self._multigrid, partial(self._multigrid, thorough=True), *robust]

    def _multigrid(
        self, matrix: StencilMatrix, singular: bool, thorough: bool = False
    ) -> Preconditioner:
        from parpde.linear.multigrid.compact import suits_multigrid
        from parpde.linear.multigrid.cycle import Multigrid

        if not suits_multigrid(matrix, self._operator.shift):
            raise UnsuitableError
        return Multigrid(matrix, singular, self._operator.positive, thorough)

    def _is_tiny(self) -> bool:
        from parpde.linear.elimination import TINY

        return self._matrix.grid.total_points * self._matrix.components <= TINY

    def _follow(self) -> None:
        """Take up the operator's values, and drop a preconditioner that is no longer worth it."""
        operator = self._operator
        if operator.version != self._version:
            matrix = operator.stencil()
            assert matrix is not None, "an operator must solve itself or have a stencil"
            self._matrix, self._version = matrix, operator.version
            plain = matrix.grid.dimension == 1 or self._is_tiny()  # not worth loading numba for
            self._product = Product(matrix) if plain else CompiledProduct(matrix)
            if operator.shift > _SECOND_CHANCE * self._failed_shift:
                self._start_over()
        if self._preconditioner and self._is_stale():
            low, high = sorted((abs(operator.shift), abs(self._built_shift)))
            if high > _STALE_SHIFT * low or self._wasted >= self._preconditioner.cost:
                self._preconditioner = None

    def _is_stale(self) -> bool:
        return self._built_version != self._operator.version

    def _start_over(self) -> None:
        self._choice, self._failed_shift, self._preconditioner = 0, math.inf, None

    def preconditioner(self) -> Preconditioner:
        """The one in use, brought up to date."""
        self._follow()
        while self._preconditioner is None:
            try:
                with np.errstate(all="ignore"):
                    built = self._choices()[self._choice](self._matrix, self._operator.singular)
            except UnsuitableError:
                self._give_up_choice()
                continue
            self._preconditioner, self._fresh_pace, self._wasted = built, 0.0, 0.0
            self._built_version, self._built_shift = self._operator.version, self._operator.shift
            method = "cg" if built.symmetric else "gmres"
            self._name = built.name if built.exact else f"{method}+{built.name}"
        return self._preconditioner

    def _give_up_choice(self) -> None:
        self._choice, self._failed_shift = self._choice + 1, abs(self._operator.shift)

    def note_effort(self, iterations: int, tolerance: float) -> None:
        """Tell how long a solve took, from which follows when to build a new preconditioner."""
        digits = max(1.0, -math.log10(max(tolerance, 1e-16)))
        if self._fresh_pace:
            self._wasted += max(0.0, iterations - math.ceil(self._fresh_pace * digits))
        else:
            self._fresh_pace = iterations / digits

    def apply(self, vector: Array) -> Array:
        """The matrix times a flat vector."""
        if self._operator.version != self._version:
            self._follow()
        return self._product(vector)

    def precondition(self, vector: Array) -> Array:
        """The approximate solve, on a flat vector."""
        approximate = self._preconditioner or self.preconditioner()
        if not self._operator.singular:
            return approximate(vector)
        return self._centred(approximate(self._balanced(vector)))

    def _centred(self, vector: Array) -> Array:
        """Less its mean over the free nodes. A system's null space is not known."""
        if self._matrix.components > 1:
            return vector
        free = self._matrix.free.reshape(-1)
        total, count = summed(self._matrix.grid.comm, [vector.sum(where=free), free.sum()])
        centred: Array = vector - total / max(count, 1) * free
        return centred

    def _balanced(self, rhs: Array) -> Array:
        return self._centred(rhs) if self._operator.singular and self._operator.positive else rhs

    def solve(self, rhs: Array, guess: Array | None = None) -> Array:
        if self._operator.solves_itself:
            self.iterations += 1
            return self._operator.solve(rhs)
        self._follow()
        grid = self._matrix.grid
        with np.errstate(all="ignore"):
            flat, unit = self._balanced(np.asarray(rhs, dtype=float).reshape(-1)), 1.0
            if not 1e-100 < norm(grid.comm, flat) < 1e100:  # squares would leave the range
                unit = grid.max(np.abs(flat).max())
                if unit == 0:
                    return np.zeros(rhs.shape)
                if unit == math.inf:
                    raise NotConvergedError(
                        "the linear solver was given values that are not finite"
                    )
                flat = flat / unit
            solution = self._solve(flat, None if guess is None else guess.reshape(-1) / unit)
            return (solution if unit == 1 else unit * solution).reshape(rhs.shape)

    def _solve(self, rhs: Array, guess: Array | None) -> Array:
        acceptance, first = Acceptance(self._product, rhs, self.tolerance), self.iterations
        verdict = acceptance.at_zero()
        if guess is not None:
            guessed = acceptance.judge(guess)
            if guessed.solved:
                return guess
            guess, verdict = (guess, guessed) if guessed.relative < 1 else (None, verdict)
        while True:
            before = self.iterations
            solution, last = self._iterate(acceptance, guess, verdict)
            if last.solved:
                if guess is None:
                    self.note_effort(self.iterations - before, self.tolerance)
                return solution
            self._preconditioner = None
            if self._is_stale():
                continue
            finite = all(np.isfinite(patch.values).all() for patch in self._matrix.patches)
            if self._matrix.grid.max(not finite):
                cause = "its matrix is not finite"
            elif self._choice + 1 < len(self._choices()):
                self._give_up_choice()
                continue
            elif last.at_round_off or not math.isfinite(last.relative):
                cause = "its matrix is singular, or too nearly so for double precision"
            else:
                cause = f"a relative residual of {last.relative:.2g} remains"
            self._start_over()
            raise NotConvergedError(
                f"the linear solver ({self.name}) did not converge after "
                f"{self.iterations - first} iterations: {cause}"
            )

    def _iterate(
        self, acceptance: Acceptance, solution: Array | None, verdict: Verdict
    ) -> tuple[Array, Verdict]:
        """Correct the solution until it is accepted, or until this preconditioner stalls."""
        approximate, refinements = self.preconditioner(), 0
        while True:
            if approximate.exact and refinements < 2 and not self._is_stale():
                correction, reached, fall = self.precondition(verdict.residual), True, 0.0
                self.iterations += 1
            else:
                correction, reached, fall = self._correction(approximate, verdict, solution is None)
            solution = correction if solution is None else solution + correction
            verdict = acceptance.judge(solution, correction if reached else None)
            refinements += reached
            stalled = not reached and (self._is_stale() or not fall < PROGRESS)
            hopeless = refinements > _MOST_REFINEMENTS or not math.isfinite(verdict.relative)
            if verdict.solved or stalled or hopeless:
                return solution, verdict

    def _correction(
        self, approximate: Preconditioner, verdict: Verdict, first: bool
    ) -> tuple[Array, bool, float]:
        comm, goals = self._matrix.grid.comm, verdict.goals
        window = approximate.window
        if self._is_stale():
            window = min(window, approximate.cost + math.ceil(16 * self._fresh_pace))
        method = conjugate_gradients if approximate.symmetric else gmres
        product: Callable[[Array], Array] = self._product
        precondition: Callable[[Array], Array] = self.precondition
        residual = verdict.residual
        if goals.min() < goals.max():
            weights = np.tile(goals.max() / goals, residual.size // goals.size)
            method, residual = gmres, weights * residual
            product = lambda vector: weights * self._product(vector)  # noqa: E731
            precondition = lambda vector: self.precondition(vector / weights)  # noqa: E731
        goal = goals.max() / norm(comm, residual)
        if not first:
            goal = min(goal / 2, 0.01 if verdict.at_round_off else 0.5)
        correction, fall, count = method(comm, product, precondition, residual, goal, window)
        self.iterations += count
        return correction, fall <= goal, fall
