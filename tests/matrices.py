"""Stencil matrices for tests of the linear solvers, and the same ones assembled by SciPy."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from parpde.grid.axis import Axis
from parpde.grid.grid import Grid
from parpde.linear.krylov import Krylov
from parpde.linear.operator import Operator
from parpde.linear.petsc import Session, find_petsc
from parpde.linear.stencil_matrix import Coupling, Patch, StencilMatrix
from parpde.parallel.mpi import mpi
from parpde.parallel.partition import choose_layout

ORIGIN = (0, 0, 0)


def step(axis, distance):
    return tuple(distance * (a == axis) for a in range(3))


def moved(values, offset):
    """The values at each point's neighbour, wrapped around."""
    return np.roll(values, [-d for d in offset[: values.ndim]], range(-1, -1 - values.ndim, -1))


class Model(Operator):
    """Every rank states the whole of a small matrix, and hands the solver its own rows."""

    def __init__(self, sizes, periodic="", components=1, width=1, comm=None):
        axes = [
            Axis(name, 0, 1, n - (name not in periodic), name in periodic)
            for name, n in zip("xyz", sizes, strict=False)
        ]
        comm = comm or mpi().COMM_WORLD
        self.grid = Grid(axes, comm, choose_layout(sizes, comm.size, width))
        self.shape, self.components, self.width = tuple(sizes[::-1]), components, width
        self.index = np.indices(self.shape)[::-1]
        self.points = [i / axis.cells for i, axis in zip(self.index, axes, strict=True)]
        self.free = np.ones((components, *self.shape), dtype=bool)
        self.values = {}
        self.block = tuple(map(slice, self.grid.start[::-1], self.grid.stop[::-1]))

    def exists(self, offset):
        inside = np.ones(self.shape, dtype=bool)
        for i, d, axis in zip(self.index, offset, self.grid.axes, strict=False):
            inside &= axis.periodic | ((i + d >= 0) & (i + d < axis.size))
        return inside

    def add(self, offset, values, row=0, column=None):
        key = Coupling(row, row if column is None else column, offset)
        self.values[key] = self.values.get(key, 0) + values * self.exists(offset)
        self.version += 1
        return self

    def link(self, offset, conductance, row=0):
        """A symmetric flow between each point and its neighbour."""
        forward = conductance * self.exists(offset)
        back = tuple(-d for d in offset)
        backward = moved(forward, back)
        self.add(offset, -forward, row).add(back, -backward, row)
        return self.add(ORIGIN, forward + backward, row)

    def diffuse(self, diffusivity=lambda *x: 1.0, row=0, inside=True, along=(1, 1, 1)):
        """With no flow through the walls, nor out of `inside`."""
        inside = np.broadcast_to(inside, self.shape)
        for a, axis in enumerate(self.grid.axes):
            face = [x + (b == a) * axis.spacing / 2 for b, x in enumerate(self.points)]
            links = along[a] * diffusivity(*face) / axis.spacing**2
            self.link(step(a, 1), links * inside * moved(inside, step(a, 1)), row)
        return self.pin(~inside, row)

    def drift(self, *velocity, upwind=True, row=0):
        for a, (v, axis) in enumerate(zip(velocity, self.grid.axes, strict=True)):
            for way in (-1, 1):
                entry = (way * v - upwind * abs(v)) / (2 * axis.spacing) * self.exists(step(a, way))
                self.add(step(a, way), entry, row).add(ORIGIN, -entry, row)
        return self

    def line(self, axis, weights, row=0):
        for k, weight in enumerate(weights):
            self.add(step(axis, k - len(weights) // 2), weight, row)
        return self

    def biharmonic(self):
        """Clamped, as the values beyond the walls are zero."""
        second = [(step(a, d), w) for a in range(len(self.shape)) for d, w in _SECOND]
        for (one, first), (other, last) in product(second, second):
            self.add(tuple(map(sum, zip(one, other, strict=True))), first * last)
        return self

    def walls(self, names="xyz"):
        on_wall = np.zeros(self.shape, dtype=bool)
        for i, axis in zip(self.index, self.grid.axes, strict=True):
            on_wall |= (axis.name in names and not axis.periodic) & (i % max(axis.cells, 1) == 0)
        return on_wall

    def pin(self, where=None, row=None):
        self.free[slice(None) if row is None else row] &= ~(
            self.walls() if where is None else where
        )
        self.version += 1
        return self

    def flagged(self, **flags):
        vars(self).update(flags)
        return self

    def _cut_loose(self):
        for c, values in self.values.items():
            if c.offset == ORIGIN and c.row == c.column:
                yield c, np.where(self.free[c.row], values, abs(values).max())
            else:
                yield c, values * self.free[c.row] * moved(self.free[c.column], c.offset)

    def stencil(self):
        couplings, values = zip(*self._cut_loose(), strict=True)
        box = tuple(slice(0, n) for n in self.grid.shape)
        patch = Patch(box, couplings, np.array([each[self.block] for each in values]))
        free = self.free[(slice(None), *self.block)]
        return StencilMatrix(self.grid, self.components, self.width, [patch], free)

    def assembled(self):
        numbers = np.arange(np.prod(self.shape)).reshape(self.shape) * self.components
        parts = [
            (values, numbers + c.row, moved(numbers, c.offset) + c.column)
            for c, values in self._cut_loose()
        ]
        values, rows, columns = (np.array(each).ravel() for each in zip(*parts, strict=True))
        return scipy.sparse.csr_matrix((values, (rows, columns)))

    def known(self):
        """A solution with smooth and rough parts, and its right-hand side, components last."""
        noise = np.random.default_rng(1).uniform(-1, 1, self.free.shape)
        smooth = np.cos(3 * sum(self.points))
        solution = np.moveaxis((smooth + 0.01 * noise) * self.free, 0, -1).copy()
        return solution, (self.assembled() @ solution.ravel()).reshape(solution.shape)

    def gathered(self, block):
        whole = np.zeros((*self.shape, self.components))
        whole[self.block] = block
        return self.grid.comm.allreduce(whole)


_SECOND = ((-1, 1.0), (0, -2.0), (1, 1.0))


def misfit(model, solver):
    """The solver's error in a known solution, or for a singular matrix its residual."""
    expected, rhs = model.known()
    found = model.gathered(solver.solve(rhs[model.block].copy()))
    if model.singular:
        return np.linalg.norm(model.assembled() @ found.ravel() - rhs.ravel()) / np.linalg.norm(rhs)
    return abs(found - expected).max()


def on_ksp(model, options=""):
    """Use it within `model.grid.resources`."""
    problem = SimpleNamespace(settings=SimpleNamespace(petsc=options), note=print)
    session = Session(find_petsc(model.grid.comm), problem, model.grid, model.components)
    return Krylov(session, model)


def reacting(sizes, rate=1e3, units=1.0, second=0.1, periodic=""):
    """Two fields that turn into each other. The second is measured in other units."""
    model = Model(sizes, periodic, components=2).diffuse(lambda x, *_: 1 + x)
    model.add(ORIGIN, 1 + rate).add(ORIGIN, 1 + 2 * rate, 1)
    if second:
        model.diffuse(lambda *x: second, row=1)
    return model.add(ORIGIN, -2 * rate / units, 0, 1).add(ORIGIN, -rate * units, 1, 0)
