"""The Kuramoto-Sivashinsky equation: u_t = -((u²/2)_x + u_xx + u_xxxx)."""

from parpde.equations.pde import PDE
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme, Step
from parpde.expressions.tree import Expr
from parpde.problem.case import Case
from parpde.run.hooks import Hooks


def midpoint(step: Step) -> dict[str, Expr]:
    if not step.problem.axes[0].periodic:
        raise InputError("bc: ks is periodic only. For walls, write it for 'parpde custom'.")
    u, h = step["u"], step.h[0]
    # On a grid too coarse for the shortest wave to be the fastest, 1 bounds the other rates.
    step.limit(max(1.0, (16 / h**4 - 4 / h**2) / 2))
    half = step.stage({"u": u + step.change(0.5 * step.dt)["u"]}, at=0.5)
    return {"u": u + step.change(step.dt, half, at=0.5)["u"]}


class _KSHooks(Hooks):
    def wall_kinds(self) -> tuple[str, ...]:
        return ("periodic",)


class KS(PDE, hooks=_KSHooks):
    """u_t = -((u²/2)_x + u_xx + u_xxxx), in 1-D, periodic."""

    name = "ks"
    dimensions = (1,)
    fields = ("u",)
    pde = "u_t = -(u^2/2)_x - u_xx - u_xxxx"
    schemes = {"midpoint": Scheme(midpoint)}
    cases = {
        "chaos": Case(
            {
                "cells": 512,
                "domain": "0:256",
                "bc": "periodic",
                "initial": "2*cos(19*pi*x/128)",
                "t_end": 200,
            },
            snapshots=200,
        )
    }
