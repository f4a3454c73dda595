"""A system of your own: a -> b -> c with diffusion, fed from the left, on a graded mesh.

mpiexec -n 2 python drivers/reaction_chain.py --plot
"""

import numpy as np

import parpde


class ReactionChain(parpde.ResidualProblem):
    """Three species that diffuse and react, by Galerkin elements."""

    name = "reaction-chain"
    fields = ("a", "b", "c")
    hbw = 5  # 2 * components - 1, as the mass matrix couples neighbouring nodes' reactions
    walled = ("a",)
    defaults = {
        "cells": 80,
        "mesh": "x^2",
        "bc": {"x-": "dirichlet:1 - exp(-20*t)", "x+": "neumann:0"},
        "param": {"k1": 40, "k2": 5},
        "t_end": 0.5,
        "tol": 1e-3,
    }

    def residual(self, U: np.ndarray, dU: np.ndarray, t: float, dt: float) -> np.ndarray:
        new = U + dU
        first, second = self.param["k1"] * new[0], self.param["k2"] * new[1] ** 2
        reactions = np.array([-first, first - second, second])
        rows = self.elements.mass(dU / dt - reactions) + self.elements.stiffness(new)
        self.impose_walls("a", rows[0], new[0], t)
        return rows


if __name__ == "__main__":
    parpde.main(ReactionChain)
