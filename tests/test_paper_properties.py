"""Seeded tests of equations as on paper: mangled text, and random ones against NumPy."""

import random

import numpy as np
import pytest
from test_fuzz import PIECES, ROUNDS, mangled
from test_paper import DELTA, DOT, NABLA, TWO, D, problem_of

from parpde import InputError
from parpde.expressions.evaluate import Evaluator
from parpde.expressions.operations import OPERATIONS
from parpde.expressions.parser import DIFFERENTIAL
from parpde.expressions.tree import names, walk
from parpde.problem.text_balances import text_balances

MORE = [*PIECES, *"_{}|&d", NABLA, DELTA, D, DOT, "_x", "_t", "/dx", "grad(", "\\", "\u2093"]
EQUATIONS = [
    "(1 + u)*u_t + dot(w, grad(u)) = div(((1, x), (x, 2))*grad(u)) - (u^2)_{xx}",
    f"{D}{TWO}u/{D}t{TWO} = {NABLA}{DOT}(k{NABLA}u) - {DELTA}u_t + |{NABLA}u|{TWO}",
    r"\frac{\partial u}{\partial t} = d/dx(k du/dx) + \partial_y^2 u",
    "u: laplace(u) = k_x",
]
WALLS = ["u.y-[x<0.6]=robin:u,1,k&flux:t", "all[(x>0)&(y==1)]=dirichlet:(x>0)&(y>0) & neumann:u"]
SOUND = {"pde": "u_t = div(k*w)", "let": ["k=1 + x", "w=(y, -x)"]}


@pytest.mark.parametrize(
    ("setting", "seeds"),
    [
        ("pde", EQUATIONS),
        ("bc", WALLS),
        ("let", ["k=dot(w, grad(u))^2", "w=where(x < 1, (1, u_x), -grad(u)/2)"]),
        ("param", ["b=2*a^2", "a=sqrt(2)"]),
    ],
)
def test_mangled_text_gives_scalar_trees_or_a_refusal(setting, seeds):
    generator, accepted = random.Random(2027), 0
    for _ in range(ROUNDS // 10):
        text = mangled(generator, generator.choice(seeds), MORE)
        try:
            problem = problem_of(SOUND, {"param": "a=1"}, **{setting: text})
            balances = text_balances(problem)
        except InputError:
            continue
        except Exception as error:
            pytest.fail(f"{text!r} raised {error!r}")
        accepted += 1
        parts = walk(*(tree for each in balances for tree in (each.rate, each.capacity)))
        assert {part.op for part in parts} <= {"name", "number", *OPERATIONS, *DIFFERENTIAL}, text
        assert names(*parts) <= {*"xyt", *problem.fields}, text
    assert 0 < accepted < ROUNDS // 10


AT = {"x": 0.3, "y": 0.7, "z": 1.1, "u": 1.9}


def value(tree):
    return Evaluator([tree])(AT.get)[0]


def random_tensor(generator, rank, size, depth):
    """A text, and its value by NumPy."""

    def inner(rank):
        return random_tensor(generator, rank, size, depth - 1)

    choice = generator.choice(["sum", "multiple", "quotient", "dot"]) if depth > 0 else ""
    if choice == "sum":
        (a, first), (b, second) = inner(rank), inner(rank)
        return f"({a} - {b})", first - second
    if choice == "multiple":
        (a, first), (b, second) = inner(0), inner(rank)
        return generator.choice([f"({a}*{b})", f"({b}*{a})"]), first * second
    if choice == "quotient":
        (a, first), (b, second) = inner(rank), inner(1)
        return f"(-{a}/(1 + |{b}|))", -first / (1 + np.linalg.norm(second))
    if choice == "dot":
        ranks = generator.choice([[(1, 1)], [(1, 2), (2, 1)], [(2, 2)]][rank])
        (a, first), (b, second) = map(inner, ranks)
        return generator.choice([f"dot({a}, {b})", f"({a}{DOT}{b})"]), first @ second
    if rank == 0:
        word = generator.choice([*"xyz"[:size], "u"])
        return word, AT[word]
    texts, values = zip(*(inner(rank - 1) for _ in range(size)), strict=True)
    return f"({', '.join(texts)})", np.array(values)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_vector_algebra_agrees_with_numpy(size):
    generator = random.Random(size)
    for _ in range(60):
        text, expected = random_tensor(generator, 0, size, 3)
        (balance,) = text_balances(problem_of(rhs={"u": text}, cells=[2] * size))
        assert value(balance.rate) == pytest.approx(expected, rel=1e-11, abs=1e-12), text


def random_side(generator, depth):
    """Python text that is linear in u_t."""
    if not depth:
        return generator.choice(["u_t", "u_t", "x", "u", "2"])
    a, b = random_side(generator, depth - 1), random_side(generator, depth - 1)
    factor = generator.choice(["x", "(1 + u)", "(-3)"])
    forms = [f"{a} + {b}", f"{a} - {b}", f"-{a}", f"{factor}*{a}", f"{a}/{factor}"]
    return f"({generator.choice([*forms, f'{a} if x < y else {b}'])})"


def test_the_balance_solves_any_linear_arrangement():
    generator, solved = random.Random(5), 0
    for _ in range(150):
        left, right = random_side(generator, 3), random_side(generator, 2)
        gaps = [eval(f"{left} - {right}", {**AT, "u_t": rate}) for rate in (0, 1)]
        if abs(gaps[1] - gaps[0]) > 1e-6:
            (balance,) = text_balances(problem_of(pde=f"{left} = {right}"))
            expected = gaps[0] / (gaps[0] - gaps[1])
            assert value(balance.rate / balance.capacity) == pytest.approx(expected, abs=1e-9)
            solved += 1
    assert solved > 100
