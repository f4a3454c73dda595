"""A 1-D system given by its backward-difference residual, and its banded Jacobian."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.grid.grid import Grid
from parpde.implicit.system import System
from parpde.linear.banded import BandedSolver
from parpde.linear.operator import Operator
from parpde.parallel.agreement import together

Residual = Callable[[Array, Array, float, float], Array]
# Far above the usual 1e-8: on a fine mesh that would drown the mass term in round-off, while the
# larger truncation error touches only the nonlinear terms and costs no order.
_NUDGE = 2.0**-20
_SMALL_PATCH = 1 << 14
_INSTANT = 2.0**-20  # of the first step: short enough that U is U + dU to any coefficient


def overlap(hbw: int, components: int) -> int:
    """The nodes that a patch takes from each neighbour; wall rows spoil only the outermost."""
    return 2 * -(-hbw // components) + 2


class _Bands(Operator):
    solves_itself = banded = True
    bands: Array

    def __init__(self, grid: Grid, components: int) -> None:
        self._comm = grid.comm
        self._rows = np.arange(grid.start[0] * components, grid.stop[0] * components)
        self._size = grid.total_points * components

    def set(self, bands: Array, shift: float) -> None:
        self.bands, self.shift = bands, shift
        self.version += 1
        self.__dict__.pop("_solver", None)

    @cached_property
    def _solver(self) -> BandedSolver:
        return BandedSolver(self._comm, self.bands)

    def solve(self, rhs: Array) -> Array:
        return self._solver.solve(rhs)

    def entries(self) -> tuple[Array, Array]:
        hbw = len(self.bands) // 2
        columns = self._rows[:, None] + np.arange(-hbw, hbw + 1)
        return np.where(columns < self._size, columns, -1), self.bands.T


class ResidualSystem(System):
    """Each rank calls the residual on a patch of the mesh as if it were all of it.

    The patch overlaps its neighbours, and the rows near its false ends are dropped.
    """

    operator: _Bands
    gives_slope = False

    def __init__(
        self,
        grid: Grid,
        components: int,
        hbw: int,
        on_patch: Callable[[Array], Residual],
        t_start: float = 0.0,
    ) -> None:
        self._t_start = t_start
        self.grid, self.dof, self._hbw = grid, components, hbw
        self._overlap = width = overlap(hbw, components)
        before, after = (width * (not grid.at_wall(0, side)) for side in (0, 1))
        count = grid.counts[0]
        self._patch = slice(width - before, width + count + after)
        self._owned = slice(before, before + count)
        nodes = np.arange(grid.start[0] - before, grid.stop[0] + after)
        with together(grid.comm):
            self._residual = on_patch(grid.axes[0].position(nodes))
        self.operator = _Bands(grid, components)
        self.operator.set(np.zeros((2 * hbw + 1, count * components)), 0.0)
        self._memory: dict[str, Any] = {}
        self._moves: dict[bytes, list[Array]] = {}
        # For each set of columns that move together, the band and the rows that answer to them.
        stride, first = 2 * hbw + 1, before * components
        self._places = [
            [(hbw + d, slice((c - d - first) % stride, None, stride)) for d in range(-hbw, hbw + 1)]
            for c in range(stride)
        ]

    def _on_patch(self, vector: Array) -> Array:
        stacked = vector.reshape(-1, self.dof).T
        if self.grid.comm.size == 1:
            return stacked.copy()
        return self.grid.padded(stacked, self._overlap)[:, self._patch]

    def _call(self, state: Array, change: Array, t: float, dt: float) -> Array:
        """The patch's residual, stacked. The user gets copies, and may write to them."""
        with np.errstate(all="ignore"):
            result = np.asarray(self._residual(state.copy(), change.copy(), t, dt), dtype=float)
        if result.size != state.size or result.shape[-1:] != state.shape[-1:]:
            raise InputError(
                f"residual() returned the shape {result.shape}. Return one row for each "
                f"component and one column for each node of self.x: {state.shape}."
            )
        return np.array(result.reshape(state.shape))

    def _own_rows(self, stacked: Array) -> Array:
        return stacked[:, self._owned].T.reshape(-1)

    def _sizes(self, state: Array) -> Array:
        """A power of two near each component's magnitude, so that nudges add exactly."""
        sizes = np.maximum(self.grid.maxima(np.abs(state).max(axis=1)), self._memory["sizes"])
        return 2.0 ** np.round(np.log2(sizes))[:, None]

    def _nudged(self, change: Array, nudges: Array, first: int, stride: int) -> Array:
        """`change` with every `stride`-th interleaved unknown moved, from the patch's `first`."""
        result = change.copy()
        for column in range(first, first + stride * self.dof, stride):
            node, component = divmod(column, self.dof)
            result[component, node::stride] += nudges[component, 0]
        return result

    def jacobian(self, u: Array, t: float, dt: float) -> Array:
        """Set `operator` to d residual / d dU at dU = 0, and return the residual there."""
        return self._differentiate(u, lambda state, move: self._call(state, move, t, dt), 1 / dt)

    def _differentiate(
        self, u: Array, function: Callable[[Array, Array], Array], shift: float
    ) -> Array:
        """One call at no change, and one for each set of columns 2 hbw + 1 apart."""
        hbw, stride, dof = self._hbw, 2 * self._hbw + 1, self.dof
        state = self._on_patch(u)
        nudges, zero = _NUDGE * self._sizes(state), np.zeros(state.shape)
        base = self._own_rows(function(state, zero))
        moves: Iterable[Array] = (self._nudged(zero, nudges, c, stride) for c in range(stride))
        if state.size <= _SMALL_PATCH:  # making them would take as long as the residual itself
            if nudges.tobytes() not in self._moves:
                self._moves = {nudges.tobytes(): list(moves)}
            moves = self._moves[nudges.tobytes()]
        bands = np.empty((stride, base.size))
        for places, move in zip(self._places, moves, strict=True):
            response = self._own_rows(function(state, move)) - base
            for band, rows in places:
                bands[band, rows] = response[rows]
        columns = (np.arange(dof) + np.arange(-hbw, hbw + 1)[:, None]) % dof
        by_component = bands.reshape(stride, -1, dof)
        by_component /= nudges[columns, 0][:, None]
        self.operator.set(bands, shift)
        return base.reshape(u.shape)

    def begin(self, u: Array, dt: float, memory: dict[str, Any]) -> None:
        self._first_step: float = memory.setdefault("first_step", dt)
        self._instant = _INSTANT * self._first_step
        state = self._on_patch(u)
        sizes = self.grid.maxima(np.abs(state).max(axis=1))
        memory.setdefault("sizes", np.where(sizes > 0, sizes, sizes.max() or 1.0).tolist())
        self._memory = memory
        scale = self._sizes(state)
        with together(self.grid.comm):
            reach = self._widest_coupling(state, scale)
        if (needed := int(self.grid.max(reach))) > self._hbw:
            raise InputError(
                f"hbw = {self._hbw} is too small: the residual couples unknowns at least {needed} "
                f"apart in the interleaved order. Set hbw = {needed}, or more if it is refused "
                "again; a residual that couples the two ends, or all nodes, is not banded."
            )

    def _widest_coupling(self, state: Array, scale: Array) -> int:
        """Move columns that lie far apart, and see how far away the rows that notice are."""
        # A rough state, as couplings such as a product can vanish at the initial one.
        rough = state + 0.01 * scale * np.random.default_rng(0).uniform(0.5, 1, state.shape)
        rows, zero, widest = np.arange(state.size), np.zeros(state.shape), 0
        t = self._t_start + self._first_step
        base = self._call(rough, zero, t, self._first_step)
        for stride in (4 * self._hbw + 6 * self.dof + 1, 4 * self._hbw + 6 * self.dof + 8):
            for first in range(min(stride, state.size)):
                nudged = self._nudged(zero, 1e-3 * scale, first, stride)
                moved = self._call(rough, nudged, t, self._first_step)
                noticed = rows[(np.abs(moved - base) > 0).T.reshape(-1)]
                last = (state.size - 1 - first) // stride
                nearest = first + stride * np.clip(np.round((noticed - first) / stride), 0, last)
                widest = max(widest, int(np.abs(noticed - nearest).max(initial=0)))
        return widest

    def residual(self, t: float, u: Array, slope: Array) -> Array:
        change = self._on_patch(slope * self._instant)
        stacked = self._call(self._on_patch(u) - change, change, t, self._instant)
        return self._own_rows(stacked).reshape(u.shape)

    def linearise(self, t: float, u: Array, slope: Array, shift: float) -> None:
        instant, patch_slope = self._instant, self._on_patch(slope)

        def after(state: Array, move: Array) -> Array:
            change = instant * (patch_slope + shift * move)
            return self._call(state + move - change, change, t, instant)

        self._differentiate(u, after, shift)

    def apply_mass(self, t: float, u: Array, vector: Array) -> Array:
        return self.residual(t, u, vector) - self.residual(t, u, 0 * vector)

    def slope(self, t: float, u: Array) -> Array:
        """Two short backward-Euler steps: the first settles wall rows, the second is the slope."""
        dt = 1e-4 * self._first_step
        changes: list[Array] = []
        for step in (1, 2):
            start = u + changes[0] if changes else u
            self.linearise(t + step * dt, start, np.zeros(u.shape), 1 / dt)
            changes.append(-self.operator.solve(self.residual(t + step * dt, start, 0 * u)))
        u += changes[0] - changes[1]
        return changes[1] / dt
