"""Boundary conditions on nodes as they are stated, before any grid."""

from dataclasses import dataclass
from enum import Enum

from parpde.expressions.tree import Expr, lift

_ZERO, _ONE = lift(0), lift(1)


class Kind(Enum):
    VALUE = "dirichlet"  # u = g
    SLOPE = "robin"  # a u + b du/dn = g
    FLUX = "flux"  # F.n = g


@dataclass(frozen=True, eq=False)
class Condition:
    """The trees may read the coordinates, t, the fields and `data` leaves, but no derivative."""

    kind: Kind
    g: Expr
    a: Expr = _ZERO
    b: Expr = _ONE


@dataclass(frozen=True, eq=False)
class Part:
    """The conditions that hold `where` a function of position is not 0. An outflow has none."""

    label: str  # names it in messages, as in "bc u.x-"
    conditions: tuple[Condition, ...]
    where: Expr = _ONE


@dataclass(frozen=True, eq=False)
class Side:
    parts: tuple[Part, ...]  # the first covers the side, and later ones win
    given: bool = True  # false where the first is the equation's default


# The sides of one field by (axis, end), end 0 being the low one. Periodic axes have none.
Sides = dict[tuple[int, int], Side]
