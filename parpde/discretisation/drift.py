"""Drift terms without wiggles: the diffusion that central differences lack on each face."""

from collections.abc import Sequence

from parpde.discretisation.lines import Line
from parpde.discretisation.stencils import Stencils
from parpde.discretisation.terms import Product, Transport, diffusivity_and_drift
from parpde.expressions.tree import Expr, apply, constant, lift, load, maximum, total, where

CONVECTION = ("central", "fitted", "limited")
_GENTLE = 1e-4  # below this cell Péclet number, fitting changes nothing that counts
_STEEP = 20  # above it, coth is 1 to round-off


class Drift:
    """One field's diffusion and drift along one line, as a node sees them on its two faces.

    `face` is 0 for the face above the node and -1 for the one below.
    """

    def __init__(
        self, stencils: Stencils, line: Line, field: str, transport: Sequence[Transport]
    ) -> None:
        self._stencils, self._line, self._field = stencils, line, field
        place = frozenset([line.number])
        self._parts = []
        for each in transport:
            diffusivity, drift = diffusivity_and_drift(
                each.flux, field, stencils.fields, line.number
            )
            factors = Product.of(diffusivity)
            drifts = [stencils.at_corner(drift, place, c) for c in stencils.corners(place)]
            conductance = factors.number * stencils.conductance(line, factors)
            self._parts.append((stencils.value(each.outer), conductance, *drifts))
        self.exists = any(constant(part[2]) != 0 for part in self._parts)

    def _on(self, face: int) -> tuple[Expr, Expr, Expr]:
        """The diffusivity, the velocity, and the diffusivity that makes the face upwind."""
        diffusivity, below, above = (
            total(part[0] * self._line.shift(part[k], face) for part in self._parts)
            for k in (1, 2, 3)
        )
        fastest = abs(below) if below is above else maximum(abs(below), abs(above))
        return diffusivity, (below + above) * -0.5, fastest * (self._line.h / 2)

    def peclet(self) -> Expr:
        diffusivity, _, upwind = self._on(0)
        return abs(2 * upwind / diffusivity)

    def extra_flux(self, method: str, face: int) -> Expr:
        line, (diffusivity, velocity, upwind) = self._line, self._on(face)
        rise = line.shift(line.rise(load(self._field)), face)
        if method == "limited":
            # As much of the upwind diffusion is taken back as the face behind can spare.
            behind = where(velocity > 0, self._spare_beyond(face, 0), self._spare_beyond(face, 1))
            kept = maximum(0, upwind - diffusivity) * rise - _van_leer(behind, self._spare(face))
            return kept * (1 / line.h)
        if method == "upwind" or constant(diffusivity) == 0:
            return maximum(0, upwind - diffusivity) * rise * (1 / line.h)
        fitted = upwind / apply("tanh", upwind / maximum(diffusivity, upwind / _STEEP))
        return where(upwind > _GENTLE * diffusivity, fitted - diffusivity, 0) * rise * (1 / line.h)

    def _spare(self, face: int) -> Expr:
        line, (diffusivity, velocity, _) = self._line, self._on(face)
        rise = line.shift(line.rise(load(self._field)), face)
        return maximum(0, abs(velocity) * (line.h / 2) - diffusivity) * rise

    def _spare_beyond(self, face: int, end: int) -> Expr:
        """On the next face towards one end."""
        line, further = self._line, self._spare(face + 2 * end - 1)
        if not line.marks:
            return further
        # A node that a flux can drain must not lose more than its own value carries.
        closures = self._stencils.closures[self._field, line.number, end]
        drains = any(c.flux is not None or c.ties_slope_to_value for c in closures)
        return where(
            line.shift(line.marks[end], face + end),
            lift(0) if drains else self._spare(face),
            further,
        )

    def at_inlet(self, end: int, slope: Expr) -> Expr:
        """What holds a wall to its outward `slope` where the field drifts in fast."""
        line, (diffusivity, velocity, _) = self._line, self._on(-end)
        excess = maximum(0, (1 - 2 * end) * velocity - diffusivity * (2 / line.h))
        return excess * (slope - outward_difference(line, self._field, end))


def outward_difference(line: Line, field: str, end: int) -> Expr:
    return line.inward(line.rise(load(field)), end) * ((2 * end - 1) / line.h)


def _van_leer(first: Expr, second: Expr) -> Expr:
    product = first * second
    return where(product > 0, 2 * product / (first + second), 0)
