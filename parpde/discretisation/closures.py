"""What each field's walls say, once it is known that they say enough and not too much."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from parpde.discretisation.probing import sign_of
from parpde.discretisation.terms import (
    Terms,
    diffusivity_and_drift,
    is_fixed,
    order_in,
    outermost_derivatives,
    slope_in,
)
from parpde.errors import InputError
from parpde.expressions.tree import Expr, constant, lift, name, total
from parpde.grid.axis import Axis
from parpde.problem.balances import Balance
from parpde.problem.sides import Condition, Kind, Part, Side

_ORDINALS = ("", "first", "second", "third", "fourth", "fifth", "sixth")
_COUNTS = ("no condition", "one condition", "two conditions", "three conditions")
_ZERO = lift(0)


@dataclass(frozen=True, eq=False)
class Closure:
    """One part of one wall, for one field. With no condition, differences there are one-sided."""

    label: str
    where: Expr
    value: Expr | None = None
    slope: Expr | None = None  # outward; it may read the fields
    flux: Expr | None = None
    ties_slope_to_value: bool = False  # a Robin wall rather than a Neumann wall
    mirror: int = 0  # the field goes on past the wall as its even (1) or odd (-1) image

    @property
    def reflects(self) -> bool:
        """Whether it sets the value, the slope or the flux to 0."""
        return any(tree is _ZERO for tree in (self.value, self.slope, self.flux))


Closures = Mapping[tuple[str, int, int], Sequence[Closure]]  # by field, axis and end


def _closure(field: str, part: Part) -> Closure:
    result = Closure(part.label, part.where)
    if len({each.kind for each in part.conditions}) < len(part.conditions):
        raise InputError(
            f"{part.label}: two conditions give the same thing. Join two of dirichlet, neumann "
            "(or robin) and flux."
        )
    for each in part.conditions:
        if each.kind is Kind.VALUE:
            result = replace(result, value=each.g)
        elif each.kind is Kind.FLUX:
            result = replace(result, flux=each.g)
        else:
            slope = (each.g - each.a * name(field)) / each.b
            result = replace(result, slope=slope, ties_slope_to_value=constant(each.a) != 0)
    return result


def _mirror(conditions: Sequence[Condition]) -> int:
    if len(conditions) != 1 or constant(conditions[0].g) != 0 or constant(conditions[0].a) != 0:
        return 0
    return {Kind.SLOPE: 1, Kind.VALUE: -1, Kind.FLUX: 0}[conditions[0].kind]


class WallRules:
    """Counts one field's conditions on one wall against the equations."""

    def __init__(
        self,
        balance: Balance,
        rates: Mapping[str, Expr],
        terms: Terms,
        axes: Sequence[Axis],
        wall: tuple[int, int],
    ) -> None:
        self._balance, self._axes, self._wall = balance, axes, wall
        self._field, self._fields, self._rate = balance.field, list(rates), rates[balance.field]
        axis = wall[0]
        self._transport = terms.transport[axis]
        self._own = order_in(self._rate, [self._field], axis)
        self._highest = max(order_in(rate, [self._field], axis) for rate in rates.values())
        others = [field for field in rates if field != self._field]
        # Such a field shares its conditions with others, so they cannot be counted for it alone.
        self._coupled = order_in(self._rate, others, axis) >= max(1, self._own)

    def closures(self, side: Side) -> list[Closure]:
        found = []
        for place, part in enumerate(side.parts):
            region = total([part.where != 0])
            for later in side.parts[place + 1 :]:
                region = region * (later.where == 0)
            for each in part.conditions:
                if is_fixed(each.b) and sign_of(each.b == 0, self._axes, self._wall, region) != 0:
                    raise InputError(
                        f"{part.label}: B is 0 somewhere on this wall. Give that part a dirichlet "
                        "wall of its own."
                    )
            if sign_of(region, self._axes, self._wall) == 0:
                found.append(Closure(part.label, part.where))  # later parts hide all of it
            elif self._highest > 2:
                found.append(self._of_high_order(part, region))
            else:
                found.append(self._of_low_order(part, region))
        return found

    def _refuse(self, part: Part, order: int, needed: int, cure: str) -> InputError:
        axis, given = self._axes[self._wall[0]].name, _COUNTS[min(3, len(part.conditions))]
        degree = (
            f"of {_ORDINALS[order]} order in"
            if order > 0
            else "without a derivative of its field in"
        )
        return InputError(
            f"{part.label} gives {given}, but {self._balance.label} is {degree} {axis} and takes "
            f"{_COUNTS[needed]} at this wall. {cure}"
        )

    def _sign(self, tree: Expr, region: Expr) -> int | None:
        return sign_of(tree / self._balance.capacity, self._axes, self._wall, region)

    def _of_low_order(self, part: Part, region: Expr) -> Closure:
        closure, count = _closure(self._field, part), len(part.conditions)
        if count > 1:
            raise self._refuse(part, self._highest, int(self._highest > 0), "Give one.")
        if closure.flux is not None and not any(each.is_flux for each in self._transport):
            if constant(closure.flux) != 0:
                raise InputError(
                    f"{part.label}: {self._balance.label} has no flux across this wall to set. "
                    "Write its transport as div(...), or use another kind of wall."
                )
            return replace(closure, flux=None, slope=_ZERO)
        pairs = [
            (
                each.outer,
                *diffusivity_and_drift(each.flux, self._field, self._fields, self._wall[0]),
            )
            for each in self._transport
        ]
        # 1 where the drift surely carries the field out, -1 where it surely carries it in.
        leaves = self._sign(total(o * b for o, _, b in pairs) * (1 - 2 * self._wall[1]), region)
        if self._balance.time_order == 2 or self._coupled:
            leaves = None
        if (
            self._own == 1
            and leaves == 1
            and (closure.value is not None or closure.flux is not None)
        ):
            raise self._refuse(part, 1, 0, "The field leaves here: make this wall outflow.")
        if count:
            return closure
        diffuses = self._own == 2 and self._sign(total(o * a for o, a, _ in pairs), region) != 0
        if diffuses and (leaves in (-1, 0) or self._balance.time_order == 2):
            raise self._refuse(part, 2, 1, "Give it dirichlet, neumann, robin or flux.")
        if self._own == 1 and leaves == -1:
            raise self._refuse(part, 1, 1, "The field enters here: give it dirichlet or flux.")
        # Whatever diffuses there, or turns to flow in, has no slope.
        return replace(closure, slope=_ZERO) if self._own > 0 and not self._coupled else closure

    def _of_high_order(self, part: Part, region: Expr) -> Closure:
        order, closure = self._highest, _closure(self._field, part)
        mirror = _mirror(part.conditions) if constant(part.where) else 0
        if mirror and (order % 2 == 0 or self._own < order):
            return replace(closure, mirror=mirror)
        if order > 4 or (order == 3 and self._own < 3):
            raise InputError(
                f"{part.label}: {self._field} has a derivative of order {order}, which takes "
                f"{order} conditions on the two walls together. At this order parpde offers "
                f"{'neumann:0, dirichlet:0 and ' * (order % 2 == 0 or self._own < order)}periodic."
            )
        needed = 2 if order == 4 else self._third_order_count(part, region)
        if len(part.conditions) != needed:
            cure = "Join two with &, as in dirichlet:0&neumann:0." if needed == 2 else "Give one."
            if order == 3:
                cure = f"Third order takes three conditions on the two walls together. {cure}"
            raise self._refuse(part, order, needed, cure)
        return closure

    def _third_order_count(self, part: Part, region: Expr) -> int:
        """Short waves run one way, and the wall that they come from takes the extra condition."""
        sign = self._sign(_leading(self._rate, self._field, self._wall[0]), region)
        if sign:
            return 1 + ((sign < 0) == bool(self._wall[1]))
        return min(2, max(1, len(part.conditions)))


def _leading(tree: Expr, field: str, axis: int) -> Expr:
    """The coefficient of the field's highest derivative along an axis."""
    order = order_in(tree, [field], axis)
    if order <= 0:
        return slope_in(tree, name(field))
    return total(
        slope_in(tree, atom) * _leading(atom.args[0], field, axis)
        for atom in outermost_derivatives(tree)
        if order_in(atom, [field], axis) == order
    )
