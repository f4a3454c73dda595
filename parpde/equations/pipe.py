"""Sound in a closed pipe: v_t + p_x = 0 and p_t + v_x = 0."""

import numpy as np

from parpde.arrays import Array
from parpde.run.equation import Case
from parpde.run.residual_problem import ResidualProblem

_PULSE = "2*max(1 - ({})^2, 0)^3"
# The pulse continued evenly with the period 20, moving right and left.
_RIGHT, _LEFT = (_PULSE.format(f"mod(x {way} t + 10, 20) - 10") for way in "-+")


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
            {"v": f"({_RIGHT} - {_LEFT})/2", "p": f"({_RIGHT} + {_LEFT})/2"},
        )
    }

    def residual(self, U: Array, dU: Array, t: float, dt: float) -> Array:
        rows = U + dU  # the wall rows and the padding stay like this
        v, p = rows.copy()
        rows[0, 1:-1] = dU[0, 1:-1] / dt + np.diff(p[:-1]) / np.diff(self.elements.midpoints)
        rows[1, :-1] = dU[1, :-1] / dt + np.diff(v) / self.elements.widths
        return rows
