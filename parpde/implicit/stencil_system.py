"""du/dt = stencils of the fields, as an implicit system with its exact Jacobian."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from parpde.arrays import Array, along, cut
from parpde.expressions.derivative import derivative
from parpde.expressions.evaluate import Evaluator
from parpde.expressions.tree import Expr, Offset, loads, names
from parpde.grid.grid import Grid
from parpde.implicit.system import System
from parpde.linear.operator import Operator
from parpde.linear.stencil_matrix import point_numbers, shifted
from parpde.parallel.agreement import together
from parpde.problem.problem import Problem
from parpde.problem.walls import Wall, wall_points


def stencil_width(stencils: Mapping[str, Expr]) -> int:
    return max([1, *(abs(d) for leaf in loads(*stencils.values()) for d in leaf.value[1])])


class _Entries(Operator):
    columns: Array
    values: Array

    def entries(self) -> tuple[Array, Array]:
        return self.columns, self.values


class StencilSystem(System):
    operator: _Entries

    def __init__(self, problem: Problem, grid: Grid, stencils: Mapping[str, Expr]) -> None:
        self.grid, self._problem, self._fields = grid, problem, problem.fields
        self.dof, self._width = len(problem.fields), stencil_width(stencils)
        trees = [stencils[field] for field in self._fields]
        self._rates = Evaluator(trees)
        self._couplings: list[tuple[Any, ...]] = [
            (row, *leaf.value)
            for row, tree in enumerate(trees)
            for leaf in loads(tree)
            if isinstance(leaf.value[0], str)
        ]
        partials = [
            derivative(tree, leaf)
            for tree in trees
            for leaf in loads(tree)
            if isinstance(leaf.value[0], str)
        ]
        self._partials = Evaluator(partials)
        self.linear = not names(*partials) and not any(
            isinstance(leaf.value[0], str) for leaf in loads(*partials)
        )
        self.operator = _Entries()
        self.operator.elliptic = self.dof == 1 and self._width == 1 and grid.dimension > 1
        self._indices = grid.indices((self._width,) * 3)
        shape = tuple(len(index) for index in self._indices[::-1])
        profiles = {leaf.value[0] for leaf in loads(*trees)} - set(self._fields)
        with together(grid.comm):
            self._profiles = {p: np.broadcast_to(p(self._indices), shape) for p in profiles}
        self._numbers = point_numbers(grid, self._width)
        self._unknown = np.ones(math.prod(grid.shape) * self.dof)
        self._free = self._stacked(self._unknown)  # a view, by field
        for free, field in zip(self._free, self._fields, strict=True):
            for axis, side, wall in self._walls(field):
                if wall.kind == "dirichlet":
                    free[cut(axis, slice(-1, None) if side else slice(0, 1))] = 0
        self._free_padded = grid.padded(self._free, self._width) > 0
        self._wall_points = {
            (axis, side): wall_points(grid.axes, self._indices, axis, side)
            for axis, side, _ in self._walls(self._fields[0])
        }

    def _walls(self, field: str) -> Iterator[tuple[int, int, Wall]]:
        for (axis, side), wall in sorted(self._problem.walls[field].items(), key=lambda w: w[0]):
            if self.grid.at_wall(axis, side):
                yield axis, side, wall

    def _stacked(self, vector: Array) -> Array:
        return vector.reshape(-1, self.dof).T.reshape(self.dof, *self.grid.shape)

    def _with_ghosts(self, t: float, u: Array) -> dict[Any, Array]:
        width, axes = self._width, self.grid.axes
        arrays = dict(zip(self._fields, self.grid.padded(self._stacked(u), width), strict=True))
        for field, padded in arrays.items():
            for axis, side, wall in self._walls(field):
                lines = padded.swapaxes(-1 - axis, 0)[:: -1 if side else 1]
                values = wall.values(self._wall_points[axis, side], t)
                g = np.array(values, ndmin=padded.ndim).swapaxes(-1 - axis, 0)[0]
                if wall.kind == "dirichlet":
                    lines[width] = g
                for k in range(1, width + 1):
                    if wall.kind == "dirichlet":
                        lines[width - k] = 2 * g - lines[width + k]
                    else:
                        gradient = g - wall.alpha * lines[width]
                        lines[width - k] = lines[width + k] + 2 * k * axes[axis].spacing * gradient
        return arrays

    def _evaluate(self, evaluator: Evaluator, t: float, u: Array) -> list[Any]:
        arrays = self._with_ghosts(t, u) | self._profiles
        return evaluator(
            lambda key: t if key == "t" else shifted(arrays[key[0]], self._width, key[1])
        )

    def slope(self, t: float, u: Array) -> Array:
        result = np.empty(u.shape)
        rates = self._evaluate(self._rates, t, u)
        for block, rate, free in zip(self._stacked(result), rates, self._free, strict=True):
            block[...] = np.where(free, rate, 0.0)
        return result

    def residual(self, t: float, u: Array, slope: Array) -> Array:
        return self.apply_mass(t, u, slope) - self.slope(t, u)

    def apply_mass(self, t: float, u: Array, vector: Array) -> Array:
        return vector * self._unknown.reshape(vector.shape)

    def pin(self, t: float, u: Array) -> None:
        for block, padded in zip(self._stacked(u), self._with_ghosts(t, u).values(), strict=True):
            block[...] = shifted(padded, self._width, (0,))

    def _images(self, field: str, a: int, distance: int) -> list[tuple[Array, Array]]:
        """The padded indices and the factors of the points that make up a neighbour on one axis."""
        axis, index = self.grid.axes[a], self.grid.indices()[a] + distance
        origin = self.grid.start[a] - self._width
        factor, terms = np.ones(index.shape), []
        if axis.periodic:
            return [(index - origin, factor)]
        for side, depth in enumerate((-index, index - axis.cells)):
            wall = self._problem.walls[field][a, side]
            if wall.kind == "dirichlet":
                factor[depth > 0] = -1
            elif wall.alpha and (depth > 0).any():
                loss = -2 * np.maximum(depth, 0) * axis.spacing * wall.alpha
                terms.append((axis.inside(index) - origin, loss))
        return [(axis.mirrored(index) - origin, factor), *terms]

    def _columns(self, field: str, offset: Offset) -> Iterator[tuple[Array, Array]]:
        component = self._fields.index(field)
        images = [self._images(field, a, offset[a]) for a in range(self.grid.dimension)]
        for choice in product(*images):
            where = np.ix_(*[index for index, _ in choice[::-1]])
            factor: Array = np.ones(())
            for a, (_, part) in enumerate(choice):
                factor = factor * along(a, part)
            unknown = self._free_padded[component][where]
            yield np.where(unknown, self._numbers[where] * self.dof + component, -1), factor

    @cached_property
    def _pattern(self) -> tuple[Array, list[tuple[int, int, int, Array]]]:
        """The columns, and each entry's row, place in it, partial derivative and factor."""
        own = shifted(self._numbers, self._width, (0,)) * self.dof
        rows = [[own + row] for row in range(self.dof)]
        entries = []
        for partial, (row, field, offset) in enumerate(self._couplings):
            for column, factor in self._columns(field, offset):
                plain = bool((factor == 1).all())  # most are, and need no array
                entries.append((row, len(rows[row]), partial, np.array(-1.0) if plain else -factor))
                rows[row].append(np.where(self._free[row], column, -1))
        columns = np.full((*self.grid.shape, self.dof, max(map(len, rows))), -1)
        for row, terms in enumerate(rows):
            for place, column in enumerate(terms):
                columns[..., row, place] = column
        return columns, entries

    def linearise(self, t: float, u: Array, slope: Array, shift: float) -> None:
        operator = self.operator
        if self.linear and operator.version and shift == operator.shift:
            return
        columns, entries = self._pattern
        partials, values = self._evaluate(self._partials, t, u), np.zeros(columns.shape)
        values[..., 0] = shift
        for row, place, partial, factor in entries:
            values[..., row, place] = partials[partial] * factor
        operator.columns = columns.reshape(-1, columns.shape[-1])
        operator.values = values.reshape(operator.columns.shape)
        operator.shift = shift
        operator.version += 1
