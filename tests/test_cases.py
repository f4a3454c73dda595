"""A case shows its parameters, and has its exact solution for just as long as that holds."""

import re

import pytest
from support import ROOT, solve

from parpde.drivers.command import main
from parpde.equations import CLASS_NAMES, equation_class
from parpde.settings import values

CASES = [(name, case) for name in CLASS_NAMES for case in equation_class(name).cases]


def declared(name, case):
    equation = equation_class(name)
    return equation.defaults.get("param", {}) | equation.cases[case].settings.get("param", {})


@pytest.mark.parametrize(("name", "case"), [each for each in CASES if declared(*each)])
def test_every_parameter_is_in_the_manual_with_its_default(name, case):
    pages = "\n".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    sections = re.split(r"^#{1,2} ", pages, flags=re.MULTILINE)
    text = "".join(each for each in sections if name in each.partition("\n")[0].split())
    stated = re.findall(r"`(\w+)` = (-?[\d./]*\d)", text)
    assert declared(name, case).items() <= {(key, values.number(value)) for key, value in stated}


def test_the_summary_shows_the_parameters_in_use(capfd):
    assert main(["euler", "--case", "riemann", "--param", "p_left=2", "--no-output"]) == 0
    assert "rho_right = 0.125, u_left = 0.75," in capfd.readouterr().out
    assert solve("heat", case="step", t_end=0).parameters == {
        "D_plus": 1,
        "D_minus": 0.1,
        "x0": 0.3,
    }
    assert solve("heat", diffusivity="k", param={"k": 2}, t_end=0).parameters == {"k": 2}
    assert solve("combustion", t_end=0.01).parameters == {"q0": 1}
    # The default case lends the fields that are not given.
    assert "p_right" in solve("euler", initial={"rho": 1}, t_end=0).parameters


HOLDS = [
    ("euler", "riemann", {"domain": "0:9", "param": {"x0": 3}, "t_end": 1}),
    ("euler", "sod", {"domain": "-5:5", "param": {"x0": 0}, "t_end": 2}),
    ("euler", "sod", {"domain": "0:1,0:0.1", "cells": (100, 3)}),
    ("euler", "entropy-wave", {"domain": "-0.3:1.7"}),
    ("burgers", "sine", {"domain": "-0.75:1.25"}),
    ("burgers", "shock", {"domain": "-1:1"}),
    ("burgers", "rarefaction", {"domain": "0.4:3"}),
    ("advection", "rotation", {"domain": "-1.2:1.1", "t_end": 0.3}),
    ("heat", "modes", {"domain": "-0.5:2"}),
    ("heat", "insulated", {"domain": "1:3", "tol": 1e-8}),
    ("heat", "plate", {"domain": "0:2,0:0.5", "tol": 1e-8}),
    ("heat", "spill-reflecting", {"domain": "-0.2:0.8", "tol": 1e-8, "cells": 50}),
    ("heat", "spill-absorbing", {"domain": "0.1:2.1", "tol": 1e-8, "cells": 50}),
    ("heat", "spill-free", {"domain": "-3:5", "tol": 1e-8, "cells": 100}),
    ("heat", "step", {"domain": "-5:3", "param": {"x0": -0.2}, "tol": 1e-8, "cells": 400}),
    ("laplace", "lid", {"domain": "0:1.5,0:1", "cells": (24, 24)}),
    ("laplace", "mixed", {"domain": "-1:0.7,0.2:2", "cells": (24, 24)}),
    ("laplace", "cube", {"domain": "0:2,0:0.5,-1:0", "cells": (8, 8, 8)}),
    ("wave", "string", {"domain": "0:2/3", "t_end": 0.4}),
    ("wave", "drum", {"domain": "-1:1,0:0.5", "cells": (32, 32)}),
    ("wave", "disc", {"domain": "-1.3:1.2", "cells": (64, 64)}),
    ("pipe", "pulse", {"domain": "-2:3", "cells": 100}),
]


@pytest.mark.parametrize(("name", "case", "change"), HOLDS)
def test_a_solution_that_still_holds_is_used(name, case, change):
    """It is the true one if the error falls towards 0 on finer grids."""
    settings = {**equation_class(name).cases[case].settings, **change}
    errors = []
    for factor in (1, 4):
        finer = {"cells": [factor * count for count in values.counts(settings["cells"])]}
        finer |= {"dt": settings["dt"] / factor} if "dt" in settings else {}
        errors.append(solve(name, case=case, **change | finer).error["l1"])
    assert errors[1] < 0.45 * errors[0]


@pytest.mark.parametrize("change", [{"domain": "-1:3"}, {"param": {"a": 2}}, {"domain": "0.5:1"}])
def test_layers_have_their_solution_wherever_they_meet(change):
    assert solve("laplace", case="layers", **change).error["linf"] < 1e-8


@pytest.mark.parametrize(
    ("name", "case", "change"),
    [
        ("euler", "riemann", {"param": {"x0": 1.05}}),
        ("euler", "riemann", {"domain": "0.55:2"}),
        ("euler", "sod", {"domain": "0.4:1"}),
        (
            "euler",
            "sod",
            {
                "param": {"rho_left": 1e-20, "rho_right": 1e-21, "p_left": 1e-38, "p_right": 1e-39},
                "t_end": 1e9,
            },
        ),
        ("euler", "entropy-wave", {"domain": "0:0.5"}),
        ("burgers", "sine", {"domain": "0:0.5"}),
        ("burgers", "shock", {"domain": "0.6:1"}),
        ("advection", "rotation", {"domain": "-0.5:1"}),
        ("heat", "modes", {"domain": "0:0.25"}),
        ("heat", "insulated", {"domain": "0:1.001"}),
        ("heat", "spill-free", {"domain": "-1:1"}),
        ("heat", "step", {"domain": "-4:1"}),
        ("laplace", "lid", {"domain": "0:1,0:2"}),
        ("wave", "string", {"domain": "0:0.5"}),
        ("wave", "disc", {"domain": "-0.9:1"}),
    ],
)
def test_a_solution_that_fails_is_not(name, case, change):
    assert solve(name, case=case, **change).error is None


@pytest.mark.parametrize(
    ("name", "case"), [each for each in CASES if equation_class(each[0]).cases[each[1]].exact]
)
def test_every_case_as_it_stands_has_its_solution(name, case):
    axes = len(values.counts(equation_class(name).cases[case].settings["cells"]))
    assert solve(name, case=case, cells=[16] * axes).error is not None
