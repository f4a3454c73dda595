"""The steady diffusion equation: -div(D grad u) = s(x)."""

from parpde.equations.exact_solutions import where_walls_agree
from parpde.equations.pde import PDE
from parpde.problem.case import Case
from parpde.problem.problem import Problem

_RESISTANCE = "(min({0} - a, 0)/D1 + max({0} - a, 0)/D2)"  # from the interface to a point
_CUBE = "sin(pi*x)*sin(2*pi*y)*sin(pi*z)"


def _layers(problem: Problem) -> dict[str, str]:
    axis = problem.axes[0]
    here, low, high = map(_RESISTANCE.format, ("x", float(axis.low), float(axis.high)))
    return {"u": f"({here} - {low})/({high} - {low})"}


class Laplace(PDE):
    """-div(D grad u) = s(x), in 1-D to 3-D."""

    name = "laplace"
    fields = ("u",)
    pde = "u: -div(diffusivity*grad(u)) = source"
    schemes = {}
    positive_coefficients = ("diffusivity",)
    defaults = {"cells": 64, "diffusivity": 1, "source": 0, "bc": "dirichlet:0"}
    coefficients = {"diffusivity": "D, a function of position", "source": "s, of position"}
    cases = {
        "lid": Case(
            {"cells": (128, 128), "bc": {"y+": "dirichlet:sin(2*pi*x)"}},
            where_walls_agree({"u": "sinh(2*pi*y)*sin(2*pi*x)/sinh(2*pi)"}),
            follows=("domain",),
        ),
        "mixed": Case(
            {
                "cells": (128, 128),
                "source": "3*exp(x)*sin(2*y)",
                "bc": {
                    "all": "dirichlet:exp(x)*sin(2*y)",
                    "x+": "neumann:exp(x)*sin(2*y)",
                    "y-": "neumann:-2*exp(x)*cos(2*y)",
                },
            },
            {"u": "exp(x)*sin(2*y)"},
            follows=("domain",),
        ),
        "layers": Case(
            {
                "cells": 100,
                "diffusivity": "where(x < a, D1, D2)",
                "param": {"a": 1 / 3, "D1": 1, "D2": 10},
                "bc": {"all": "neumann:0", "x-": "dirichlet:0", "x+": "dirichlet:1"},
            },
            _layers,
            follows=("domain",),
            lends=False,
        ),
        "cube": Case(
            {"cells": (32, 32, 32), "source": f"6*pi^2*{_CUBE}"},
            where_walls_agree({"u": _CUBE}),
            follows=("domain",),
            lends=False,
        ),
    }
