"""Sound in a closed pipe: v_t + p_x = 0 and p_t + v_x = 0."""

import numpy as np

from parpde.arrays import Array
from parpde.equations.residual_problem import ResidualProblem
from parpde.problem.case import Case
from parpde.problem.problem import Problem

_PULSE = "2*max(1 - ({})^2, 0)^3"


def _echoes(problem: Problem) -> dict[str, str]:
    """Half the pulse moves each way, and is mirrored in the ends."""
    low, length = float(problem.axes[0].low), float(problem.axes[0].length)
    right, left = (
        _PULSE.format(f"{low} + abs(mod(x {way} t - {low} + {length}, 2*{length}) - {length})")
        for way in "-+"
    )
    return {"v": f"({right} - {left})/2", "p": f"({right} + {left})/2"}


class Pipe(ResidualProblem):
    """v_t + p_x = 0, p_t + v_x = 0, with v on nodes, p on cell centres and closed ends."""

    name = "pipe"
    fields = ("v", "p")
    staggered = conserved = ("p",)
    hbw = 1
    cases = {
        "pulse": Case(
            {
                "cells": 100,
                "domain": "0:10",
                "initial": {"v": 0, "p": _PULSE.format("x")},
                "t_end": 13,
                "times": [5, 13],
                "dt": 0.05,
            },
            _echoes,
            follows=("domain",),
        )
    }

    def residual(self, U: Array, dU: Array, t: float, dt: float) -> Array:
        rows = U + dU  # the wall rows and the padding stay like this
        v, p = rows.copy()
        rows[0, 1:-1] = dU[0, 1:-1] / dt + np.diff(p[:-1]) / np.diff(self.elements.midpoints)
        rows[1, :-1] = dU[1, :-1] / dt + np.diff(v) / self.elements.widths
        return rows
