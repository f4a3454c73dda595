"""The heat equation: u_t = div(D grad u) + s(x, t, u)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from parpde.arrays import Array
from parpde.equations.diffusion import diffuse
from parpde.equations.heat_cases import CASES
from parpde.explicit.scheme import Scheme, Step, recording_of
from parpde.expressions.derivative import derivative
from parpde.expressions.tree import Expr, maximum
from parpde.problem.problem import Problem
from parpde.run.equation import Equation

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method


def ftcs(step: Step) -> dict[str, Expr]:
    recording, u = recording_of(step), step["u"]
    change, bound = diffuse(step, u, recording.problem.datum("diffusivity"), step.dt)
    source = recording.sample(recording.problem.datum("source", ("t", "u")))
    step.limit((bound + maximum(0, -derivative(source, u))) / 2)
    return {"u": u + (change + step.dt * source)}


class Heat(Equation):
    """u_t = div(D grad u) + s(x, t, u), in 1-D to 3-D."""

    name = "heat"
    schemes = {"trbdf2": None, "crank-nicolson": None, "backward-euler": None, "ftcs": Scheme(ftcs)}
    cases = CASES
    defaults = {"diffusivity": "D", "param": {"D": 1}, "source": 0, "bc": "dirichlet:0"}
    coefficients = {"diffusivity": "D, a function of position", "source": "s, of position, t and u"}
    conserved = ("u",)

    def _method(self, problem: Problem) -> Method:
        if problem.settings["scheme"] == "ftcs":
            return super()._method(problem)
        from parpde.implicit.heat_system import heat_method

        return heat_method(problem)

    def _densities(self, problem: Problem) -> dict[str, Callable[[Mapping[str, Array]], Any]]:
        densities = super()._densities(problem)
        unforced = problem.datum("source", ("t", "u")).constant == 0
        return {"mass": densities["u"]} if densities and unforced else {}
