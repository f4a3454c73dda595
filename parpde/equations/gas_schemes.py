"""Schemes for the Euler equations. The state is primitive; the updates are conservative."""

from dataclasses import dataclass
from typing import NamedTuple

from parpde.equations.finite_volume import half_slope, split
from parpde.errors import InputError
from parpde.explicit.scheme import DEFAULT_CFL, Step
from parpde.expressions.tree import Expr, Operand, maximum, minimum, sqrt, total, where

VELOCITIES = ("u", "v", "w")
_HIGHEST_FACE_CFL = 0.97
_WEAKEST_SHOCK = 1.2  # the ratio of pressures across two cells at which damping sets in


@dataclass
class State:
    """The gas at a point. The first velocity is the one along the sweep."""

    rho: Expr
    velocity: list[Expr]
    p: Expr

    @classmethod
    def of(cls, values: list[Expr]) -> "State":
        return cls(values[0], values[1:-1], values[-1])

    @property
    def values(self) -> list[Expr]:
        return [self.rho, *self.velocity, self.p]

    def shift(self, axis: int, distance: int) -> "State":
        return State.of([value.shift(axis, distance) for value in self.values])

    def kinetic(self) -> Expr:
        return 0.5 * self.rho * total(v * v for v in self.velocity)

    def conserved(self, gamma: float) -> list[Expr]:
        energy = self.p / (gamma - 1) + self.kinetic()
        return [self.rho, *(self.rho * v for v in self.velocity), energy]

    def flux(self, gamma: float) -> list[Expr]:
        u = self.velocity[0]
        mass, along, *across, energy = (q * u for q in self.conserved(gamma))
        return [mass, along + self.p, *across, energy + u * self.p]

    def after(self, flux: list[Expr], axis: int, ratio: Operand, gamma: float) -> "State":
        """The state after its faces pass `flux`; where they balance, the very same bits."""
        mass, *momentum, energy = (ratio * (f.shift(axis, -1) - f) for f in flux)
        rho = self.rho + mass
        volume = 1 / rho
        velocity = [
            v + (m - v * mass) * volume for v, m in zip(self.velocity, momentum, strict=True)
        ]
        heating = energy - (State(rho, velocity, self.p).kinetic() - self.kinetic())
        return State(rho, velocity, self.p + (gamma - 1) * heating)


def _gamma(step: Step) -> float:
    return float(step.problem.settings.own["gamma"])


def _names(step: Step, axis: int) -> list[str]:
    others = [VELOCITIES[a] for a in step.axes if a != axis]
    return ["rho", VELOCITIES[axis], *others, "p"]


def _limit_by_signals(step: Step) -> None:
    sound = sqrt(_gamma(step) * step["p"]) / sqrt(step["rho"])
    for axis in step.axes:
        step.limit((abs(step[VELOCITIES[axis]]) + sound) / step.h[axis])


def _discount_face_signals(step: Step) -> None:
    """Face signals overshoot inside a shock. They must stay stable, but cfl is for the cells."""
    cfl = step.problem.settings.cfl or DEFAULT_CFL
    step.discount(min(1.0, max(DEFAULT_CFL, cfl) / _HIGHEST_FACE_CFL))


def _shock_alongside(step: Step, fields: dict[str, Expr], axis: int) -> Expr:
    """From 0 to 1, how surely the cell is within a shock that travels along another axis."""
    ratios = []
    for other in (a for a in step.axes if a != axis):
        below, above = (fields["p"].shift(other, side) for side in (-1, 1))
        speed = fields[VELOCITIES[other]]
        compressed = speed.shift(other, -1) > speed.shift(other, 1)
        ratios.append(where(compressed, maximum(below, above) / minimum(below, above), 0))
    return minimum(maximum(_WEAKEST_SHOCK, *ratios) - _WEAKEST_SHOCK, 1)


