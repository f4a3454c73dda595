"""Boundary conditions, and what each means for the ghost points behind it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parpde.arrays import Array
from parpde.grid.axis import Axis, points
from parpde.grid.data import Datum


@dataclass(frozen=True)
class Wall:
    """On nodes, `dirichlet` (u = g) or `flux` (alpha u + du/dn = g), with g = scale * data.

    On cell centres, `dirichlet` (inflow), `outflow`, or `wall` with the `sign` of its mirror image.
    """

    kind: str
    data: Datum | None = None
    scale: float = 1.0
    alpha: float = 0.0
    sign: float = 1.0

    @property
    def moves(self) -> bool:
        return self.data is not None and "t" in self.data.variables

    @property
    def reflects(self) -> bool:
        """Whether the solution continues past the wall as an even or odd mirror image."""
        return self.alpha == 0 and (self.data is None or self.data.constant == 0)

    @property
    def is_closed(self) -> bool:
        """Whether nothing flows through it."""
        return self.sign > 0 if self.kind == "wall" else self.kind == "flux" and self.reflects

    def values(self, at: Sequence[Array], t: float | Array) -> Array:
        return np.zeros(()) if self.data is None else self.scale * self.data(at, t)


# The walls of one field by (axis, side), side 0 being the low end. Periodic axes have none.
Walls = dict[tuple[int, int], Wall]


def wall_points(
    axes: Sequence[Axis], indices: Sequence[Array], axis: int, side: int
) -> list[Array]:
    """The coordinates of a wall across the given indices of the other axes."""
    inside = [np.zeros(1) if a == axis else axes[a].inside(i) for a, i in enumerate(indices)]
    at = points(axes, inside)
    at[axis] = np.full_like(at[axis], axes[axis].high if side else axes[axis].low)
    return at


def wall_layer(side: int) -> slice:
    """The layer of a block that touches its low or high wall."""
    return slice(-1, None) if side else slice(0, 1)
