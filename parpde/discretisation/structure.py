"""What can be told of an operator from its terms: the facts that fast solvers and totals need."""

from dataclasses import dataclass
from functools import partial

from parpde.discretisation.closures import Closure
from parpde.discretisation.operator import Discretisation, partials
from parpde.discretisation.probing import sign_of
from parpde.discretisation.terms import DERIVATIVES, has_derivative, is_fixed, split, words_in
from parpde.expressions.derivative import derivative
from parpde.expressions.intervals import enclose
from parpde.expressions.linear import gather_linear
from parpde.expressions.tree import Expr, constant, lift, loads, name, node, replace, walk, where

_ZERO, _ONE = lift(0), lift(1)
_CANCELLED = 1e-13


@dataclass(frozen=True)
class SeparableAxis:
    diffusivity: float
    pinned: tuple[bool, ...]  # by end; empty on a periodic axis
    losses: tuple[float, ...]  # a wall's outward slope falls by this much for each unit of u


@dataclass(frozen=True)
class Diffusion:
    """C u_t = div(A grad u) + s(u), with A diagonal and free of u: a symmetric operator."""

    positive: bool  # and semi-definite
    singular: bool  # constants are its null space
    axes: tuple[SeparableAxis, ...] | None  # given if transforms solve it
    decay: float  # -ds/du, for those
    source: Expr
    inflows: dict[tuple[int, int], Expr]  # through each wall, where no part of it is pinned


def as_diffusion(operator: Discretisation) -> Diffusion | None:
    found: Diffusion | None = operator.coefficients.once("diffusion", partial(_diffusion, operator))
    return found


def _diffusion(operator: Discretisation) -> Diffusion | None:
    field, *others = operator.fields
    terms, capacity, u = operator.terms[field], operator.balances[field].capacity, name(field)
    if others or has_derivative(terms.rest) or field in words_in(capacity):
        return None
    diffusivities, given_fluxes = [], []
    for axis, transport in enumerate(terms.transport):
        if len(transport) != 1 or transport[0].outer is not _ONE:
            return None
        coefficients, rest = split(transport[0].flux, [field])
        diffusivity = coefficients.pop(node(DERIVATIVES[axis], (u,)), None)
        if (
            diffusivity is None
            or coefficients
            or has_derivative(rest)
            or field in words_in(diffusivity) | words_in(rest)
        ):
            return None
        diffusivities.append(diffusivity)
        given_fluxes.append(rest)
    if not is_fixed(capacity) and words_in(capacity) != {"t"}:
        return None

    def inflow(closure: Closure, axis: int, end: int) -> Expr:
        if closure.flux is not None:
            return closure.flux
        slope = _ZERO if closure.slope is None else closure.slope
        return diffusivities[axis] * slope + (2 * end - 1) * given_fluxes[axis]

    inflows, pinned = {}, {(pin.axis, pin.end): pin.plain for pin in operator.pins}
    for (_, axis, end), closures in operator.closures.items():
        if any(c.value is c.slope is c.flux is None for c in closures):
            return None
        inflows[axis, end] = _ZERO
        for closure in closures:
            inflows[axis, end] = where(
                closure.where, inflow(closure, axis, end), inflows[axis, end]
            )
    gains = {wall: _slope(tree, field) for wall, tree in inflows.items()}
    slopes = [*gains.values(), _slope(terms.rest, field)]
    positive = all(_is_positive(a / capacity, operator) for a in diffusivities)
    positive = positive and _is_positive(capacity, operator)
    numbers = [constant(tree / capacity) for tree in (*diffusivities, *slopes)]
    axes = None
    if positive and None not in numbers and constant(capacity) and all(pinned.values()):
        axes = tuple(
            SeparableAxis(
                a.value / capacity.value,
                tuple((axis, end) in pinned for end in (0, 1) if (axis, end) in gains),
                tuple(-gains[axis, end].value / a.value for end in (0, 1) if (axis, end) in gains),
            )
            for axis, a in enumerate(diffusivities)
        )
    ranges = {axis.name: (axis.low, axis.high) for axis in operator.axes}
    damped = all(high <= 0 for _, high in enclose(slopes, ranges))
    singular = not pinned and all(gain is _ZERO for gain in slopes)
    decay = -(numbers[-1] or 0.0)
    return Diffusion(positive and damped, singular, axes, decay, terms.rest, inflows)


def _slope(tree: Expr, field: str) -> Expr:
    opaque = any(part.op == "data" and field in part.value.variables for part in walk(tree))
    return name("unknown") if opaque else derivative(tree, name(field))


def _is_positive(tree: Expr, operator: Discretisation) -> bool:
    ranges = {axis.name: (axis.low, axis.high) for axis in operator.axes}
    return sign_of(tree, operator.axes) == 1 or bool(enclose([tree], ranges)[0][0] > 0)


def conserved_fields(operator: Discretisation) -> dict[str, Expr]:
    """Each field whose integral is constant, with the weight that it has in that integral."""
    return dict(operator.coefficients.once("conserved", partial(_conserved, operator)))


def _conserved(operator: Discretisation) -> dict[str, Expr]:
    found = {}
    for field, balance in operator.balances.items():
        terms = operator.terms[field]
        if (
            balance.time_order == 1
            and terms.rest is _ZERO
            and is_fixed(balance.capacity)
            and all(each.outer is _ONE for along in terms.transport for each in along)
            and all(
                closure.value is None
                and _vanishes(operator.rate_of(field).inflow(axis, end, closure))
                for (owner, axis, end), closures in operator.closures.items()
                for closure in closures
                if owner == field
            )
        ):
            found[field] = balance.capacity
    return found


def _vanishes(stencil: Expr) -> bool:
    """Whether it is 0, or terms that cancel to round-off, as at a closed Robin wall."""
    if stencil is _ZERO:
        return True
    slopes = [constant(slope) for slope in partials(stencil).values()]
    largest = max((abs(constant(part) or 0) for part in walk(stencil)), default=0.0)
    at_rest = replace(
        gather_linear(stencil),
        dict.fromkeys((leaf for leaf in loads(stencil) if isinstance(leaf.value[0], str)), _ZERO),
    )
    return at_rest is _ZERO and all(
        s is not None and abs(s) <= _CANCELLED * largest for s in slopes
    )
