"""The Euler equations of an ideal gas."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from parpde.arrays import Array
from parpde.equations.equation import Equation
from parpde.equations.exact_solutions import where_walls_agree
from parpde.equations.finite_volume import LIMITER, limiter_unused
from parpde.equations.gas_schemes import VELOCITIES, hllc, pressure_ratio
from parpde.equations.riemann import Gas, RiemannSolution
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme
from parpde.problem.case import Case
from parpde.problem.problem import Problem
from parpde.run.hooks import Density, Hooks
from parpde.settings import values
from parpde.settings.declared import Role, Setting

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method


def _riemann(problem: Problem) -> dict[str, Any] | None:
    param = problem.settings.param
    left, right = (
        Gas(*(param[f"{name}_{side}"] for name in Gas._fields)) for side in ("left", "right")
    )
    axis, x0 = problem.axes[0], param["x0"]
    if min(left.rho, left.p, right.rho, right.p) <= 0 or not axis.low < x0 < axis.high:
        return None
    solution = RiemannSolution(left, right, problem.settings.own["gamma"])
    rho, _, p = solution.sample(np.array([axis.low, axis.high]) - x0, problem.settings.t_end)
    untouched = np.allclose([*rho, *p], [left.rho, right.rho, left.p, right.p], rtol=1e-9, atol=0)
    if problem.walls["rho"][0, 0].kind == "dirichlet" and not untouched:
        return None  # a wave has met an end that is held

    def component(place: int) -> Callable[..., Array]:
        return lambda x, t: solution.sample(x - x0, t)[place]

    return {name: component(place) for place, name in enumerate(Gas._fields)}


def _shock_tube(left: Gas, right: Gas, t_end: float, walls: Any) -> Case:
    param = {"x0": 0.5}
    for side, gas in (("left", left), ("right", right)):
        param |= {f"{name}_{side}": value for name, value in gas._asdict().items()}
    initial = {name: f"where(x < x0, {name}_left, {name}_right)" for name in Gas._fields}
    settings = {"cells": 400, "t_end": t_end, "bc": walls, "initial": initial, "param": param}
    return Case(settings, _riemann, follows=("gamma", "domain"))


def _explosion(cells: tuple[int, ...], squared_radius: str) -> Case:
    inside = f"{squared_radius} < 0.16"
    initial = {"rho": f"where({inside}, 1, 0.125)", "p": f"where({inside}, 1, 0.1)"}
    return Case({"cells": cells, "domain": "-1:1", "t_end": 0.25, "initial": initial})


def _quadrants(*states: float) -> str:
    """Values to the upper right, upper left, lower left and lower right."""
    return "where(y > 0.8, where(x > 0.8, {}, {}), where(x <= 0.8, {}, {}))".format(*states)


class _EulerHooks(Hooks):
    own_settings = (
        Setting("gamma", Role.PROBLEM, values.above(1), "G", "the ratio of specific heats"),
        LIMITER,
    )

    def fields(self, given: Mapping[str, Any]) -> tuple[str, ...]:
        return ("rho", *VELOCITIES[: len(given["cells"])], "p")

    def unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return limiter_unused(given, "hllc")

    def method(self, problem: Problem) -> Method:
        for side, condition in problem.settings.bc.items():
            if condition[0] == "dirichlet" and "." not in side:
                raise InputError(
                    f"bc: {side}=dirichlet would give every field the same value. Give one for "
                    f"each, as in rho.{side}=dirichlet:1, or keep the initial ones by {side}=held."
                )
        for field in self.positive:
            for wall in problem.walls[field].values():
                if wall.data is not None and wall.data.constant is not None:
                    wall.data.checked(
                        [np.array([axis.low]) for axis in problem.axes], positive=True
                    )
        return super().method(problem)

    def densities(self, problem: Problem) -> dict[str, Density]:
        if any(wall.kind != "wall" for walls in problem.walls.values() for wall in walls.values()):
            return {}
        gamma, speeds = problem.settings.own["gamma"], problem.fields[1:-1]
        momenta = {
            f"{axis.name} momentum": (lambda f, v=v: f["rho"] * f[v])
            for axis, v in zip(problem.axes, speeds, strict=True)
            if axis.periodic
        }
        return {
            "mass": lambda f: f["rho"],
            **momenta,
            "energy": lambda f: (
                f["p"] / (gamma - 1) + f["rho"] * sum(f[v] ** 2 for v in speeds) / 2
            ),
        }


class Euler(Equation, hooks=_EulerHooks):
    """The Euler equations of an ideal gas, in 1-D to 3-D."""

    name = "euler"
    centred = True
    positive = ("rho", "p")
    velocities = VELOCITIES
    schemes = {"hllc": Scheme(hllc, alternates=True), "pressure-ratio": Scheme(pressure_ratio)}
    defaults = {"gamma": 1.4, "limiter": "mc", "bc": "outflow"}
    cases = {
        "sod": _shock_tube(Gas(1, 0, 1), Gas(0.125, 0, 0.1), 0.2, {"all": "outflow", "x": "held"}),
        "riemann": _shock_tube(Gas(1, 0.75, 1), Gas(0.125, 0, 0.1), 0.15, "outflow"),
        "entropy-wave": Case(
            {
                "cells": 200,
                "t_end": 1,
                "bc": "periodic",
                "initial": {"rho": "1 + 0.2*sin(2*pi*x)", "u": 1, "p": 1},
            },
            where_walls_agree({"rho": "1 + 0.2*sin(2*pi*(x - t))", "u": 1, "p": 1}),
            follows=("gamma", "domain"),
        ),
        "explosion-2d": _explosion((128, 128), "x^2 + y^2"),
        "quadrants": Case(
            {
                "cells": (200, 200),
                "t_end": 0.8,
                "initial": {
                    "rho": _quadrants(1.5, 0.5323, 0.138, 0.5323),
                    "u": _quadrants(0, 1.206, 1.206, 0),
                    "v": _quadrants(0, 0, 1.206, 1.206),
                    "p": _quadrants(1.5, 0.3, 0.029, 0.3),
                },
            }
        ),
        "explosion-3d": _explosion((48, 48, 48), "x^2 + y^2 + z^2"),
    }
