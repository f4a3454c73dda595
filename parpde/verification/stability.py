"""Finding each explicit scheme's longest stable step by experiment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from parpde.errors import RunError
from parpde.verification.refinement import largest_difference, solve_quietly

_CELLS, _STEPS, _BISECTIONS = 64, 3000, 11
_H = 1 / _CELLS
_RIPPLE = 1e-6
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Trial:
    """A uniform state with a little noise, which grows if and only if the step is too long."""

    equation: str
    scheme: str
    formula: str
    theory: float
    state: Mapping[str, float]
    settings: Mapping[str, Any]
    scale: float | None = None  # where to look, if the theory says 0


@dataclass(frozen=True)
class Threshold:
    trial: Trial
    measured: float

    @property
    def passed(self) -> bool:
        if self.trial.scale:  # slow growth takes more steps to see than the experiment has
            return self.measured < 0.1 * self.trial.scale
        return abs(self.measured / self.trial.theory - 1) < _TOLERANCE


def _is_stable(trial: Trial, dt: float) -> bool:
    initial = {
        f: f"{v} + {_RIPPLE}*noise({seed})" for seed, (f, v) in enumerate(trial.state.items())
    }
    settings = {"cells": _CELLS, "bc": "periodic", "scheme": trial.scheme, "initial": initial}
    steps = {"dt": dt, "t_end": _STEPS * dt, "allow_unstable": True}
    try:
        result = solve_quietly(trial.equation, {**settings, **trial.settings, **steps})
    except RunError:
        return False
    return largest_difference(result.fields, trial.state) < 50 * _RIPPLE


def find_threshold(trial: Trial) -> Threshold:
    stable, unstable = 0.0, 1.9 * (trial.scale or trial.theory)
    for _ in range(_BISECTIONS):
        middle = (stable + unstable) / 2
        stable, unstable = (middle, unstable) if _is_stable(trial, middle) else (stable, middle)
    return Threshold(trial, (stable + unstable) / 2)


_REST, _MOVING, _GAS = {"u": 0.0}, {"u": 2.0}, {"rho": 1.4, "u": 0.5, "p": 1.0}
_PLANE = {"cells": (_CELLS, _CELLS // 2)}
_INVERSE_SQUARES = 1.25 / _H**2
_TEXT = {"rhs": "u=laplace(u)"}

TRIALS = [
    Trial("heat", "ftcs", "1/(2 D sum 1/h^2)", 0.5 / _INVERSE_SQUARES, _REST, _PLANE),
    *(
        Trial("advection", scheme, "h/|v|", _H / 2, _REST, {"velocity": -2})
        for scheme in ("muscl", "upwind", "lax-friedrichs", "lax-wendroff")
    ),
    Trial("advection", "ftcs", "0", 0.0, _REST, {}, scale=_H),
    *(
        Trial("burgers", scheme, "h/|u|", _H / 2, _MOVING, {})
        for scheme in ("muscl", "godunov", "lax-wendroff")
    ),
    Trial(
        "wave", "leapfrog", "1/(c sqrt(sum 1/h^2))", 1 / math.sqrt(_INVERSE_SQUARES), _REST, _PLANE
    ),
    # On this short domain no wave is long enough to grow by the equation itself.
    Trial(
        "ks",
        "midpoint",
        "2/(16/h^4 - 4/h^2)",
        2 / (16 * 16**4 - 4 * 16**2),
        _REST,
        {"domain": "0:4"},
    ),
    Trial("euler", "hllc", "h/(|u| + c)", _H / 1.5, _GAS, {}),
    Trial("euler", "pressure-ratio", "h/(|u| + c)", _H / 1.5, _GAS, {}),
    Trial("custom", "rk4", "2.785 h^2/4", 2.785 * _H**2 / 4, _REST, _TEXT),
    Trial("custom", "rk2", "h^2/2", _H**2 / 2, _REST, _TEXT),
    Trial("custom", "ftcs", "h^2/2", _H**2 / 2, _REST, _TEXT),
]