def _faces(step: Step, gas: State, axis: int, shock: Operand) -> list[Expr]:
    """Hancock's predictor: the cell's lower and then its upper face values half a step on."""
    ratio, u = step.dt / step.h[axis], gas.velocity[0]
    change = State.of([half_slope(step, value, axis) for value in gas.values])
    # Slopes would hide a long ripple in a shock from the flux that is to damp it.
    change.velocity[1:] = [(1 - shock) * d for d in change.velocity[1:]]
    squeeze = change.velocity[0]
    drift = [u * d for d in change.values]
    drift[0] += gas.rho * squeeze
    drift[1] += change.p / gas.rho
    drift[-1] += _gamma(step) * gas.p * squeeze
    middle = [value - ratio * d for value, d in zip(gas.values, drift, strict=True)]
    reach = change.values
    positive = (middle[0] > abs(reach[0])) & (middle[-1] > abs(reach[-1]))
    middle = [where(positive, m, value) for m, value in zip(middle, gas.values, strict=True)]
    reach = [where(positive, r, 0) for r in reach]
    lower = [m - r for m, r in zip(middle, reach, strict=True)]
    return lower + [m + r for m, r in zip(middle, reach, strict=True)]


class _Waves(NamedTuple):
    """The speeds of the waves between two states, and the mass that crosses the outer two."""

    slow: Expr
    contact: Expr
    fast: Expr
    slow_mass: Expr
    fast_mass: Expr


def _waves(left: State, right: State, gamma: float) -> _Waves:
    ul, ur = left.velocity[0], right.velocity[0]
    zl, zr = sqrt(gamma * left.p * left.rho), sqrt(gamma * right.p * right.rho)
    middle = ((zl * ul + zr * ur) + (left.p - right.p)) / (zl + zr)
    # The mass that crosses each outer wave: a sound wave's, raised to bound a shock's on a side
    # that the acoustic solution compresses.
    piston = (gamma + 1) / 2
    ml = -zl - piston * left.rho * maximum(ul - middle, 0)
    mr = zr + piston * right.rho * maximum(middle - ur, 0)
    slow, fast = ul + ml / left.rho, ur + mr / right.rho
    contact = ((right.p - left.p) + (ml * ul - mr * ur)) / (ml - mr)
    return _Waves(slow, contact, fast, ml, mr)


def _hllc_flux(left: State, right: State, waves: _Waves, gamma: float) -> list[Expr]:
    slow, contact, fast, *_ = waves
    # Only the side that the face lies on is needed; a supersonic wave counts as standing still.
    on_left = contact >= 0
    gas = State.of([where(on_left, a, b) for a, b in zip(left.values, right.values, strict=True)])
    wave = where(on_left, slow, fast)
    crossing = where(on_left, minimum(slow, 0), maximum(fast, 0))
    u, state = gas.velocity[0], gas.conserved(gamma)
    lag, gain = wave - u, crossing * (contact - u) / (wave - contact)
    jumps = [gas.rho, gas.rho * wave, *state[2:-1], state[-1] + gas.p + gas.rho * lag * contact]
    return [f + gain * jump for f, jump in zip(gas.flux(gamma), jumps, strict=True)]


def _blended_flux(left: State, right: State, waves: _Waves, gamma: float, hll: Expr) -> list[Expr]:
    """(1 - hll) of HLLC's flux and `hll` of HLL's, which damps contacts and shear.

    Both are a share of each side's own flux, and some of each side's state. Blending those
    factors costs half as much as working out both fluxes.
    """
    ul, ur, on_left = left.velocity[0], right.velocity[0], waves.contact >= 0
    back, forth = minimum(waves.slow, 0), maximum(waves.fast, 0)
    sides = ((ul, ur), (waves.slow, waves.fast), (back, forth), (waves.slow_mass, waves.fast_mass))
    u, wave, crossing, mass = (where(on_left, *pair) for pair in sides)
    gain = ((1 - hll) * crossing) * (waves.contact - u) / (wave - waves.contact)
    hll_share = hll * forth / (forth - back)
    share, swap = where(on_left, hll_share + (1 - hll), hll_share), -back * hll_share
    vl, vr = share * ul, (1 - share) * ur
    vl, vr = where(on_left, vl + gain, vl), where(on_left, vr, vr + gain)
    ml, mr = (vl + swap) * left.rho, (vr - swap) * right.rho
    speeds = list(zip(left.velocity, right.velocity, strict=True))
    along, *across = (ml * a + mr * b for a, b in speeds)
    kinetic = 0.5 * total(ml * a * a + mr * b * b for a, b in speeds)
    drop, push = left.p - right.p, gain * mass
    heat = (vl * left.p + vr * right.p) * (gamma / (gamma - 1)) + swap * (drop / (gamma - 1))
    force = right.p + share * drop + push
    return [ml + mr, along + force, *across, heat + push * waves.contact + kinetic]


