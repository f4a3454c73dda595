"""Every schedule on every rank count gives the bits of the classic one on one rank."""

import math
import os
import random

import numpy as np
import pytest
from ranks import WORLD, everywhere, gap, gap_to_serial, solve_alone
from support import solve

import parpde

pytestmark = pytest.mark.mpi
ROUNDS = int(os.environ.get("PARPDE_PROPERTY_ROUNDS", 6))
SIZES = {1: (5, 400), 2: (5, 70), 3: (14, 30)}
NODE_WALLS = [
    "dirichlet:0",
    "neumann:0",
    "dirichlet:sin(40*t + x)",
    "neumann:t + x",
    "robin:1,2,cos(9*t)",
]
STATED_WALLS = [*NODE_WALLS, "flux:t - u^3", "robin:1 + x*t,2,u", ("flux", lambda t: t * t)]
HIGH_WALLS = [
    "neumann:0",
    "dirichlet:0",
    "dirichlet:t&neumann:x",
    "neumann:t&flux:u",
    "dirichlet:x&flux:t",
]
CELL_WALLS = ["outflow", "wall", "held"]


def lopsided(step):
    """Three stages of different reach, across corners, with a stored value and a walled one."""
    a, b, last = step["a"], step["b"], step.axes[-1]
    (mix,) = step.store(a[2] - b.shift(last, -1)[1] * step.coefficient("1 + x"))
    middle = step.stage(
        {"a": a + step.dt * (mix - mix[-1]), "b": b + step.dt * np.sin(step.t)}, at=0.5
    )
    return {"a": 0.5 * (middle["a"].shift(last, -3) + a), "b": np.where(a > 0, middle["b"][1], b)}


class Lopsided(parpde.Equation):
    fields = ("a", "b")
    schemes = {"lopsided": parpde.Scheme(lopsided)}


