import math
import random

import numpy as np
import pytest
from support import solve

from parpde import InputError
from parpde.expressions.derivative import derivative
from parpde.expressions.evaluate import Evaluator
from parpde.expressions.operations import FUNCTIONS
from parpde.expressions.parser import parse, parse_number
from parpde.expressions.tree import name


def value(tree, x):
    return Evaluator([tree])({"x": x}.get)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3^2", 19),
        ("-2^2", -4),
        ("2**3**2", 512),
        ("2^-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("(1 < 2 < 3) + (3 > 2 > 2)", 1),
        ("1 < 2 and 2 < 1 or not 0", 1),
        ("where(2 >= 2, 5, 6) + max(1, 4, 2)", 9),
        ("1d-3", 0.001),
        ("\u22122\u00d7\u03c0", -2 * math.pi),
        ("3\u00b2\u00a0+ 1e\u22121", 9.1),
        ("besselzero(0, 1)", 2.404825557695773),
    ],
)
def test_constants(text, expected):
    assert parse_number(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "unknown function"),
        ("x.real", "cannot stand here"),
        ("x[0]", "cannot stand here"),
        ("x 2", "operator is missing"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("sin(x", "Add '\\)'"),
        ("sin(x, x)", "takes 1 argument"),
        ("y", "no value here"),
        ("0,5", "decimals with a point"),
        ("9**9**9", "too large"),
        ("1/0", "undefined"),
        ("(" * 200 + "x" + ")" * 200, "nests"),
        ("-" * 200 + "x", "nests"),
        ("x+" * 6000 + "x", "the limit is"),
        ("", "missing"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, ["x"])


def test_an_error_points_at_the_spot():
    with pytest.raises(InputError) as caught:
        parse("1 + oops*2", ["x"])
    text, caret = str(caught.value).splitlines()[1:]
    assert text[caret.index("^") :].startswith("oops")


def test_a_long_flat_sum_needs_no_deep_stack():
    assert value(parse("x+" * 4000 + "x", ["x"]), 2.0) == 8002


def call_of(function):
    base = "x + 1" if function == "acosh" else "x"
    arguments = {1: base, 2: "x, 0.45 + x^2/9", 3: "x > 0.5, x^2, x^2.5"}[FUNCTIONS[function].arity]
    return f"{function}({arguments})"


ELEMENTARY = sorted(FUNCTIONS.keys() - {"besselj", "besselzero"})


@pytest.mark.parametrize("text", [*map(call_of, ELEMENTARY), "besselj(2, x)", "x^x/(1 - x)"])
def test_derivatives_match_differences(text):
    tree, x = parse(text, ["x"]), np.array([0.3, 0.7])
    expected = (value(tree, x + 1e-6) - value(tree, x - 1e-6)) / 2e-6
    np.testing.assert_allclose(
        value(derivative(tree, name("x")), x), expected, rtol=1e-7, atol=1e-9
    )


def test_kernels_compute_every_function_as_numpy_does():
    text = " + ".join(map(call_of, ELEMENTARY)) + " + (x < 0.4 or not x < 0.6 and x != 1) + 2^x"
    rhs = "u=" + text.replace("exp", "EXP").replace("max", "MAX").replace("x", "u").lower()
    result = solve(
        "custom", rhs=rhs, scheme="ftcs", initial="x", domain="0.11:0.83", dt=1e-3, t_end=1e-3
    )
    x = result.coordinates["x"]
    np.testing.assert_allclose(
        (result.fields["u"] - x) / 1e-3, value(parse(text, ["x"]), x), rtol=1e-10
    )


def test_random_trees_agree_with_python():
    generator = random.Random(1)

    def tree(depth):
        if not depth:
            number = generator.choice([0, 1, 2, 0.5, None])
            return ("x", 0.7) if number is None else (str(number), number)
        (a, first), (b, second) = tree(depth - 1), tree(generator.randrange(depth))
        return generator.choice(
            [
                (f"({a} + {b})", first + second),
                (f"({a} - {b})", first - second),
                (f"{a}*{b}", first * second),
                (f"({a}/(1 + ({b})^2))", first / (1 + second**2)),
                (f"(-{a})", -first),
                (f"min({a}, {b})", min(first, second)),
            ]
        )

    for _ in range(300):
        text, expected = tree(4)
        assert value(parse(text, ["x"]), 0.7) == pytest.approx(expected, abs=1e-12), text


@pytest.mark.parametrize("bc", ["neumann:0", "periodic"])
@pytest.mark.parametrize("x0", [0.0, 0.013, 0.4, 0.777])
def test_delta_has_unit_mass_and_its_centroid(x0, bc):
    result = solve("heat", cells=20, initial=f"delta(x - {x0})", bc=bc, t_end=0)
    x, u = result.coordinates["x"], result.fields["u"]
    weights = np.where((bc != "periodic") & ((x == 0) | (x == 1)), 0.025, 0.05)
    assert weights @ u == pytest.approx(1, abs=1e-14)
    assert weights @ (x * u) == pytest.approx(x0, abs=1e-14)


def test_noise_is_uniform_and_follows_its_seed():
    first, second = (
        solve("heat", cells=(99, 99), bc="periodic", initial=f"noise({seed})", t_end=0).fields["u"]
        for seed in (1, 2)
    )
    assert abs(first).max() <= 1
    assert first.var() == pytest.approx(1 / 3, rel=0.05)
    for other in (second, first.T, np.roll(first, 1)):
        assert abs(np.mean(first * other)) < 0.02
