import runpy

import numpy as np
import pytest
from ranks import WORLD, gap, gap_to_serial, solve_alone
from support import ROOT, needs_petsc, solve

import parpde
from parpde.linear import petsc

pytestmark = pytest.mark.mpi
WALLS = {"x-": "dirichlet:1 + x", "x+": "robin:1,2,x"}
CONSTANT = [
    ("laplace", {"cells": 23, "bc": WALLS, "source": "noise(1)"}),
    ("laplace", {"cells": 23, "bc": "periodic", "source": "sin(2*pi*x)"}),
    ("laplace", {"cells": 2, "bc": WALLS}),
    ("laplace", {"cells": (33, 33), "bc": "neumann:0", "source": "2*pi^2*cos(pi*x)*cos(pi*y)"}),
    ("laplace", {"cells": (41, 3), "bc": {**WALLS, "y": "periodic"}, "source": "noise(1)"}),
    ("laplace", {"cells": (3, 3), "bc": "robin:1,1,x", "source": "noise(1)"}),
    (
        "laplace",
        {"cells": (7, 6, 5), "bc": {"y": "robin:1,1,z", "z+": "neumann:1"}, "source": "noise(1)"},
    ),
    ("heat", {"cells": 101}),
    (
        "heat",
        {"cells": (14, 13), "scheme": "crank-nicolson", "bc": {"x": "periodic", "y-": "neumann:t"}},
    ),
    (
        "heat",
        {"cells": (6, 7, 5), "scheme": "backward-euler", "dt": 0.004, "initial": "delta(x - 0.5)"},
    ),
    ("combustion", {"t_end": 2, "cells": 101}),
    ("combustion", {"t_end": 1, "cells": 7}),
    ("pipe", {"t_end": 2, "cells": 53}),
]
TEXT = {
    "rhs": ["a=laplace(a) + dx(dy(b))/9", "b=div_grad(1 + x, b) - a*b"],
    "initial": {"a": "x", "b": "y"},
}
GENERAL = [
    ("laplace", {"cells": (37, 29), "diffusivity": "where(x + y < 0.9, 1000, 1)"}),
    ("laplace", {"cells": (37, 29), "diffusivity": "1 + x", "petsc": "-pc_type gamg"}),
    ("laplace", {"cells": (64, 64), "petsc": "-pc_type mg"}),
    (
        "laplace",
        {"cells": (21, 20), "diffusivity": "2 + y", "bc": "neumann:0", "source": "cos(pi*x)"},
    ),
    ("heat", {"case": "rough", "cells": 61, "dt": 1e-3}),
    ("heat", {"case": "fisher", "cells": 61, "t_end": 1, "dt": 0.1}),
    (
        "custom",
        {
            **TEXT,
            "scheme": "trbdf2",
            "cells": (9, 11),
            "dt": 0.05,
            "bc": {**WALLS, "y": "periodic"},
        },
    ),
    (
        "custom",
        {
            "rhs": "u=-laplace(laplace(u))",
            "scheme": "trbdf2",
            "initial": "cos(pi*x)",
            "cells": 31,
            "t_end": 0.01,
        },
    ),
    ("combustion", {"t_end": 1, "scheme": "trbdf2", "cells": 53}),
    ("combustion", {"t_end": 0.2, "cells": 53, "petsc": "-pc_type asm -ksp_rtol 1e-13"}),
]


@needs_petsc
@pytest.mark.parametrize(("equation", "settings"), CONSTANT + GENERAL)
def test_any_rank_count_agrees_with_one(equation, settings):
    assert gap_to_serial(equation, **settings) < 1e-8


@pytest.mark.parametrize(
    ("equation", "settings"), CONSTANT + [each for each in GENERAL if "petsc" not in each[1]]
)
def test_without_petsc(equation, settings, monkeypatch):
    with_petsc = solve_alone(equation, **settings)
    monkeypatch.setattr(petsc, "find_petsc", lambda comm: None)
    assert gap_to_serial(equation, **settings) < (
        1e-9 if (equation, settings) in CONSTANT else 1e-8
    )
    assert gap(solve(equation, **settings), with_petsc) < 1e-7


def test_three_components_on_a_graded_mesh():
    chain = runpy.run_path(str(ROOT / "drivers" / "reaction_chain.py"))["ReactionChain"]
    assert gap_to_serial(chain, cells=47) < 1e-8


def test_too_small_a_bandwidth_is_refused_on_all_ranks():
    with pytest.raises(parpde.InputError, match="Set hbw = 3"):
        solve(type("Narrow", (parpde.Combustion,), {"hbw": 2}))


def test_each_half_of_the_job_solves_its_own_problem():
    half = WORLD.Split(WORLD.rank % 2)
    value = 1 + WORLD.rank % 2
    result = solve("laplace", comm=half, cells=(9, 8), bc=f"dirichlet:{value}")
    half.Free()
    np.testing.assert_allclose(result.fields["u"], value)
