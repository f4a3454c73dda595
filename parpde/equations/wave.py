"""The wave equation: u_tt = div(c(x)² grad u)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from parpde.arrays import Array, along, cut
from parpde.discretisation.edges import edge_means
from parpde.equations.exact_solutions import where_walls_agree
from parpde.equations.pde import PDE
from parpde.explicit.scheme import Scheme, Step
from parpde.expressions.tree import Expr, Operand, sqrt, where
from parpde.grid.axis import points
from parpde.grid.data import Formula
from parpde.problem.case import Case
from parpde.problem.problem import Problem
from parpde.run.hooks import Hooks

if TYPE_CHECKING:
    from parpde.stepping.stepper import Stepper

# The state besides u. While dt is 0, as before the first step, it holds u_t instead.
_EARLIER = "u one step earlier"


def _acceleration(step: Step, factor: Operand) -> Expr:
    step.limit(sqrt(step.stiffness()) / 2)
    return step.change(factor)["u"]


def _clamped(step: Step, value: Expr) -> Expr:
    return where(step.coefficient(step.problem.datum("region")), value, 0)


def leapfrog(step: Step) -> dict[str, Expr]:
    u = step["u"]
    new = (u + (u - step[_EARLIER])) + _acceleration(step, step.dt * step.dt)
    return {"u": _clamped(step, new), _EARLIER: u}


def _rescale(step: Step) -> dict[str, Expr]:
    """The earlier level for a new dt, by Taylor's series. From u_t, this is the first step."""
    u, before, acceleration = step["u"], step.previous_dt, _acceleration(step, 1.0)
    velocity = where(
        before > 0, (u - step[_EARLIER]) / before + 0.5 * before * acceleration, step[_EARLIER]
    )
    earlier = u - step.dt * (velocity - 0.5 * step.dt * acceleration)
    return {_EARLIER: _clamped(step, where(step.dt > 0, earlier, velocity))}


def _standing(shape: str, frequency: str) -> Any:
    def exact(problem: Problem) -> dict[str, str] | None:
        speed = problem.datum("speed").constant
        return None if speed is None else {"u": f"{shape}*cos({frequency}*{speed!r}*t)"}

    return exact


def _mode(settings: dict[str, Any], shape: str, frequency: str) -> Case:
    exact = where_walls_agree(_standing(shape, frequency))
    return Case({**settings, "initial": shape}, exact, 20, ("speed", "domain"))


_DISC = "(hypot(x, y) < a)*besselj(m, besselzero(m, n)*hypot(x, y)/a)*cos(m*atan2(y, x))"
_PULSE = {"cells": (256, 256), "initial": "exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.001)"}


class _WaveHooks(Hooks):
    def initial_names(self, fields: Sequence[str]) -> Sequence[str]:
        return ("u", "ut")

    def fill_initial(self, stepper: Stepper) -> None:
        from parpde.parallel.agreement import together
        from parpde.stepping.stepper import fill

        stepper.fill_initial()
        grid, problem = stepper.grid, stepper.problem
        region, u = problem.datum("region"), stepper.fields()["u"]
        with together(grid.comm):
            fill(grid, stepper.hidden()[_EARLIER], problem.initial["ut"])
            for rows, indices in () if region.constant else grid.pieces():
                u[rows] *= region.checked(points(grid.axes, indices)) != 0

    def totals(self, stepper: Stepper) -> dict[str, float]:
        """The energy that leapfrog keeps to round-off, which pairs two consecutive levels."""
        problem, grid, dt = stepper.problem, stepper.grid, stepper.memory["dt"]
        closures = stepper.operator.closures.values() if dt and stepper.operator else None
        if closures is None or not all(c.reflects for parts in closures for c in parts):
            return {}
        speed = Formula("speed", problem.datum("speed").as_tree ** 2, grid.axes)
        levels = (stepper.fields()["u"], stepper.hidden()[_EARLIER])
        beyond = [[grid.next_layer(level, a) for level in levels] for a in range(grid.dimension)]
        energy = 0.0
        for rows, indices in grid.pieces():
            energy += (
                grid.volumes(indices) * ((levels[0][rows] - levels[1][rows]) / dt) ** 2
            ).sum()
            for a, axis in enumerate(grid.axes):
                now, earlier = (
                    _rise(level, last, rows, a)
                    for level, last in zip(levels, beyond[a], strict=True)
                )
                volumes = grid.volumes(indices) / along(a, axis.shares(indices[a]))
                stiffness = edge_means(speed, grid.axes, indices, a) / axis.spacing**2
                energy += (volumes * stiffness * now * earlier).sum()
        return {"energy": grid.sum(energy / 2)}


def _rise(block: Array, beyond: Array, rows: slice, axis: int) -> Array:
    """The difference to the next point along an axis, for some rows of a block."""
    if axis < block.ndim - 1:
        following = beyond[rows]
    else:
        following = block[rows.stop : rows.stop + 1] if rows.stop < len(block) else beyond
    part = np.concatenate([block[rows], following], axis=block.ndim - 1 - axis)
    return part[cut(axis, slice(1, None))] - block[rows]


class Wave(PDE, hooks=_WaveHooks):
    """u_tt = div(c(x)² grad u), in 1-D to 3-D."""

    name = "wave"
    pde = "u_tt = div(speed^2*grad(u))"
    fields = ("u",)  # leapfrog keeps an earlier level in the place of u_t
    positive_coefficients = ("speed",)
    schemes = {"leapfrog": Scheme(leapfrog, hidden=(_EARLIER,), rescale=_rescale)}
    defaults = {"t_end": 1, "speed": "c", "param": {"c": 1}, "region": 1, "bc": "dirichlet:0"}
    coefficients = {
        "speed": "c, a function of position",
        "region": "u is held at 0 where this is 0",
    }
    cases = {
        "drum": _mode({"cells": (128, 128)}, "sin(pi*x)*sin(2*pi*y)", "sqrt(5)*pi"),
        "pulse": Case(_PULSE, snapshots=40),
        "disc": _mode(
            {
                "cells": (160, 160),
                "domain": "-a:a",
                "region": "hypot(x, y) < a",
                "param": {"a": 1, "m": 1, "n": 2},
            },
            _DISC,
            "besselzero(m, n)/a",
        ),
        "lens": Case(
            {
                "cells": (256, 256),
                "t_end": 0.8,
                "speed": "c*(1 - 0.5*exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.03))",
                "initial": "exp(-((x - 0.15)^2 + (y - 0.5)^2)/0.001)",
            },
            snapshots=40,
        ),
        "string": _mode({"cells": 200}, "sin(3*pi*x)", "3*pi"),
        "box": _mode({"cells": (32, 32, 32)}, "sin(pi*x)*sin(pi*y)*sin(pi*z)", "sqrt(3)*pi"),
    }
