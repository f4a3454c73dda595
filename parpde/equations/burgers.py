"""Burgers' equation without viscosity (Hopf's equation): u_t + (u²/2)_x = 0."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from parpde.arrays import Array
from parpde.equations.equation import Equation
from parpde.equations.finite_volume import LIMITER, limited, limiter_unused
from parpde.explicit.scheme import Scheme, Step
from parpde.expressions.tree import Expr, maximum, where
from parpde.problem.case import Case
from parpde.problem.problem import Problem
from parpde.run.hooks import Hooks

if TYPE_CHECKING:
    from parpde.stepping.stepper import Stepper

_ZOOMS = 4


def _godunov_flux(left: Expr, right: Expr) -> Expr:
    return 0.5 * maximum(left, -right, 0) ** 2


def _advance(step: Step, flux: Expr) -> dict[str, Expr]:
    u = step["u"]
    step.limit(abs(u) / step.h[0])
    step.limit(maximum(abs(u[-1]), abs(u[1])) / step.h[0], every_step=True)
    return {"u": u - step.dt / step.h[0] * (flux - flux[-1])}


def godunov(step: Step) -> dict[str, Expr]:
    return _advance(step, _godunov_flux(step["u"], step["u"][1]))


def muscl(step: Step) -> dict[str, Expr]:
    """Sweby's form: limiting the flux corrections, not the slopes, keeps it TVD up to cfl 1."""
    u = step["u"]
    flux, jump = _godunov_flux(u, u[1]), u[1] - u
    ratio = where(jump != 0, step.dt / step.h[0] / jump, 0)
    rightward, leftward = 0.5 * u[1] ** 2 - flux, flux - 0.5 * u**2
    rightward, leftward = rightward * (1 - ratio * rightward), leftward * (1 + ratio * leftward)
    correction = limited(step, rightward[-1], rightward) - limited(step, leftward, leftward[1])
    return _advance(step, step.store(flux + 0.5 * correction))


def lax_wendroff(step: Step) -> dict[str, Expr]:
    u = step["u"]
    f = 0.5 * u * u
    return _advance(step, 0.5 * (f + f[1]) - 0.25 * step.dt / step.h[0] * (u + u[1]) * (f[1] - f))


def _sine(x: Array, t: float) -> Array:
    """Bisect for the foot of the characteristic. By symmetry the shock stays at x = 1/2."""
    x = x % 1
    near = np.minimum(x, 1 - x)
    low, high = np.zeros_like(near), near
    for _ in range(60):
        middle = (low + high) / 2
        short = middle + t * np.sin(2 * np.pi * middle) < near
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.sign(0.5 - x) * np.sin(2 * np.pi * low)


def _whole_sines(problem: Problem) -> dict[str, Any] | None:
    length = problem.axes[0].length
    return {"u": _sine} if abs(length - round(length)) < 1e-9 * length else None


def _riemann(problem: Problem) -> dict[str, Any] | None:
    if not problem.axes[0].low < 0.5 < problem.axes[0].high:
        return None
    left, right = (problem.settings.param[name] for name in ("u_left", "u_right"))

    def u(x: Array, t: float) -> Array:
        if left >= right or t == 0:
            return np.where(x - 0.5 < t * (left + right) / 2, left, right)
        return np.clip((x - 0.5) / t, left, right)

    return {"u": u}


def _jump(left: float, right: float, t_end: float) -> Case:
    settings = {"initial": "where(x < 0.5, u_left, u_right)", "bc": "outflow", "t_end": t_end}
    param = {"u_left": left, "u_right": right}
    return Case({**settings, "cells": 200, "param": param}, _riemann, follows=("domain",))


class _BurgersHooks(Hooks):
    own_settings = (LIMITER,)

    def unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return limiter_unused(given, "muscl")

    def facts(self, stepper: Stepper) -> dict[str, Any]:
        """-1/min u0', by zooming in on the steepest fall: 0 for a jump, None if u0 never falls."""
        grid, initial = stepper.grid, stepper.problem.initial["u"]
        axis, block = grid.axes[0], stepper.fields()["u"]
        falls = np.diff(block, append=grid.next_layer(block, 0))
        fall, index = min(grid.comm.allgather((falls.min(), grid.start[0] + int(falls.argmin()))))
        if fall >= 0:
            return {"breaking_time": None}
        centre, width, slopes = float(axis.position(np.array(index + 0.5))), 2.0 * axis.spacing, []
        for _ in range(_ZOOMS):
            x = np.linspace(centre - width, centre + width, 33)
            inside = axis.low + (x - axis.low) % axis.length if axis.periodic else x
            u = initial([np.clip(inside, axis.low, axis.high)])
            steepest = int(np.argmin(np.diff(u)))
            slopes.append((u[steepest + 1] - u[steepest]) / (x[1] - x[0]))
            centre, width = (x[steepest] + x[steepest + 1]) / 2, width / 8
        return {"breaking_time": 0.0 if slopes[-1] < 4 * slopes[-2] else float(-1 / slopes[-1])}


class Burgers(Equation, hooks=_BurgersHooks):
    """u_t + (u²/2)_x = 0, in 1-D."""

    name = "burgers"
    dimensions = (1,)
    centred = True
    conserved = velocities = ("u",)
    schemes = {
        "muscl": Scheme(muscl),
        "godunov": Scheme(godunov),
        "lax-wendroff": Scheme(lax_wendroff, linear_inflow=True),
    }
    defaults = {"limiter": "mc"}
    cases = {
        "sine": Case(
            {"cells": 200, "initial": "sin(2*pi*x)", "bc": "periodic", "t_end": 0.3},
            _whole_sines,
            follows=("domain",),
        ),
        "shock": _jump(1, 0, 0.5),
        "rarefaction": _jump(-1, 1, 0.25),
    }
