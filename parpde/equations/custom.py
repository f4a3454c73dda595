"""Users' own coupled equations, given as text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from parpde.discretisation.drift import CONVECTION
from parpde.equations.pde import PDE, PDEHooks
from parpde.errors import InputError
from parpde.io.header import RESTART_GROUP
from parpde.problem.balances import Balance
from parpde.problem.case import Case
from parpde.problem.problem import Problem
from parpde.problem.text_balances import text_balances
from parpde.settings import values
from parpde.settings.declared import AS_TEXT, Role, Setting
from parpde.settings.text_equations import text_equations, text_fields

_NAMES_IN_FILES = ("time", RESTART_GROUP)


class _CustomHooks(PDEHooks):
    further_walls = ("flux", "outflow", "none")
    own_settings = (
        *AS_TEXT,
        Setting(
            "convection",
            Role.METHOD,
            values.one_of(CONVECTION),
            "|".join(CONVECTION),
            "the differences of drift terms (default central); the others keep a field in bounds",
        ),
    )

    def fields(self, given: Mapping[str, Any]) -> tuple[str, ...]:
        fields = text_fields(text_equations(given))
        if not fields:
            raise InputError("custom needs an equation. Give one, as in --pde 'u_t = u_xx'.")
        for name in fields:
            if name in _NAMES_IN_FILES:
                raise InputError(f"'{name}' is reserved in snapshots. Give the field another name.")
        return fields

    def convection(self, problem: Problem) -> str:
        return str(problem.settings.own.get("convection", super().convection(problem)))

    def balances(self, problem: Problem) -> list[Balance]:
        return text_balances(problem)


class Custom(PDE, hooks=_CustomHooks):
    """FIELD_t = EXPR for any number of fields, in 1-D to 3-D."""

    name = "custom"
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
            lends=False,
        )
    }
