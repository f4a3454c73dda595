"""A wall that nobody chose, through which the drift brings the field in."""

from collections.abc import Iterator, Mapping

import numpy as np

from parpde.arrays import Array, cut
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.terms import diffusivity_and_drift
from parpde.expressions.tree import Expr, constant, lift, total
from parpde.grid.grid import Grid
from parpde.inspection.sampling import sample
from parpde.problem.walls import wall_layer

_MATERIAL = 0.01  # of the field's total


def default_walls(operator: Discretisation) -> Iterator[tuple[str, int, int, Expr]]:
    """Each with its field, axis and end, and the speed at which the drift enters through it."""
    for field, balance in operator.balances.items():
        for (axis, end), side in operator.problem.sides[field].items():
            if not side.given and len(side.parts) == 1 and balance.time_order == 1:
                drift = total(
                    diffusivity_and_drift(each.flux, field, operator.fields, axis)[1]
                    for each in operator.terms[field].transport[axis]
                    if each.outer is lift(1)
                )
                if constant(drift) != 0:
                    yield (
                        field,
                        axis,
                        end,
                        operator.stencils().value(drift * (2 * end - 1) / balance.capacity),
                    )


def leak(
    wall: tuple[str, int, int, Expr],
    grid: Grid,
    fields: Mapping[str, Array],
    t: float,
    elapsed: float,
) -> str | None:
    field, axis, end, inward = wall
    entering, block = 0.0, fields[field]
    if grid.at_wall(axis, end):
        indices = grid.indices()
        indices[axis] = indices[axis][wall_layer(end)]
        speed = np.maximum(sample(inward, grid, fields, t, indices), 0)
        areas = grid.volumes(indices) / grid.axes[axis].weights(indices[axis])
        entering = (speed * areas * np.abs(block[cut(axis, wall_layer(end))])).sum()
    if not (entering := grid.sum(entering)):
        return None
    held = sum(
        (grid.volumes(indices) * np.abs(block[rows])).sum() for rows, indices in grid.pieces()
    )
    if entering * elapsed <= _MATERIAL * grid.sum(held):
        return None
    side = f"{grid.axes[axis].name}{'-+'[end]}"
    return (
        f"warning: the default wall lets flux through: the drift carries {field} in at {side}. For "
        f"a closed wall give --bc {field}.{side}=flux:0; to keep this one, give "
        f"--bc {field}.{side}=neumann:0"
    )
