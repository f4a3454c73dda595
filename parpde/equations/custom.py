"""Users' own coupled equations, given as text."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from parpde.equations.text_schemes import FTCS, RK2, RK4, stencils
from parpde.errors import InputError
from parpde.io.header import RESTART_GROUP
from parpde.problem.problem import Problem
from parpde.problem.text_balances import text_fields
from parpde.run.equation import Case, Equation
from parpde.settings.declared import AS_TEXT

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method

_NAMES_IN_FILES = ("time", RESTART_GROUP)


class Custom(Equation):
    """FIELD_t = EXPR for any number of fields, in 1-D to 3-D."""

    name = "custom"
    schemes = {"rk4": RK4, "rk2": RK2, "ftcs": FTCS, "trbdf2": None}
    defaults = {"cells": 100, "t_end": 1, "bc": "neumann:0"}
    cases = {
        "allen-cahn": Case(
            {
                "cells": (128, 128),
                "domain": "0:100",
                "bc": "periodic",
                "rhs": {"u": "laplace(u) + u - u^3"},
                "initial": "0.1*noise(1)",
                "t_end": 50,
            },
            _lends=False,
        )
    }
    _own_settings = AS_TEXT

    def _fields(self, settings: Mapping[str, Any]) -> tuple[str, ...]:
        fields = text_fields(settings)
        if not fields:
            raise InputError("custom needs an equation. Give one, as in --pde 'u_t = u_xx'.")
        for name in fields:
            if name in _NAMES_IN_FILES:
                raise InputError(f"'{name}' is reserved in snapshots. Give the field another name.")
        return fields

    def _method(self, problem: Problem) -> Method:
        if problem.settings["scheme"] != "trbdf2":
            return super()._method(problem)
        from parpde.implicit.stencil_system import StencilSystem, stencil_width
        from parpde.implicit.stepper import ImplicitStepper
        from parpde.linear.petsc import petsc_for
        from parpde.stepping.stepper import Method

        trees = stencils(problem)
        width, count = stencil_width(trees), len(problem.fields)
        if min(axis.cells for axis in problem.axes) < width:
            raise InputError(
                f"this equation reaches {width} cells. Use at least as many on each axis."
            )
        module = petsc_for(problem, "trbdf2 on equations as text")
        system = partial(StencilSystem, problem, stencils=trees)
        return Method(
            lambda grid: ImplicitStepper(problem, grid, system, module),
            min_width=width + 1,
            bytes_per_point=400 * count * width * len(problem.axes),
        )
