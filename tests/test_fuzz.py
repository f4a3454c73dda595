"""Mangled input gives a value or an InputError, never anything else."""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from parpde import InputError
from parpde.expressions.parser import GRID_FUNCTIONS, parse
from parpde.grid.axis import Axis
from parpde.grid.sources import bind_to_grid
from parpde.io.inputs import UserInputs
from parpde.io.parameters import Parameters
from parpde.settings.conditions import by_side, periodic_axes, read_conditions

ROUNDS = int(os.environ.get("PARPDE_FUZZ_ROUNDS", 3000))
AXES = (Axis("x", 0.0, 1.0, 4),)
PIECES = [
    *"()[],;:.=+-*/^<>@#\"' \t\n\0e1x\u2212\u03c0\u00b2\u0663",
    "1e999",
    "nan",
    "and",
    "delta(",
]


def mangled(generator, text, pieces=PIECES):
    for _ in range(generator.randint(1, 4)):
        start = generator.randrange(len(text) + 1)
        piece = generator.choice([*pieces, "", text[generator.randrange(len(text) + 1) :][:9]])
        text = text[:start] + piece + text[start + generator.randrange(3) :]
    return text


def read_expression(text):
    bind_to_grid(parse(text, ["x"], {"a": 2}, GRID_FUNCTIONS), AXES)


def read_wall(text):
    periodic_axes(by_side(read_conditions(["all=neumann:0", text]), ["u"], 1), 1)


def read_csv(text):
    Path("data.csv").write_text(text, encoding="utf-8")
    datum = UserInputs(AXES, Parameters({}), False).datum("u", "@data.csv", ["t"])
    datum([np.linspace(0, 1, 5)])


@pytest.mark.parametrize(
    ("reader", "seeds"),
    [
        (
            read_expression,
            ["where(x < 0.5, a^2, -sin(pi*x))", "delta(x - 0.5) + noise(1)/besselzero(1, 2)"],
        ),
        (read_wall, ["u.x-=robin:1,2,sin(t)", "x=periodic", "x+=dirichlet:max(x, 1)"]),
        (read_csv, ["x,u\n0,1\n0.5,2\n1,3\n", "title\n\nx;u\n0;1,5\n1;2,5\n", "0 1\n1 2\n"]),
        (read_csv, ["t\\x,0,1\n0,1,2\n1,2,3\n", ",t,x,u\n0,0,0,1\n1,0,1,2\n", "u\n1\n2\n"]),
    ],
)
def test_parsers_survive(reader, seeds):
    generator, accepted = random.Random(2026), 0
    for _ in range(ROUNDS):
        text = mangled(generator, generator.choice(seeds))
        try:
            reader(text)
            accepted += 1
        except InputError:
            pass
        except Exception as error:
            pytest.fail(f"{text!r} raised {error!r}")
    assert 0 < accepted < ROUNDS
