"""One equation's rate of change on every node: fluxes through faces, closed at the walls."""

from collections.abc import Mapping
from dataclasses import replace

from parpde.discretisation.closures import Closure
from parpde.discretisation.coefficients import NODES
from parpde.discretisation.drift import Drift, outward_difference
from parpde.discretisation.lines import Line
from parpde.discretisation.stencils import Stencils
from parpde.discretisation.terms import Terms, order_in, slope_in, split
from parpde.errors import InputError
from parpde.expressions.derivative import derivative
from parpde.expressions.tree import Expr, constant, lift, name, names, substitute, total
from parpde.problem.balances import Balance

_UNKNOWN = "slope on the wall"


class Rate:
    def __init__(
        self, balance: Balance, terms: Mapping[str, Terms], stencils: Stencils, convection: str
    ) -> None:
        self._balance, self._field, self._all_terms = balance, balance.field, terms
        self._terms, self._stencils = terms[balance.field], stencils
        self._convection = convection if balance.time_order < 2 else "central"

    def stencil(self) -> Expr:
        along = total(self._along(line) for line in self._stencils.lines)
        return (along + self._stencils.value(self._terms.rest)) / self._stencils.value(
            self._balance.capacity
        )

    def drift(self, line: Line) -> Drift:
        return Drift(self._stencils, line, self._field, self._terms.transport[line.number])

    def peclet(self, axis: int) -> Expr:
        """The cell Péclet number on the faces, for an equation of first or second order."""
        line = self._stencils.lines[axis]
        drift = self.drift(line)
        plain = order_in(_fluxes(self._terms, line), [self._field], axis) < 2
        return drift.peclet() if drift.exists and plain else lift(0)

    def _along(self, line: Line) -> Expr:
        stencils, transport = self._stencils, self._terms.transport[line.number]
        if not transport:
            return lift(0)
        interior = total(
            stencils.value(t.outer) * stencils.divergence(line, t.flux) for t in transport
        )
        drift = self.drift(line)
        extra = [lift(0), lift(0)]
        if drift.exists and self._convection != "central":
            extra = [drift.extra_flux(self._convection, face) for face in (0, -1)]
            interior += (extra[0] - extra[1]) * (1 / line.h)

        def on_wall(end: int) -> Expr | None:
            if all(c.value is not None for c in stencils.closures[self._field, line.number, end]):
                return None
            row = stencils.by_part(
                self._field, line, end, NODES, lambda c: self._row(line, end, c, drift)
            )
            return row + extra[end] * ((2 - 4 * end) / line.h)

        return line.with_walls(interior, on_wall)

    def _under(self, line: Line, end: int, closure: Closure) -> Stencils:
        return self._stencils.changed({(self._field, line.number, end): [closure]}, line.number)

    def _row(self, line: Line, end: int, closure: Closure, drift: Drift) -> Expr:
        """The half cell at a wall."""
        stencils, row = self._under(line, end, closure), lift(0)
        if closure.value is not None:
            return row
        for each in self._terms.transport[line.number]:
            flux, outward = each.flux, lift(0)
            if not each.is_flux or closure.flux is None:
                coefficients, rest = split(flux, stencils.fields)
                if stencils.mirrors_all and order_in(rest, stencils.fields, line.number) < 1:
                    # A one-sided drift has no faster mode than the interior has.
                    flux = total(c * atom for atom, c in coefficients.items())
                outward = stencils.wall_flux(line, flux, NODES, end)
            half_cell = line.half_cell(outward, self._stencils.faces(line, flux), end)
            row += stencils.value(each.outer) * half_cell
        if closure.flux is not None:
            return row + stencils.on_wall(closure.flux, line, end) * (2 / line.h)
        if closure.slope is None or stencils.mirrors_all or self._balance.time_order == 2:
            return row
        own_order = order_in(_fluxes(self._terms, line), [self._field], line.number)
        if drift.exists and own_order < 2 and not (closure.ties_slope_to_value and own_order):
            row += drift.at_inlet(end, stencils.on_wall(closure.slope, line, end))
        return row + self._coupled_slopes(line, end)

    def _coupled_slopes(self, line: Line, end: int) -> Expr:
        """In a system of first order whose walls give nothing but slopes, these must all count."""
        stencils, transport = self._stencils, self._terms.transport[line.number]
        result = lift(0)
        for other, terms in self._all_terms.items():
            both = _fluxes(terms, line) + _fluxes(self._terms, line)
            closures = stencils.closures[other, line.number, end]
            if (
                other != self._field
                and order_in(both, stencils.fields, line.number) == 0
                and order_in(_fluxes(terms, line), [self._field], line.number) == 0
                and len(closures) == 1
                and closures[0].slope is not None
            ):
                weight = total(each.outer * slope_in(each.flux, name(other)) for each in transport)
                gap = stencils.on_wall(closures[0].slope, line, end) - outward_difference(
                    line, other, end
                )
                result += (2 * end - 1) * stencils.value(weight) * gap
        return result

    def inflow(self, axis: int, end: int, closure: Closure) -> Expr:
        """What enters through a wall for each area and time, as a stencil on its nodes."""
        line = self._stencils.lines[axis]
        stencils = self._under(line, end, closure)
        if closure.flux is not None and closure.value is None:
            return stencils.on_wall(closure.flux, line, end)
        return total(
            stencils.value(each.outer) * stencils.wall_flux(line, each.flux, NODES, end)
            for each in self._terms.transport[line.number]
            if each.is_flux
        )

    def with_slope_from_flux(self, axis: int, end: int, closure: Closure) -> Closure:
        """A wall that gives the value and the flux, as one that gives the value and the slope."""
        flux = self.inflow(axis, end, replace(closure, slope=name(_UNKNOWN)))
        weight = derivative(flux, name(_UNKNOWN))
        if closure.flux is None or _UNKNOWN in names(weight) or constant(weight) == 0:
            raise InputError(
                f"{closure.label}: the flux of {self._balance.label} does not settle the slope at "
                "this wall. Give dirichlet&neumann, or neumann&flux."
            )
        given = self._stencils.on_wall(closure.flux, self._stencils.lines[axis], end)
        return replace(closure, slope=(given - substitute(flux, {_UNKNOWN: 0})) / weight)


def _fluxes(terms: Terms, line: Line) -> Expr:
    return total(each.flux for each in terms.transport[line.number])
