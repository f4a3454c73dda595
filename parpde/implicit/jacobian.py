"""shift * W + K, where W holds the rows' weights and K is the Jacobian of -W * rate."""

from functools import cached_property
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.structure import Diffusion
from parpde.implicit.compiled import CompiledOperator
from parpde.linear.banded import BandedSolver
from parpde.linear.operator import Operator
from parpde.linear.stencil_matrix import Patch, StencilMatrix


class Jacobian(Operator):
    """Its entries are computed only when a solver asks for them, which transforms never do."""

    def __init__(
        self, compiled: CompiledOperator, weights: Array, free: Array, diffusion: Diffusion | None
    ) -> None:
        self._compiled, self._weights, self._free, self._diffusion = (
            compiled,
            weights,
            free,
            diffusion,
        )
        self.grid = compiled.grid
        self.positive = diffusion is not None and diffusion.positive
        self.solves_itself = diffusion is not None and diffusion.axes is not None
        self._patches: list[Patch] = []
        self._stiffness = np.zeros(0)
        self._shifted_by: float | None = None

    def set_shift(self, shift: float) -> None:
        if shift != self.shift:
            self.shift = shift
            self.version += 1
            self.__dict__.pop("_banded", None)

    def compute(self) -> None:
        """Take K at the state that the kernels were last given."""
        count = len(self._compiled.formulas.couplings)
        values = self._patches[0].values if self._patches else np.empty((count, *self.grid.shape))
        self._patches = self._compiled.patches(values)
        self._stiffness, self._shifted_by = values[: len(self._free)].copy(), None
        self.version += 1

    def stencil(self) -> StencilMatrix:
        if not self._patches:
            self.compute()
        if self._shifted_by != self.shift:
            self._shifted_by = self.shift
            diagonals = self._patches[0].values[: len(self._free)]
            np.add(self._stiffness, self.shift * self._weights, out=diagonals)
            for diagonal, free in zip(diagonals, self._free, strict=True):
                diagonal[~free] = self.grid.max(np.abs(diagonal).max()) or 1.0
        width = self._compiled.formulas.width
        return StencilMatrix(self.grid, len(self._free), width, self._patches, self._free)

    def entries(self) -> tuple[Array, Array]:
        return self.stencil().rows()

    def diagonal(self) -> Array | None:
        if not self._compiled.formulas.linear or self._compiled.formulas.extra_couplings:
            return None
        return np.moveaxis(self.stencil().patches[0].values[: len(self._free)], 0, -1)

    def apply(self, vector: Array) -> Array:
        """For one field. Pinned nodes get 0, which is also their value in every vector here."""
        result = np.empty((1, *self.grid.shape))
        self._compiled.set_fields([vector])
        self._compiled.run(self._compiled.formulas.products, result)
        product: Array = result[0]
        if self.shift:
            product += self.shift * self._weights[0] * vector
        return product

    @cached_property
    def _transform(self) -> Any:
        from parpde.linear.transform import TransformSolver  # SciPy's FFT is slow to load

        assert self._diffusion is not None and self._diffusion.axes is not None
        return TransformSolver(self.grid, self._diffusion.axes)

    @cached_property
    def _banded(self) -> BandedSolver:
        """In 1-D a transform would need the whole grid on one rank."""
        (patch,), bands = self.stencil().patches, np.zeros((3, *self.grid.shape))
        for coupling, values in zip(patch.couplings, patch.values, strict=True):
            bands[1 + coupling.offset[0]] = values
        if self.singular and self.grid.comm.rank == 0:
            bands[1, 0] *= 2  # holds one node at 0 and, for a balanced source, changes nothing else
        return BandedSolver(self.grid.comm, bands, self.grid.axes[0].periodic)

    def solve(self, rhs: Array) -> Array:
        assert self._diffusion is not None
        if self.grid.dimension == 1:
            return self._banded.solve(rhs)
        solution: Array = self._transform.solve(rhs, self.shift + self._diffusion.decay)
        return solution
