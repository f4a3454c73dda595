"""The checks that every discretised equation gets, at the start and at each output time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.structure import as_diffusion
from parpde.grid.grid import Grid
from parpde.inspection.leaks import default_walls, leak
from parpde.inspection.missed_sources import missed_sources
from parpde.inspection.singularities import refuse_bad_data, require_signs
from parpde.inspection.wiggles import range_of, teeth_of, wiggles

_GROWTH = 1.5  # a zigzag counts once it is this much higher than any at the start


class Inspection:
    """All of it is collective. What a restart needs goes into `memory`."""

    def __init__(self, operator: Discretisation, grid: Grid) -> None:
        self._operator, self._grid, self._note = operator, grid, operator.problem.note
        self._default_walls = list(default_walls(operator))
        diffusion = as_diffusion(operator)
        self._can_wiggle = diffusion is None or not diffusion.positive

    def at_start(self, fields: Mapping[str, Array], t: float, memory: dict[str, Any]) -> None:
        with np.errstate(all="ignore"):
            require_signs(self._operator, self._grid, fields, t, starting=True)
            refuse_bad_data(self._operator, self._grid, t)
            for warning in missed_sources(self._operator, self._grid, t):
                self._note(warning)
            if self._can_wiggle and "teeth" not in memory:
                memory["teeth"] = {name: teeth_of(self._grid, u) for name, u in fields.items()}
                memory["ranges"] = {name: range_of(self._grid, u)[0] for name, u in fields.items()}
        memory.setdefault("inspected", t)

    def at_output(self, fields: Mapping[str, Array], t: float, memory: dict[str, Any]) -> None:
        operator, grid, said = self._operator, self._grid, memory.get("said", [])
        with np.errstate(all="ignore"):
            require_signs(operator, grid, fields, t, starting=False)
            found = {}
            for wall in self._default_walls:
                if text := leak(wall, grid, fields, t, t - memory["inspected"]):
                    found["leak {} {} {}".format(*wall)] = text
            for name, block in fields.items() if self._can_wiggle else ():
                spread, noise = range_of(grid, block)
                memory["ranges"][name] = spread = max(spread, memory["ranges"][name])
                least = max(noise, _GROWTH * memory["teeth"][name])
                if f"wiggles {name}" not in said and (
                    text := wiggles(operator, grid, fields, name, least, spread, t)
                ):
                    found[f"wiggles {name}"] = text
        for key, warning in found.items():
            if key not in said:
                self._note(warning)
        memory["said"] = sorted({*said, *found})
