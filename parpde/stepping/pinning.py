"""Putting the walls' values into a block's pinned nodes."""

from collections.abc import Collection, Mapping

import numpy as np

from parpde.arrays import Array, cut
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.pins import Pin
from parpde.grid.data import Formula
from parpde.grid.grid import Grid
from parpde.problem.walls import wall_layer, wall_points


class PinnedNodes:
    def __init__(self, operator: Discretisation, grid: Grid) -> None:
        self._grid, self._fields, self._layers = grid, operator.fields, []
        for pin in operator.pins:
            if grid.at_wall(pin.axis, pin.end):
                at = wall_points(grid.axes, grid.indices(), pin.axis, pin.end)
                covered = Formula(pin.label, pin.where, grid.axes)(at) != 0
                value = Formula(pin.label, pin.value, grid.axes)
                self._layers.append((pin, cut(pin.axis, wall_layer(pin.end)), at, covered, value))

    def apply(self, fields: Mapping[str, Array], t: float, but: Collection[Pin] = ()) -> None:
        for pin, layer, at, covered, value in self._layers:
            if pin not in but:
                state = {} if pin.plain else {name: fields[name][layer] for name in self._fields}
                np.copyto(fields[pin.field][layer], value(at, t, **state), where=covered)

    def free(self, field: str) -> Array:
        """Which nodes of the block are unknowns."""
        free = np.ones(self._grid.shape, dtype=bool)
        for pin, layer, _, covered, _ in self._layers:
            if pin.field == field:
                free[layer] &= ~covered
        return free
