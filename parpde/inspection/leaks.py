"""A wall that nobody chose, through which the drift brings the field in."""

from collections.abc import Iterator, Mapping

import numpy as np

from parpde.arrays import Array, cut
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.terms import diffusivity_and_drift
from parpde.expressions.tree import constant, lift, total
from parpde.grid.grid import Grid
from parpde.inspection.sampling import sample
from parpde.problem.walls import wall_layer

_MATERIAL = 0.01  # of the field's total


def leaks(
    operator: Discretisation, grid: Grid, fields: Mapping[str, Array], t: float, elapsed: float
) -> Iterator[tuple[str, str]]:
    for field, balance in operator.balances.items():
        for (axis, end), side in operator.problem.sides[field].items():
            transport = [
                each for each in operator.terms[field].transport[axis] if each.outer is lift(1)
            ]
            drift = total(
                diffusivity_and_drift(each.flux, field, operator.fields, axis)[1]
                for each in transport
            )
            if side.given or len(side.parts) > 1 or constant(drift) == 0 or balance.time_order != 1:
                continue
            entering, block = 0.0, fields[field]
            if grid.at_wall(axis, end):
                indices = grid.indices()
                indices[axis] = indices[axis][wall_layer(end)]
                stencil = operator.stencils().value(drift / balance.capacity) * (2 * end - 1)
                speed = np.maximum(sample(stencil, grid, fields, t, indices), 0)
                areas = grid.volumes(indices) / grid.axes[axis].weights(indices[axis])
                entering = (speed * areas * np.abs(block[cut(axis, wall_layer(end))])).sum()
            if not (entering := grid.sum(entering)):
                continue
            held = grid.sum(
                sum((grid.volumes(i) * np.abs(block[rows])).sum() for rows, i in grid.pieces())
            )
            if entering * elapsed > _MATERIAL * held:
                wall = f"{grid.axes[axis].name}{'-+'[end]}"
                yield (
                    f"leak {field} {wall}",
                    (
                        f"warning: the default wall lets flux through: the drift carries {field} "
                        f"in at {wall}. For a closed wall give --bc {field}.{wall}=flux:0; to keep "
                        f"this one, give --bc {field}.{wall}=neumann:0"
                    ),
                )