PROBLEMS = {
    "heat": ("heat", {"scheme": "ftcs", "diffusivity": "1 + x*x", "source": "u*t"}, NODE_WALLS, 2),
    "wave": ("wave", {"region": "x < 0.9", "initial": {"u": "noise(1)", "ut": "x"}}, NODE_WALLS, 1),
    "advection": ("advection", {}, [*CELL_WALLS, "dirichlet:sin(9*t)"], 1),
    "euler": (
        "euler",
        {"initial": {"rho": "2 + noise(1)", "u": "noise(2)", "p": 1}},
        CELL_WALLS,
        1,
    ),
    "text": ("custom", {"rhs": "u=laplace(u) - u*dx(u)"}, NODE_WALLS, 2),
    "limited": (
        "custom",
        {
            "pde": "u_t = div((1 + u^2)*grad(u))/900 - (u*(1 + x))_x",
            "convection": "limited",
            "scheme": "rk2",
        },
        STATED_WALLS,
        2,
    ),
    "coupled": (
        "custom",
        {
            "pde": ["u_tt = laplace(u + v/9)", "v_t = laplace(v) + u_x^2"],
            "scheme": "rk2",
            "initial": {"u": "noise(1)", "v": "x"},
        },
        NODE_WALLS,
        2,
    ),
    "fourth order": (
        "custom",
        {"pde": "u_t = -laplace(laplace(u))/9", "scheme": "ftcs"},
        HIGH_WALLS,
        4,
    ),
    "own": (Lopsided, {"initial": {"a": "noise(1)", "b": "noise(2)"}}, NODE_WALLS, 1),
}


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("name", PROBLEMS)
def test_random_sizes_depths_tiles_and_walls(name, dimension):
    equation, settings, walls, power = PROBLEMS[name]
    generator, swept = random.Random(f"{name} {dimension} {WORLD.size}"), 0
    for _ in range(ROUNDS // dimension):
        cells = [generator.randint(*SIZES[dimension]) for _ in range(dimension)]
        bc = {}
        for axis in "xyz"[:dimension]:
            periodic = generator.random() < 0.35
            bc |= {axis + end: "periodic" if periodic else generator.choice(walls) for end in "-+"}
        if walls is STATED_WALLS and dimension > 1 and bc["y-"] != "periodic":
            bc["y-[x < 0.4]"] = "dirichlet:x*t"
        dt = 0.03 / max(cells) ** power
        problem = {
            "initial": "noise(1)",
            **settings,
            "cells": cells,
            "domain": "0:1",
            "bc": bc,
            "dt": dt,
        }
        problem |= {
            "t_end": dt * generator.randint(1, 60 // dimension),
            "snapshots": generator.randint(1, 2),
        }
        if equation == "advection":
            problem["velocity"] = ["cos(5*x)", -1, "x - z"][:dimension]
        tile = generator.choice(["off", [generator.randint(1, 24) for _ in cells]])
        sweep = {
            "decomposition": "swept",
            "depth": generator.randint(1, 24 // dimension),
            "tile": tile,
        }
        serial = solve_alone(equation, decomposition="classic", **problem)
        for schedule in ({"decomposition": "classic"}, {}, sweep):
            result = solve(equation, **problem, **schedule)
            assert gap(result, serial) == 0, (problem, schedule)
        swept += result.decomposition == "swept"
    assert swept or dimension == 3  # where wide stencils leave these small blocks no room


@pytest.mark.parametrize("decomposition", ["classic", "swept"])
@pytest.mark.parametrize(
    ("equation", "settings"),
    [
        ("advection", {"cells": (32, 32), "velocity": (1, 1)}),
        ("advection", {"cells": 10}),
        ("advection", {"cells": 2}),
        ("ks", {"cells": 10, "domain": "0:5", "t_end": 1, "initial": "noise(1)"}),
        ("ks", {"cells": 501, "t_end": 9, "initial": "noise(1)"}),
        ("burgers", {"case": "rarefaction"}),
        ("burgers", {"bc": {"x-": "dirichlet:4*(t > 0.1)", "x+": "outflow"}, "cells": 101}),
        ("euler", {"cells": 203}),
        ("euler", {"cells": 203, "scheme": "pressure-ratio"}),
        ("euler", {"cells": (41, 37)}),
        (
            "custom",
            {
                "cells": (31, 29),
                "t_end": 1,
                "rhs": "u=-laplace(laplace(u))/1e6 - u^3",
                "initial": "noise(1)",
            },
        ),
    ],
)
def test_steps_chosen_from_the_solution_and_blocks_thinner_than_the_halo(
    equation, settings, decomposition
):
    assert gap_to_serial(equation, {"decomposition": decomposition}, **settings) == 0


def test_python_functions_called_at_every_step():
    functions = {
        "source": lambda x, t, u: u * x * t,
        "bc": ("dirichlet", lambda y, t: y * math.sin(t)),
    }
    assert gap_to_serial("heat", scheme="ftcs", cells=(11, 9), **functions) == 0


@pytest.mark.mpi(min_size=2)
def test_the_swept_rule_sends_one_message_for_many_steps():
    settings = {
        "scheme": "ftcs",
        "cells": 200 * WORLD.size,
        "bc": "periodic",
        "dt": 1e-8,
        "t_end": 1280e-8,
    }
    classic = solve("heat", decomposition="classic", **settings)
    swept = solve("heat", decomposition="swept", depth=64, **settings)
    assert (classic.exchanges, classic.messages) == (1280, 2560)
    assert (swept.exchanges, swept.messages) == (20, 20)


def test_diamonds_compute_no_point_twice(monkeypatch):
    from parpde.explicit.plan import Plan

    computed, compute = [], Plan.compute

    def counting(self, turn, box, *skew):
        computed.append(box[1][0] - box[0][0])
        compute(self, turn, box, *skew)

    monkeypatch.setattr(Plan, "compute", counting)
    solve("ks", cells=1001, decomposition="swept", depth=10, dt=1e-4, t_end=20e-4)
    assert everywhere(WORLD.allreduce(sum(computed)) == 1001 * 20 * 2)
