"""Any discretised equation as an implicit system: W (du/dt - rate(t, u)) = 0."""

import time
from functools import cached_property

import numpy as np

from parpde.arrays import Array, along
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.structure import as_diffusion
from parpde.grid.data import Formula
from parpde.grid.grid import Grid
from parpde.implicit.compiled import CompiledOperator
from parpde.implicit.formulas import Formulas
from parpde.implicit.jacobian import Jacobian
from parpde.implicit.system import System
from parpde.parallel.agreement import together
from parpde.stepping.pinning import PinnedNodes

_TRANSFORM_BYTES, _ENTRY_BYTES = 160, 60  # for each point and matrix entry, as measured in 2-D


class Blueprint:
    """What is known of the system before it has a grid."""

    def __init__(self, operator: Discretisation) -> None:
        self.operator, self.formulas = operator, Formulas(operator)
        self.diffusion = as_diffusion(operator)
        self.separable = self.diffusion is not None and self.diffusion.axes is not None
        self.min_width = self.formulas.min_width
        entries = len(self.formulas.couplings)
        self.bytes_per_point = _TRANSFORM_BYTES if self.separable else _ENTRY_BYTES * entries


class DiscreteSystem(System):
    """W is each node's share of a cell times any fixed capacity, and 0 on pinned nodes."""

    operator: Jacobian

    def __init__(self, blueprint: Blueprint, grid: Grid, iterates: bool = False) -> None:
        """`iterates` says that a Krylov method will refine even a direct solve."""
        self.grid, self._discrete = grid, blueprint.operator
        self._formulas = formulas = blueprint.formulas
        self._fields = self._discrete.fields
        self.dof, self.linear = len(self._fields), formulas.linear
        begin = time.perf_counter()
        wanted = [formulas.rates]
        wanted += [formulas.entries] * (not blueprint.separable or grid.dimension == 1)
        wanted += [formulas.products] * (blueprint.separable and iterates)
        lowering = time.perf_counter() - begin
        self._compiled = CompiledOperator(formulas, grid, wanted)
        self.compile_seconds = lowering + self._compiled.compile_seconds
        with together(grid.comm):
            self._pinned = PinnedNodes(self._discrete, grid)
            free = np.stack([self._pinned.free(field) for field in self._fields])
            stacked = np.empty(free.shape)
            for field, weights, unknown in zip(self._fields, stacked, free, strict=True):
                np.multiply(self.weights_of(field), unknown, out=weights)
        self._weights = self._as_vector(stacked)
        self._rates = np.empty(stacked.shape)
        self.operator = Jacobian(
            self._compiled, self._blocks(self._weights), free, blueprint.diffusion
        )

    def weights_of(self, field: str) -> Array:
        grid = self.grid
        weights = Formula("", self._discrete.capacity(field), grid.axes)(grid.points())
        for a, (axis, index) in enumerate(zip(grid.axes, grid.indices(), strict=True)):
            weights = weights * along(a, axis.shares(index))
        return weights

    def _blocks(self, vector: Array) -> Array:
        return vector[None] if self.dof == 1 else vector.transpose(self._components_first)

    @cached_property
    def _components_first(self) -> tuple[int, ...]:
        return (self.grid.dimension, *range(self.grid.dimension))

    def _as_vector(self, blocks: Array) -> Array:
        return blocks[0] if self.dof == 1 else np.ascontiguousarray(np.moveaxis(blocks, 0, -1))

    def _rate(self, t: float, u: Array) -> Array:
        """Valid until the next call."""
        self._compiled.set_state(t, self._blocks(u), self._pinned.apply)
        self._compiled.run(self._formulas.rates, self._rates)
        return self._as_vector(self._rates)

    def slope(self, t: float, u: Array) -> Array:
        return self._rate(t, u).copy()

    def residual(self, t: float, u: Array, slope: Array) -> Array:
        result: Array = slope - self._rate(t, u)
        result *= self._weights
        return result

    def linearise(self, t: float, u: Array, slope: Array, shift: float) -> None:
        if not self.linear:
            self._compiled.set_state(t, self._blocks(u), self._pinned.apply, slopes=True)
            self.operator.compute()
        self.operator.set_shift(shift)

    def apply_mass(self, t: float, u: Array, vector: Array) -> Array:
        product: Array = self._weights * vector
        return product

    def pin(self, t: float, u: Array) -> None:
        self._pinned.apply(dict(zip(self._fields, self._blocks(u), strict=True)), t)
