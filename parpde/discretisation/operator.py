"""A problem in space: du/dt = rates(t, u) on the nodes, for any integrator."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from parpde.discretisation.closures import Closure, WallRules
from parpde.discretisation.coefficients import Coefficients, Live
from parpde.discretisation.pins import Pin, closure_of_velocity, pins_of, with_pins
from parpde.discretisation.rates import Rate
from parpde.discretisation.stencils import Stencils
from parpde.discretisation.terms import is_fixed, normalised, terms_of
from parpde.discretisation.zones import without_marks, zoned
from parpde.errors import InputError
from parpde.expressions.derivative import gradient
from parpde.expressions.tree import Expr, Offset, constant, lift, load, walk, where
from parpde.problem.balances import Balance
from parpde.problem.problem import Problem
from parpde.settings.text_equations import velocity_of

_INSTANT = 1e-6  # of the run, for the rate of change of wall data that has no formula
_MOST_NODES = 40_000


class Discretisation:
    """Its stencils load fields by name, and coefficients. They have the two forms of `zones`.

    An equation of second order in time becomes two of first order if its velocity is one of the
    problem's fields. Otherwise its rate is the acceleration.
    """

    def __init__(
        self, problem: Problem, balances: Sequence[Balance], convection: str = "central"
    ) -> None:
        self.problem, self.axes, self.fields = problem, problem.axes, problem.fields
        self.convection = convection
        self.balances = {each.field: self._normalised(each) for each in balances}
        dimension = len(self.axes)
        self.terms = {f: terms_of(b.rate, self.fields, dimension) for f, b in self.balances.items()}
        self.coefficients = Coefficients(self.axes, self.fields)
        self.closures: dict[tuple[str, int, int], Sequence[Closure]] = {}
        self._close_walls()
        self.pins: list[Pin] = pins_of(self.closures, self.fields)

    def _normalised(self, balance: Balance) -> Balance:
        if not balance.time_order:
            balance = replace(balance, capacity=lift(1))
        return replace(balance, rate=normalised(balance.label, balance.rate, len(self.axes)))

    def _close_walls(self) -> None:
        rates = {field: balance.rate for field, balance in self.balances.items()}
        for field, balance in self.balances.items():
            for wall, side in sorted(self.problem.sides[field].items()):
                rules = WallRules(balance, rates, self.terms[field], self.axes, wall)
                self.closures[(field, *wall)] = rules.closures(side)
        moving = [field for field in self.balances if velocity_of(field) in self._velocities]
        instant = _INSTANT * (self.problem.settings.t_end - self.problem.t_start or 1.0)
        for (field, axis, end), parts in list(self.closures.items()):
            if field in moving:
                found = [closure_of_velocity(part, moving, instant) for part in parts]
                self.closures[velocity_of(field), axis, end] = found
        for (field, axis, end), parts in list(self.closures.items()):
            if any(part.value is not None and part.flux is not None for part in parts):
                rate = self.rate_of(field)
                self.closures[field, axis, end] = [
                    part
                    if part.value is None or part.flux is None
                    else rate.with_slope_from_flux(axis, end, part)
                    for part in parts
                ]

    @cached_property
    def _velocities(self) -> dict[str, str]:
        """The field of each velocity that is part of the state."""
        second = [field for field, balance in self.balances.items() if balance.time_order == 2]
        return {velocity_of(field): field for field in second if velocity_of(field) in self.fields}

    def require_first_order(self) -> None:
        """For schemes that take each rate as a first derivative in time."""
        for field, balance in self.balances.items():
            if balance.time_order == 2 and velocity_of(field) not in self.fields:
                raise InputError(
                    f"{balance.label}: this scheme needs {velocity_of(field)} as a field. Add it "
                    "to the class's 'fields', or leave those out."
                )

    def stencils(self, label: str = "the equation") -> Stencils:
        return Stencils(label, self.coefficients, self.fields, self.closures)

    def rate_of(self, field: str, bounding: bool = False) -> Rate:
        stencils = self.stencils(self.balances[field].label)
        stencils.mirrors_all = bounding
        method = "upwind" if bounding and self.convection == "limited" else self.convection
        return Rate(self.balances[field], self.terms, stencils, method)

    def _general(self, bounding: bool) -> dict[str, Expr]:
        rates = {}
        for field, balance in self.balances.items():
            rates[field] = rate = self.rate_of(field, bounding).stencil()
            parts = walk(rate)
            if len(parts) > _MOST_NODES:
                raise InputError(
                    f"{balance.label} is too large to compile. Split it into several fields."
                )
            if not all(abs(constant(part) or 0) < float("inf") for part in parts):
                raise InputError(
                    f"{balance.label}: a constant overflows on this grid. Rescale the equation."
                )
        for velocity, field in self._velocities.items():
            rates[velocity], rates[field] = rates[field], load(velocity)
        return {field: rates[field] for field in self.fields}

    def rates(self, outside: Sequence[Pin] = (), bounding: bool = False) -> dict[str, Expr]:
        """The rate of each field. The caller keeps the nodes of the pins `outside` up to date.

        `bounding` gives a simpler operator with the same range of eigenvalues.
        """
        inside = [pin for pin in self.pins if pin not in outside]
        result = {}
        for field, rate in with_pins(self._general(bounding), inside, self.stencils()).items():
            unused = {(pin.axis, pin.end) for pin in outside if pin.field == field}
            (rate,) = without_marks(
                [rate],
                lambda mark, at, unused=unused: (
                    (mark.axis, mark.end) in unused and not at[mark.axis]
                ),  # type: ignore[misc]
            )
            result[field] = zoned(rate)
        return result

    def capacity(self, field: str) -> Expr:
        """The part of a row's weight that keeps diffusion symmetric, besides the node's share."""
        balance = self.balances.get(self._velocities.get(field, field))
        if balance is None or field in self._velocities.values() or not is_fixed(balance.capacity):
            return lift(1)
        return balance.capacity if constant(balance.capacity) is None else lift(1)

    def weight(self, field: str) -> Expr:
        stencils, share = self.stencils(), lift(1)
        for line in stencils.lines:
            share *= where(line.marks[0] | line.marks[1], 0.5, 1) if line.marks else 1
        return zoned(share * stencils.value(self.capacity(field)))


def partials(rate: Expr) -> Mapping[tuple[str, Offset], Expr]:
    """A stencil's derivative in each field at each offset."""

    def is_variable(part: Expr) -> bool:
        key = part.value[0] if part.op == "load" else None
        return isinstance(key, str) or (isinstance(key, Live) and bool(key.fields))

    def through(key: str | Live, offset: Offset) -> Iterator[tuple[str, Expr]]:
        if isinstance(key, str):
            yield key, lift(1)
        else:
            yield from ((field, load(replace(key, slope_in=field), offset)) for field in key.fields)

    found: dict[tuple[str, Offset], Expr] = {}
    for leaf, slope in gradient(rate, is_variable).items():
        for field, factor in through(*leaf.value):
            found[field, leaf.value[1]] = (
                found.get((field, leaf.value[1]), lift(0)) + slope * factor
            )
    return found