def hllc(step: Step) -> dict[str, Expr]:
    gamma = _gamma(step)
    _limit_by_signals(step)
    _discount_face_signals(step)

    def sweep(fields: dict[str, Expr], axis: int) -> dict[str, Expr]:
        names = _names(step, axis)
        gas = State.of([fields[name] for name in names])
        # HLLC leaves a ripple along a shock's front undamped, and it grows into a carbuncle.
        # Damping each axis on every other step is enough, and halves the cost.
        damps = len(step.axes) > 1 and axis % 2 == step.odd
        if damps:
            shock = _shock_alongside(step, fields, axis)
            *faces, shock = step.store(*_faces(step, gas, axis, shock), shock)
        else:
            faces = step.store(*_faces(step, gas, axis, 0))
        left, right = State.of(faces[len(names) :]), State.of(faces[: len(names)]).shift(axis, 1)
        waves = _waves(left, right, gamma)
        if damps:
            flux = _blended_flux(left, right, waves, gamma, maximum(shock, shock.shift(axis, 1)))
        else:
            flux = _hllc_flux(left, right, waves, gamma)
        step.limit(maximum(-waves.slow, waves.fast) / step.h[axis], every_step=True)
        new = gas.after(step.store(*flux), axis, step.dt / step.h[axis], gamma)
        return dict(zip(names, new.values, strict=True))

    return split(step, tuple(_names(step, 0)), sweep)


def _pressure_ratio_flux(step: Step, gas: State) -> list[Expr]:
    gamma = _gamma(step)
    here, rise = gas.conserved(gamma), gas.p[1] - gas.p

    def share(numerator: Expr, denominator: Expr) -> Expr:
        """Half of min(r, 1) for 0 < r < infinity, and otherwise 0."""
        return where(numerator * denominator > 0, 0.5 * minimum(numerator / denominator, 1), 0)

    forward, backward = share(rise, rise[-1]), share(rise, rise[1])
    sides = [[q + forward * (q[1] - q) for q in here], [q[1] + backward * (q - q[1]) for q in here]]
    left, right = (State(r, [m / r], (gamma - 1) * (e - 0.5 * m * m / r)) for r, m, e in sides)
    wl, wr = sqrt(left.rho), sqrt(right.rho)
    u = (wl * left.velocity[0] + wr * right.velocity[0]) / (wl + wr)
    e = (sides[0][2] / wl + sides[1][2] / wr) / (wl + wr)
    radius = abs(u) + sqrt(gamma * (gamma - 1) * (e - 0.5 * u * u))
    step.limit(radius / step.h[0], every_step=True)
    terms = zip(left.flux(gamma), right.flux(gamma), *sides, strict=True)
    return step.store(*(0.5 * (fl + fr + radius * (ql - qr)) for fl, fr, ql, qr in terms))


def pressure_ratio(step: Step) -> dict[str, Expr]:
    if len(step.axes) > 1:
        raise InputError("the pressure-ratio scheme is 1-D. Use hllc.")
    _limit_by_signals(step)
    names, ratio, gamma = _names(step, 0), step.dt / step.h[0], _gamma(step)
    gas = State.of([step[name] for name in names])
    half = gas.after(_pressure_ratio_flux(step, gas), 0, 0.5 * ratio, gamma)
    middle = step.stage(dict(zip(names, half.values, strict=True)), at=0.5)
    new = gas.after(_pressure_ratio_flux(step, State.of(list(middle.values()))), 0, ratio, gamma)
    return dict(zip(names, new.values, strict=True))
