"""The heat equation: u_t = div(D grad u) + s(x, t, u)."""

from parpde.equations.heat_cases import CASES
from parpde.equations.pde import PDE
from parpde.explicit.scheme import Scheme, Step
from parpde.expressions.tree import Expr
from parpde.settings.implicit_schemes import BACKWARD_EULER, CRANK_NICOLSON, TRBDF2


def ftcs(step: Step) -> dict[str, Expr]:
    step.limit(step.stiffness() / 2)
    return {"u": step["u"] + step.change(step.dt)["u"]}


class Heat(PDE):
    """u_t = div(D grad u) + s, in 1-D to 3-D."""

    name = "heat"
    fields = ("u",)
    pde = "u_t = div(diffusivity*grad(u)) + source"
    schemes = {
        "trbdf2": TRBDF2,
        "crank-nicolson": CRANK_NICOLSON,
        "backward-euler": BACKWARD_EULER,
        "ftcs": Scheme(ftcs),
    }
    cases = CASES
    defaults = {"diffusivity": "D", "param": {"D": 1}, "source": 0, "bc": "dirichlet:0"}
    coefficients = {"diffusivity": "D, of position, t and u", "source": "s, of position, t and u"}
    depends = {"diffusivity": ("t", "u"), "source": ("t", "u")}
    positive_coefficients = ("diffusivity",)
    total_names = {"u": "mass"}
