"""Advection: u_t + div(v(x) u) = 0."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parpde.arrays import Array, along
from parpde.equations.equation import Equation
from parpde.equations.exact_solutions import where_walls_agree
from parpde.equations.finite_volume import LIMITER, limiter_unused, slope, split
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme, Step
from parpde.expressions.tokens import words
from parpde.expressions.tree import Expr, lift, maximum, where
from parpde.grid.axis import points
from parpde.grid.data import Datum
from parpde.problem.case import Case
from parpde.problem.problem import Problem
from parpde.run.hooks import Hooks
from parpde.settings import data_values
from parpde.settings.declared import Role, Setting

# Given the step, u, the Courant number on the cell's upper face and the axis: what crosses that
# face in one step, in units of u.
Flux = Callable[[Step, Expr, Expr, int], Expr]


def _may_be_a_vector(problem: Problem, text: str) -> bool:
    named = words(text) & problem.settings.let.keys()
    return not text.startswith("@") and bool(named or "," in text)


def _velocity(problem: Problem) -> list[Datum]:
    given = problem.settings.own["velocity"]
    size, (first, *others) = len(problem.axes), given or [None]
    if size > 1 and not others and isinstance(first, str) and _may_be_a_vector(problem, first):
        given = [f"dot({first}, {tuple(int(b == a) for b in range(size))})" for a in range(size)]
    if len(given) != size:
        raise InputError(
            f"velocity has {len(given)} component(s) and the grid has {len(problem.axes)} axes. "
            "Give one for each axis, separated by commas."
        )
    return [problem.inputs.datum(f"velocity {'uvw'[a]}", each) for a, each in enumerate(given)]


def _face_velocity(step: Step, axis: int) -> Expr:
    problem = step.problem
    datum, line = _velocity(problem)[axis], problem.axes[axis]
    shut = [
        side * line.cells
        for (a, side), w in problem.walls["u"].items()
        if a == axis and w.is_closed
    ]
    if datum.constant is not None and not shut:
        return lift(datum.constant)

    def sampler(indices: Sequence[Array]) -> Array:
        inside = [each.inside(index) for each, index in zip(problem.axes, indices, strict=True)]
        face = indices[axis] + 1
        face = face % line.cells if line.periodic else np.clip(face, 0, line.cells)
        speeds = datum.checked(
            points(problem.axes, [*inside[:axis], face - 0.5, *inside[axis + 1 :]])
        )
        return speeds * along(axis, ~np.isin(face, shut))

    return step.array(("velocity", axis), sampler)


def _upwind(step: Step, u: Expr, nu: Expr, axis: int) -> Expr:
    return nu * where(nu > 0, u, u.shift(axis, 1))


def _muscl(step: Step, u: Expr, nu: Expr, axis: int) -> Expr:
    # Half a step of compression, u dv/dx, keeps a varying velocity second order.
    middle = u - 0.5 * u * (nu - nu.shift(axis, -1)) if _varies(nu) else u
    change = slope(step, u, axis)
    from_below = middle + 0.5 * (1 - nu) * change
    from_above = middle.shift(axis, 1) - 0.5 * (1 + nu) * change.shift(axis, 1)
    return nu * where(nu > 0, from_below, from_above)


def _varies(nu: Expr) -> bool:
    return nu[1] is not nu


def _central(step: Step, u: Expr, nu: Expr, axis: int) -> Expr:
    return 0.5 * nu * (u + u.shift(axis, 1))


def _lax_friedrichs(step: Step, u: Expr, nu: Expr, axis: int) -> Expr:
    return _central(step, u, nu, axis) - 0.5 * (u.shift(axis, 1) - u)


def _lax_wendroff(step: Step, u: Expr, nu: Expr, axis: int) -> Expr:
    carried = u * (0.5 * (nu + nu.shift(axis, -1)) if _varies(nu) else nu)
    return _central(step, u, nu, axis) - 0.5 * nu * (carried.shift(axis, 1) - carried)


def _scheme(flux: Flux) -> Scheme:
    def update(step: Step) -> dict[str, Expr]:
        settings = step.problem.settings
        if flux is _central and not settings.allow_unstable:
            raise InputError(
                "ftcs amplifies every wave, so for advection its stability limit is dt = 0. "
                "Use another scheme, or pass --allow-unstable."
            )

        def sweep(state: dict[str, Expr], axis: int) -> dict[str, Expr]:
            u, speed = state["u"], _face_velocity(step, axis)
            # Where the flow parts, a cell empties through both faces at once.
            step.limit(maximum(abs(speed), speed - speed.shift(axis, -1)) / step.h[axis])
            through = flux(step, u, speed * (step.dt / step.h[axis]), axis)
            return {"u": u - (through - through.shift(axis, -1))}

        return split(step, ("u",), sweep)

    return Scheme(update, alternates=True, linear_inflow=flux is _lax_wendroff)


def _carried_along(problem: Problem) -> dict[str, Any] | None:
    speeds = [datum.constant for datum in _velocity(problem)]
    if None in speeds or problem.initial["u"].tree is None:
        return None

    def u(*arguments: Any) -> Array:
        *position, t = arguments
        moved = zip(problem.axes, position, speeds, strict=True)
        return problem.initial["u"]([a.low + (x - v * t - a.low) % a.length for a, x, v in moved])

    by_dimension = (
        lambda x, t: u(x, t),
        lambda x, y, t: u(x, y, t),
        lambda x, y, z, t: u(x, y, z, t),
    )
    return {"u": by_dimension[len(speeds) - 1]}


def _periodic(cells: Any, initial: str, velocity: str, **param: float) -> Case:
    settings = {"cells": cells, "initial": initial, "velocity": velocity, "param": param}
    return Case(settings, _carried_along, follows=("velocity", "initial", "domain"))


def _bump(*axes: str) -> str:
    return "exp(" + " ".join(f"- (({axis} - 0.5)/width_{axis})^2" for axis in axes) + ")"


_TURNED = "exp(-((x*cos(2*pi*t) + y*sin(2*pi*t) - 0.4)^2 + (y*cos(2*pi*t) - x*sin(2*pi*t))^2)/0.02)"


class _AdvectionHooks(Hooks):
    own_settings = (
        Setting(
            "velocity", Role.PROBLEM, data_values.functions, "EXPR[,...]", "v, one for each axis"
        ),
        LIMITER,
    )

    def unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return limiter_unused(given, "muscl")


class Advection(Equation, hooks=_AdvectionHooks):
    """u_t + div(v(x) u) = 0, in 1-D to 3-D."""

    name = "advection"
    centred = True
    conserved = ("u",)
    schemes = {
        "muscl": _scheme(_muscl),
        "upwind": _scheme(_upwind),
        "lax-friedrichs": _scheme(_lax_friedrichs),
        "lax-wendroff": _scheme(_lax_wendroff),
        "ftcs": _scheme(_central),
    }
    defaults = {"t_end": 1, "bc": "periodic", "limiter": "mc"}
    cases = {
        "gaussian": _periodic(200, _bump("x"), "1", width_x=0.1),
        "gaussian-2d": _periodic((128, 128), _bump("x", "y"), "1,0.5", width_x=0.1, width_y=0.12),
        "gaussian-3d": _periodic(
            (48, 48, 48),
            _bump("x", "y", "z"),
            "1,0.5,-0.25",
            width_x=0.1,
            width_y=0.12,
            width_z=0.14,
        ),
        "square": _periodic(200, "0.25 < x < 0.5", "1"),
        "rotation": Case(
            {
                "cells": (128, 128),
                "domain": "-1:1",
                "velocity": "-2*pi*y,2*pi*x",
                "initial": "exp(-((x - 0.4)^2 + y^2)/0.02)",
            },
            where_walls_agree({"u": _TURNED}),
            follows=("domain",),
        ),
    }
