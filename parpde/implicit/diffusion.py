"""The operator of heat and laplace: shift W + K, where K u = -W div(D grad u).

W is each node's share of a cell, which makes K symmetric. Dirichlet nodes stay in the vectors but
are cut loose from the rest, with a diagonal like their neighbours'; their data enters as a source.
"""

import math
from functools import cached_property

import numpy as np

from parpde.arrays import Array, along, cut
from parpde.discretisation.edges import edge_means
from parpde.grid.data import Datum
from parpde.grid.grid import Grid
from parpde.linear.banded import BandedSolver
from parpde.linear.operator import Operator
from parpde.linear.stencil_matrix import point_numbers, shifted
from parpde.linear.transform import TransformSolver
from parpde.parallel.agreement import together
from parpde.problem.walls import Walls, wall_layer, wall_points

_LOWER, _UPPER = slice(None, -1), slice(1, None)


class Diffusion(Operator):
    elliptic = True

    def __init__(self, grid: Grid, diffusivity: Datum, walls: Walls, start: float = 0.0) -> None:
        self.grid, self.diffusivity, self.walls = grid, diffusivity, walls
        self.solves_itself = diffusivity.constant is not None
        self.positive = all(wall.alpha >= 0 for wall in walls.values())
        self.reaction: Array | float = 0.0  # added to the shift, point by point
        indices = grid.indices()
        shares = [along(a, axis.shares(indices[a])) for a, axis in enumerate(grid.axes)]
        self.weights = _product(shares)
        # The conductance from each point of the padded block to the next along each axis.
        self._padded_links = np.zeros([grid.dimension, *(count + 2 for count in grid.shape)])
        self._links = [
            links[tuple(slice(int(b != a), -1) for b in reversed(range(grid.dimension)))]
            for a, links in enumerate(self._padded_links)
        ]
        self._pinned = []
        self._open = []
        with together(grid.comm):
            for a, axis in enumerate(grid.axes):
                across = _product(shares[:a] + shares[a + 1 :])
                edges = np.arange(grid.start[a] - 1, grid.stop[a])
                exists = axis.periodic | ((edges >= 0) & (edges < axis.cells))
                means = edge_means(
                    diffusivity, grid.axes, [*indices[:a], edges, *indices[a + 1 :]], a
                )
                np.multiply(means * along(a, exists / axis.spacing**2), across, out=self._links[a])
                for side in (0, 1):
                    if grid.at_wall(a, side):
                        wall, layer = walls[a, side], cut(a, wall_layer(side))
                        at = wall_points(grid.axes, indices, a, side)
                        if wall.data is not None:
                            wall.data.checked(at, start)
                        if wall.kind == "dirichlet":
                            self._pinned.append((layer, wall, at))
                        elif not wall.reflects:
                            conductance = diffusivity.checked(at, positive=True) / axis.spacing
                            self._open.append((layer, wall, at, conductance * across))

    def pin(self, block: Array, t: float) -> None:
        for layer, wall, at in self._pinned:
            block[layer] = wall.values(at, t)

    def clear_pinned(self, block: Array) -> Array:
        for layer, _, _ in self._pinned:
            block[layer] = 0
        return block

    def stiffness(self, block: Array, t: float | None) -> Array:
        """K u less what the walls bring in at time t, or with no wall data if t is None."""
        padded, flux, total = self._scratch
        inner = shifted(padded, 1, (0,))
        inner[...] = block
        if t is None:
            self.clear_pinned(inner)
        else:
            self.pin(inner, t)
        self.grid.exchange(padded, 1)
        # NumPy is some three times faster on flat arrays than on slices of a block.
        u, flow, outflow = padded.reshape(-1), flux.reshape(-1), total.reshape(-1)
        for a, links in enumerate(self._padded_links):
            stride = math.prod(padded.shape[::-1][:a])
            np.subtract(u[stride:], u[:-stride], out=flow[:-stride])
            flux *= links
            if a:
                outflow[stride:] += flow[:-stride]
                outflow -= flow
            else:
                np.subtract(flow[:-1], flow[1:], out=outflow[1:])
        result = shifted(total, 1, (0,)).copy()
        for layer, wall, at, conductance in self._open:
            inflow = 0.0 if t is None else wall.values(at, t)
            result[layer] += conductance * (wall.alpha * inner[layer] - inflow)
        return self.clear_pinned(result)

    @cached_property
    def _scratch(self) -> Array:
        return np.zeros([3, *(count + 2 for count in self.grid.shape)])

    def set_shift(self, shift: float, reaction: Array | float = 0.0) -> None:
        if shift != self.shift or np.ndim(reaction) or reaction != self.reaction:
            self.shift, self.reaction = shift, reaction
            self.version += 1
            self.__dict__.pop("_banded", None)

    def apply(self, vector: Array) -> Array:
        result = self.stiffness(vector, None)
        if self.shift or self.reaction:
            result += self.clear_pinned((self.shift + self.reaction) * self.weights * vector)
        return result

    def diagonal(self) -> Array:
        result = np.zeros(self.grid.shape) + (self.shift + self.reaction) * self.weights
        for a, links in enumerate(self._links):
            result += links[cut(a, _LOWER)] + links[cut(a, _UPPER)]
        for layer, wall, _, conductance in self._open:
            result[layer] += conductance * wall.alpha
        return result

    def entries(self) -> tuple[Array, Array]:
        grid, middle = self.grid, self.grid.dimension
        numbers = point_numbers(grid, 1)
        free = grid.padded(self.clear_pinned(np.ones(grid.shape)), 1) > 0
        columns = np.empty((*grid.shape, 2 * middle + 1), dtype=np.int64)
        values = np.empty(columns.shape)
        columns[..., middle], values[..., middle] = shifted(numbers, 1, (0,)), self.diagonal()
        for a, links in enumerate(self._links):
            for way, part in ((-1, _LOWER), (1, _UPPER)):
                offset, place = (0,) * a + (way,), middle + way * (a + 1)
                linked = shifted(free, 1, offset) & shifted(free, 1, (0,))
                columns[..., place] = np.where(linked, shifted(numbers, 1, offset), -1)
                values[..., place] = -links[cut(a, part)]
        return columns.reshape(-1, 2 * middle + 1), values.reshape(-1, 2 * middle + 1)

    @cached_property
    def _transform(self) -> TransformSolver:
        return TransformSolver(self.grid, self.walls, self.diffusivity.constant or 0.0)

    @cached_property
    def _banded(self) -> BandedSolver:
        """In 1-D a transform would need the whole grid on one rank."""
        columns, values = self.entries()
        bands = np.where(columns < 0, 0.0, values).T
        if self.singular and self.grid.comm.rank == 0:
            bands[1, 0] *= 2  # holds one node at 0 and, for a balanced source, changes nothing else
        return BandedSolver(self.grid.comm, bands, self.grid.axes[0].periodic)

    def solve(self, rhs: Array) -> Array:
        if self.grid.dimension == 1:
            return self._banded.solve(rhs)
        return self._transform.solve(rhs, self.shift + float(self.reaction))


def _product(factors: list[Array]) -> Array:
    result: Array = np.ones(())
    for factor in factors:
        # Factors of one are left out, so that most blocks need no array of their full size.
        result = result * factor if (factor != 1).any() else result
    return result
