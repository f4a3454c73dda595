"""A reaction front: z_t - (d(x) z_x)_x = f and q_t = -f/2, with f = zq where both are positive."""

import numpy as np

from parpde.arrays import Array
from parpde.equations.residual_problem import ResidualProblem
from parpde.problem.case import Case


class Combustion(ResidualProblem):
    """z_t - (d(x) z_x)_x = zq, q_t = -zq/2, by piecewise-linear Galerkin elements."""

    name = "combustion"
    fields = ("z", "q")
    hbw = 3
    walled = ("z",)
    coefficients = {"diffusivity": "d, a function of position"}
    cases = {
        "front": Case(
            {
                "cells": 100,
                "domain": "0:10",
                "diffusivity": 1,
                "initial": {"z": 0, "q": "q0"},
                "param": {"q0": 1},
                "bc": {"x-": "dirichlet:1 - exp(-5*t)", "x+": "neumann:0"},
                "t_end": 10,
                "every": 1,
                "tol": 0.01,
                "dt_min": 1e-4,
                "dt_max": 0.1,
            }
        )
    }

    def setup(self) -> None:
        self.on_elements = self.coefficient("diffusivity", self.elements.midpoints, positive=True)
        self.on_nodes = self.coefficient("diffusivity", self.x, positive=True)

    def residual(self, U: Array, dU: Array, t: float, dt: float) -> Array:
        z, q = U + dU
        burning = np.maximum(z, 0) * np.maximum(q, 0)
        rates = dU / dt
        rates[0] -= burning
        rates[1] += burning / 2
        rows = self.elements.mass(rates)
        rows[0] += self.elements.stiffness(z, self.on_elements)
        self.impose_walls("z", rows[0], z, t, self.on_nodes)
        return rows
