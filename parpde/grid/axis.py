"""One direction of a grid, addressed by global index."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parpde.arrays import Array, along


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    low: float
    high: float
    cells: int
    periodic: bool = False
    centred: bool = False  # values on cell centres rather than nodes
    nodes: Array | None = None  # the positions of a non-uniform mesh

    @property
    def size(self) -> int:
        return self.cells if self.periodic or self.centred else self.cells + 1

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    def position(self, index: Array) -> Array:
        """Where the points with these (possibly fractional) indices lie."""
        if self.nodes is not None:
            return np.interp(index + 0.5 * self.centred, np.arange(self.cells + 1), self.nodes)
        fraction = (index + 0.5 * self.centred) / self.cells
        return np.where(fraction == 1, self.high, self.low + self.length * fraction)

    def nearest_index(self, position: Array) -> Array:
        if self.nodes is not None:
            index = np.interp(position, self.nodes, np.arange(self.cells + 1))
        else:
            index = (position - self.low) / self.spacing
        # The bias sends a point half-way between two others the same way whatever its round-off.
        return self.inside(np.floor(index - 0.5 * self.centred + 0.500001).astype(np.int64))

    def inside(self, index: Array) -> Array:
        """Indices wrapped around a periodic axis, or held back at the walls."""
        return index % self.size if self.periodic else np.clip(index, 0, self.size - 1)

    def mirrored(self, index: Array, shift: float = 0.0) -> Array:
        """Indices wrapped, or reflected in the walls, for points `shift` above each index."""
        if self.periodic:
            return index % self.size
        offset = shift + 0.5 * self.centred
        folded = np.abs(index + offset) % (2 * self.cells)
        return np.rint(np.minimum(folded, 2 * self.cells - folded) - offset).astype(np.int64)

    def weights(self, index: Array) -> Array:
        """The length that each point stands for: the trapezoid rule on nodes."""
        if self.nodes is not None:
            return self.position(index + 0.5) - self.position(index - 0.5)
        return self.spacing * self.shares(index)

    def shares(self, index: Array) -> Array:
        """The part of a whole cell that each point stands for."""
        on_wall = (self.size > self.cells) & ((index == 0) | (index == self.cells))
        return np.where(on_wall, 0.5, 1.0)


def points(axes: Sequence[Axis], indices: Sequence[Array]) -> list[Array]:
    """Coordinates that broadcast to the product of the index lists."""
    return [along(a, axis.position(indices[a])) for a, axis in enumerate(axes)]


def thinned(axis: Axis, most: int) -> Array:
    """The indices of all points of an axis, or of `most` that are evenly spread."""
    return np.unique(np.linspace(0, axis.size - 1, min(most, axis.size)).round().astype(np.int64))
