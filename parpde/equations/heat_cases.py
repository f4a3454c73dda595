"""The heat equation's built-in cases and their exact solutions."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.equations.exact_solutions import where_walls_agree
from parpde.problem.case import Case
from parpde.problem.problem import Problem

_FAR_AWAY = 1e-7  # of the peak: a solution this small at the walls has not felt them


def _for_constant_d(
    solution: Callable[[Problem, float], Any],
) -> Callable[[Problem], dict[str, Any] | None]:

    def exact(problem: Problem) -> dict[str, Any] | None:
        diffusivity = problem.datum("diffusivity", ("t", "u")).constant
        found = diffusivity and diffusivity > 0 and solution(problem, diffusivity)
        return {"u": found} if found else None

    return exact


def _uniform(settings: Mapping[str, Any], solution: Callable[[Problem, float], Any]) -> Case:
    """A case whose solution, given a problem and its D, suits any domain and any constant D."""
    return Case(settings, _for_constant_d(solution), follows=("diffusivity", "domain"))


def _decaying(settings: Mapping[str, Any], *modes: tuple[str, int]) -> Case:
    """Modes as their shape and their squared wavenumber over pi squared."""
    exact = _for_constant_d(
        lambda _, d: " + ".join(f"exp(-{k}*pi^2*{d!r}*t)*{shape}" for shape, k in modes)
    )
    settings = {**settings, "initial": " + ".join(shape for shape, _ in modes)}
    return Case(settings, where_walls_agree(exact), follows=("diffusivity", "domain"))


def _kernel(distance: Array, diffusivity: float, t: float) -> Array:
    with np.errstate(all="ignore"):
        return np.exp(-(distance**2) / (4 * diffusivity * t)) / np.sqrt(4 * np.pi * diffusivity * t)


def _between_walls(sign: int) -> Callable[[Problem, float], Any]:
    def solution(problem: Problem, diffusivity: float) -> Any:
        low, length = problem.axes[0].low, problem.axes[0].length
        x0 = problem.settings.param["x0"] - low

        def u(x: Array, t: float) -> Any:
            x, spread = x - low, diffusivity * t / length**2
            if spread < 0.05:  # early on, images converge at once and modes hardly at all
                return sum(
                    _kernel(x - x0 - 2 * n * length, diffusivity, t)
                    + sign * _kernel(x + x0 - 2 * n * length, diffusivity, t)
                    for n in range(-3, 4)
                )
            shape = np.cos if sign > 0 else np.sin
            waves = [n * np.pi / length for n in range(1, 13)]
            modes = sum(
                np.exp(-(k**2) * diffusivity * t) * shape(k * x0) * shape(k * x) for k in waves
            )
            return ((sign > 0) + 2 * modes) / length

        return u

    return solution


def _walls_are_far(problem: Problem, diffusivity: float) -> bool:
    axis, x0 = problem.axes[0], problem.settings.param["x0"]
    gap = min(x0 - axis.low, axis.high - x0)
    return bool(
        gap > 0 and gap**2 >= -4 * diffusivity * problem.settings.t_end * math.log(_FAR_AWAY)
    )


def _free(problem: Problem, diffusivity: float) -> Any:
    x0 = problem.settings.param["x0"]
    return _walls_are_far(problem, diffusivity) and (lambda x, t: _kernel(x - x0, diffusivity, t))


def _step(problem: Problem) -> dict[str, Any] | None:
    right, left, x0 = (problem.settings.param[name] for name in ("D_plus", "D_minus", "x0"))
    if min(right, left) <= 0 or not _walls_are_far(problem, max(right, left)):
        return None
    mirror = -1 if x0 < 0 else 1
    (right, left), x0 = (right, left)[::mirror], abs(x0)
    reflected = (math.sqrt(right) - math.sqrt(left)) / (math.sqrt(right) + math.sqrt(left))

    def u(x: Array, t: float) -> Array:
        x = mirror * x
        direct = _kernel(x - x0, right, t) + reflected * _kernel(x + x0, right, t)
        through = (1 + reflected) * _kernel(x * math.sqrt(right / left) - x0, right, t)
        return np.where(x >= 0, direct, through)

    return {"u": u}


_SPILL = {"cells": 200, "domain": "0:L", "initial": "delta(x - x0)", "t_end": 0.05}
_SPILL |= {"param": {"L": 1, "x0": 0.3}}
_OPEN = {
    "cells": 800,
    "domain": "-4:4",
    "initial": "delta(x - x0)",
    "t_end": 0.1,
    "bc": "neumann:0",
}
_FRONT = "(1 + exp(x/sqrt(6) - 5*t/6))^(-2)"

CASES = {
    "modes": _decaying({"cells": 200, "t_end": 0.01}, ("sin(2*pi*x)", 4), ("sin(8*pi*x)", 64)),
    "insulated": _decaying({"cells": 200, "t_end": 0.1, "bc": "neumann:0"}, ("cos(pi*x)", 1)),
    "spill-reflecting": _uniform(_SPILL | {"bc": "neumann:0"}, _between_walls(1)),
    "spill-absorbing": _uniform(_SPILL, _between_walls(-1)),
    "spill-free": _uniform(_OPEN | {"param": {"x0": 0}}, _free),
    "step": Case(
        _OPEN
        | {
            "diffusivity": "where(x >= 0, D_plus, D_minus)",
            "param": {"D_plus": 1, "D_minus": 0.1, "x0": 0.3},
        },
        _step,
        follows=("domain",),
    ),
    "rough": Case(
        {
            "cells": 200,
            "t_end": 0.02,
            "bc": "neumann:0",
            "diffusivity": "where(x < 0.23, 1, where(x < 0.51, 0.05, where(x < 0.77, 2, 0.3)))",
            "initial": "(0.1 < x < 0.3) + 2*(0.45 < x < 0.6) + 0.5*(x > 0.85)",
        }
    ),
    "plate": _decaying({"cells": (64, 64), "t_end": 0.02}, ("sin(pi*x)*sin(2*pi*y)", 5)),
    "cube": _decaying({"cells": (24, 24, 24), "t_end": 0.02}, ("sin(pi*x)*sin(pi*y)*sin(pi*z)", 3)),
    "fisher": Case(
        {
            "cells": 400,
            "domain": "-20:30",
            "t_end": 5,
            "diffusivity": 1,
            "source": "u*(1 - u)",
            "initial": "(1 + exp(x/sqrt(6)))^(-2)",
            "bc": f"dirichlet:{_FRONT}",
        },
        {"u": _FRONT},
        follows=("domain",),
    ),
}
