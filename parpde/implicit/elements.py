"""Piecewise-linear Galerkin pieces on a 1-D mesh, each built element by element."""

import numpy as np

from parpde.arrays import Array


class Elements:
    """Each method gives one value for each node: an integral against that node's hat function.

    Arguments hold one value for each node along their last axis, so stacked fields work too.
    """

    def __init__(self, x: Array) -> None:
        self.widths = np.diff(x)
        self.midpoints = (x[:-1] + x[1:]) / 2

    @staticmethod
    def _assemble(left: Array, right: Array) -> Array:
        nodes = np.zeros((*left.shape[:-1], left.shape[-1] + 1))
        nodes[..., :-1] = left
        nodes[..., 1:] += right
        return nodes

    def mass(self, u: Array) -> Array:
        """The mass matrix times u."""
        left, right = u[..., :-1] * (self.widths / 6), u[..., 1:] * (self.widths / 6)
        both = left + right
        return self._assemble(both + left, both + right)

    def stiffness(self, u: Array, conductivity: Array | float = 1.0) -> Array:
        """The weak form of -(d u_x)_x with insulated ends; d has one value for each element."""
        flux = (u[..., 1:] - u[..., :-1]) * (conductivity / self.widths)
        return self._assemble(-flux, flux)

    def load(self, source: Array | float) -> Array:
        """The load vector of a source given at the nodes."""
        return self.mass(source + np.zeros(len(self.widths) + 1))
