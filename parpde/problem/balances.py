"""Equations as they are stated, before any grid."""

from dataclasses import dataclass

from parpde.expressions.tree import Expr, lift

_ONE = lift(1)


@dataclass(frozen=True, eq=False)
class Balance:
    """capacity * (the field's derivative of `time_order` in time) = rate.

    The trees are scalars. Besides operations they hold the names of the fields, of t and of the
    coordinates, `data` leaves, and `dx`, `dy`, `dz`, `laplace` and `div_grad`. In an equation of
    second order in time, the name `velocity_of(field)` stands for its first derivative.
    """

    field: str
    label: str  # names it in messages
    rate: Expr
    capacity: Expr = _ONE
    time_order: int = 1  # 0 for a steady equation or a constraint
