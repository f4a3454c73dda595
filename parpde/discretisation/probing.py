"""Signs of coefficients, from a sample of the grid that is the same on every rank."""

from collections.abc import Sequence

import numpy as np

from parpde.discretisation.terms import is_fixed
from parpde.expressions.tree import Expr, constant, lift
from parpde.grid.axis import Axis, points, thinned
from parpde.grid.data import Formula
from parpde.problem.walls import wall_points

_POINTS = 1 << 14
_EVERYWHERE = lift(1)


def sign_of(
    tree: Expr,
    axes: Sequence[Axis],
    wall: tuple[int, int] | None = None,
    region: Expr = _EVERYWHERE,
) -> int | None:
    """1, -1 or 0 if a function of position has that sign throughout, and otherwise None."""
    if constant(tree) is not None:
        return int(np.sign(tree.value))
    if not is_fixed(tree):
        return None
    most = round(_POINTS ** (1 / max(1, len(axes) - (wall is not None))))
    indices = [thinned(axis, most) for axis in axes]
    at = points(axes, indices) if wall is None else wall_points(axes, indices, *wall)
    values, inside = np.broadcast_arrays(*(Formula("", each, axes)(at) for each in (tree, region)))
    values = values[inside != 0]
    for sign in (0, 1, -1):
        if (np.sign(values) == sign).all():
            return sign
    return None
