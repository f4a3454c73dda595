"""The direct solver for constant coefficients in 2-D and 3-D: each axis in its own modes."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.linalg

from parpde.arrays import Array, along, cut
from parpde.discretisation.structure import SeparableAxis
from parpde.grid.axis import Axis
from parpde.grid.grid import Grid
from parpde.linear.pencils import Pencils

# By whether the low and the high wall are Dirichlet: the transform, its type, the first wavenumber.
_TRANSFORMS = {
    (True, True): ("dst", 1, 1.0),
    (False, False): ("dct", 1, 0.0),
    (True, False): ("dst", 3, 0.5),
    (False, True): ("dct", 3, 0.5),
}


def _hartley(values: Array, axis: int) -> Array:
    """The Fourier transform in a real basis. It is its own inverse."""
    half = np.moveaxis(scipy.fft.rfft(values, axis=axis, norm="ortho"), axis, 0)
    mirrored = half[1 : values.shape[axis] - len(half) + 1][::-1]
    modes = np.concatenate([half.real - half.imag, mirrored.real + mirrored.imag])
    return np.moveaxis(modes, 0, axis)


class _Modes:
    """The orthonormal eigenvectors of -D d²/dx² along one axis, made symmetric by its weights."""

    def __init__(self, number: int, axis: Axis, stated: SeparableAxis) -> None:
        self.number, self._axis = number, axis
        self._pinned, self._alphas = stated.pinned or (False, False), stated.losses
        self.robin = any(self._alphas)
        self.free = slice(int(self._pinned[0]), axis.size - self._pinned[1])
        self._stiffness = stated.diffusivity / axis.spacing**2

    def tridiagonal(self) -> tuple[Array, Array]:
        shares = self._axis.shares(np.arange(self._axis.size))
        diagonal = np.full(self._axis.size, 2.0)
        diagonal[[0, -1]] += 2 * self._axis.spacing * np.array(self._alphas)
        shares = shares[self.free]
        beside = -1 / np.sqrt(shares[1:] * shares[:-1])
        return self._stiffness * diagonal[self.free], self._stiffness * beside

    @cached_property
    def _robin_basis(self) -> tuple[Array, Array]:
        values, vectors = scipy.linalg.eigh_tridiagonal(*self.tridiagonal())
        return values, vectors

    def eigenvalues(self) -> Array:
        """One for each point, as modes are stored in the places of the free nodes."""
        values = np.ones(self._axis.size)
        count = np.arange(self.free.stop - self.free.start)
        if self.robin:
            values[self.free] = self._robin_basis[0]
            return values
        waves = 2 * count if self._axis.periodic else count + _TRANSFORMS[self._pinned][2]  # type: ignore[index]
        values[self.free] = (
            4 * self._stiffness * np.sin(np.pi * waves / (2 * self._axis.cells)) ** 2
        )
        return values

    def weigh(self, lines: Array) -> None:
        """Scale the wall nodes by the inverse root of their weight, and clear the pinned ones."""
        for pinned, layer in zip(self._pinned, (slice(0, 1), slice(-1, None)), strict=True):
            if not self._axis.periodic:
                lines[cut(self.number, layer)] *= 0.0 if pinned else np.sqrt(2.0)

    def transform(self, lines: Array, inverse: bool) -> Array:
        if not inverse:
            self.weigh(lines)
        free, axis = lines[cut(self.number, self.free)], lines.ndim - 1 - self.number
        if not free.size:
            return lines
        if self._axis.periodic:
            result = _hartley(free, axis)
        elif self.robin:
            basis = self._robin_basis[1].T if inverse else self._robin_basis[1]
            result = np.moveaxis(np.moveaxis(free, axis, -1) @ basis, -1, axis)
        else:
            family, kind, _ = _TRANSFORMS[self._pinned]  # type: ignore[index]
            function = getattr(scipy.fft, "i" * inverse + family)
            result = function(free, type=kind, axis=axis, norm="ortho", overwrite_x=True)
        if not np.may_share_memory(result, free):
            free[...] = result
        if inverse:
            self.weigh(lines)
        return lines


class TransformSolver:
    """Solves (shift W + K) u = r, with W the nodes' weights and K the weighted stiffness."""

    def __init__(self, grid: Grid, axes: Sequence[SeparableAxis]) -> None:
        modes = [_Modes(a, axis, axes[a]) for a, axis in enumerate(grid.axes)]
        # The last axis is not transformed back and forth across ranks, and if it has Robin
        # walls, for which no fast transform exists, it is solved as a tridiagonal system.
        modes.sort(key=lambda m: (m.robin and grid.axes[m.number].size, grid.layout[m.number]))
        *self._first, self._last = [(m, Pencils(grid, m.number)) for m in modes]
        indices = self._last[1].indices
        self._eigenvalues = [
            along(m.number, m.eigenvalues()[indices[m.number]])
            for m in (modes[:-1] if modes[-1].robin else modes)
        ]
        self._prepared: tuple[float, Callable[[Array], None]] | None = None

    def _prepare(self, shift: float) -> Callable[[Array], None]:
        """The in-place solve along the last axis."""
        modes, pencils = self._last
        total = sum(self._eigenvalues, np.array(shift))
        if not modes.robin:
            inverse = np.divide(1.0, total, out=total, where=total != 0)

            def in_modes(lines: Array) -> None:
                modes.transform(lines, inverse=False)
                lines *= inverse
                modes.transform(lines, inverse=True)

            return in_modes

        diagonal, beside = modes.tridiagonal()
        axis = len(pencils.indices) - 1 - modes.number
        diagonals = np.moveaxis(total + along(modes.number, diagonal), axis, -1)
        bands = np.zeros((3, *diagonals.shape))
        bands[0, ..., 1:], bands[1], bands[2, ..., :-1] = beside, diagonals, beside

        def by_elimination(lines: Array) -> None:
            modes.weigh(lines)
            free = np.moveaxis(lines[cut(modes.number, modes.free)], axis, -1)
            if free.size:
                flat = scipy.linalg.solve_banded(
                    (1, 1), bands.reshape(3, -1), free.reshape(-1), check_finite=False
                )
                free[...] = flat.reshape(free.shape)
            modes.weigh(lines)

        return by_elimination

    def solve(self, rhs: Array, shift: float) -> Array:
        if self._prepared is None or self._prepared[0] != shift:
            self._prepared = shift, self._prepare(shift)
        block = rhs.copy()
        for modes, pencils in self._first:
            block = pencils.block(modes.transform(pencils.lines(block), inverse=False))
        lines = self._last[1].lines(block)
        self._prepared[1](lines)
        block = self._last[1].block(lines)
        for modes, pencils in self._first:
            block = pencils.block(modes.transform(pencils.lines(block), inverse=True))
        return block
