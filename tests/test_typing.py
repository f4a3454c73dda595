"""What people type is understood, or the message gives a spelling that has the meant value."""

import math
import random
import re

import numpy as np
import pytest
from support import solve

from parpde import InputError
from parpde.equations import CLASS_NAMES, equation_class
from parpde.equations.equation import hooks_of
from parpde.errors import nearest
from parpde.expressions.evaluate import Evaluator
from parpde.expressions.parser import parse
from parpde.settings import values

x = np.array([-1.3, -0.2, 0.0, 0.4, 0.9, 2.5])
t, k = 0.7, 3.0
PI, ROOT, MINUS = "\u03c0", "\u221a", "\u207b"
ONE, TWO, THREE = "\u00b9", "\u00b2", "\u00b3"
inside = (x > 0) & (x < 1)


def value(text):
    tree = parse(text, ["x", "t"], {"k": k})
    return Evaluator([tree])({"x": x, "t": t}.get)[0] + 0 * x


def refusal(action, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        action(*arguments, **keywords)
    return str(caught.value).splitlines()[0]


UNDERSTOOD = {
    f"x{TWO}{THREE}": x**23,
    f"x{TWO}^3": x**6,
    f"2^x{TWO}": 2 ** (x * x),
    f"-x{TWO}t": -(x * x) * t,
    f"1.5\u00d710{MINUS}{THREE}": 1.5e-3,
    f"10{MINUS}{ONE}\u2070x": 1e-10 * x,
    f"2{ROOT}t/3 + {ROOT}(1 + x{TWO})t": 2 * t**0.5 / 3 + np.sqrt(1 + x * x) * t,
    f"sin(2{PI}x)cos({PI}k t)": np.sin(2 * np.pi * x) * np.cos(np.pi * k * t),
    "2\U0001d70b\U0001d465 + \u00bdx": 2 * np.pi * x + x / 2,
    "e^x + 2e^-t + E^(-x^2) + e": np.exp(x) + 2 * np.exp(-t) + np.exp(-x * x) + math.e,
    "1e-3x + 1_000": 1e-3 * x + 1000,
    "4x(1 - x) + (x + 1)(x - 1) + 2[x + t]": 4 * x * (1 - x) + x * x - 1 + 2 * (x + t),
    "3x^2 + x^2 t + (1/2)x + t/2*k x": 3 * x * x + x * x * t + x / 2 + t / 2 * k * x,
    "np.sin(np.pi*x) + math.exp(x)*numpy.e": np.sin(np.pi * x) + np.exp(x + 1),
    "np.where(x > 0, np.maximum(x, 1), np.abs(x))": np.where(x > 0, np.maximum(x, 1), abs(x)),
    "np.clip(x, 0, 1) + np.power(t, x) + pow(x, 2)": np.clip(x, 0, 1) + t**x + x * x,
    "scipy.special.erf(x)": [math.erf(each) for each in x],
    "np.cbrt(x) + np.fmod(x, 0.3) + x % 0.3": np.cbrt(x) + np.fmod(x, 0.3) + x % 0.3,
    "heaviside(x)": np.heaviside(x, 0.5),
    "np.heaviside(x, 0) + 2 UnitStep[x]": np.heaviside(x, 0) + 2 * np.heaviside(x, 1),
    "1 + x if x > 0 else 2 if x < -1 else 3": np.select([x > 0, x < -1], [1 + x, 2], 3),
    "(x>0)&(x<1)": inside,
    "x>0 & x<1": inside,
    "x > 0 && x < 1 || x < -1": inside | (x < -1),
    "x < -1 | x > 0 & x < 1": inside | (x < -1),
    "5*~((x<=0)|(x>=1))": 5 * inside,
    "!(x > 0) & x ~= 0": x < 0,
    "np.logical_and(x > 0, x < 1)": inside,
    "x.^2.*t./2 + 2.^x": x * x * t / 2 + 2**x,
    "Sin[2 Pi x] Exp[-k t] + If[x > 0, 1, 0]": np.sin(2 * np.pi * x) * np.exp(-k * t) + (x > 0),
    f"sin^2(x) + cos{TWO}(x)": 1,
    "sech^2(x)/2 + cot(t)": 0.5 / np.cosh(x) ** 2 + 1 / np.tan(t),
    "|x - 1| + exp(-|x|)*|t - abs(x)|": abs(x - 1) + np.exp(-abs(x)) * abs(t - abs(x)),
    "|x| < 1 | |x| > 2": (abs(x) < 1) | (abs(x) > 2),
    r"\frac{1}{2}e^{-k t}\sin\left(2\pi x\right)": np.exp(-k * t) * np.sin(2 * np.pi * x) / 2,
    r"\sqrt{t}\cdot x^{2}\,(x \leq 1)": t**0.5 * x * x * (x <= 1),
}


@pytest.mark.parametrize("text", UNDERSTOOD)
def test_understood(text):
    np.testing.assert_allclose(value(text), UNDERSTOOD[text] + 0 * x, rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("1/2x", [x / 2, 1 / (2 * np.where(x, x, np.nan))]),
        (f"x/2{PI}", [x / 2 * np.pi, x / (2 * np.pi)]),
        ("x/(1 + t)(1 - t)", [x / (1 + t) * (1 - t), x / (1 - t * t)]),
        ("e^2x", [math.e**2 * x, np.exp(2 * x)]),
        ("e^-k t", [np.exp(-k) * t, np.exp(-k * t)]),
        (f"{ROOT}2t", [2**0.5 * t, (2 * t) ** 0.5]),
        ("x/k^2t", [x / k**2 * t, x / (k**2 * t), x / k ** (2 * t)]),
    ],
)
def test_an_ambiguous_product_is_offered_in_each_reading(text, readings):
    offered = refusal(value, text).partition("Write ")[2].removesuffix(".").split(" or ")
    for spelling, expected in zip(offered, readings, strict=True):
        good = np.isfinite(expected + 0 * x)
        np.testing.assert_allclose(value(spelling)[good], (expected + 0 * x)[good], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "spelling", "expected"),
    [
        ("5*(x>0)&(x<1)", "5*((x > 0) & (y > 0))", None),
        ("(x>0)&(x<1)*5", "brackets around both", None),
        ("~x > 0", "~(x > 0)", x <= 0),
        ("2|x|", "2*abs(x)", 2 * abs(x)),
        ("sin x", "sin(...)", None),
        ("sinx", "sin(x)", np.sin(x)),
        ("sin^-1(x)", "asin(x)", None),
        (f"tan{MINUS}{ONE}(x)", "atan(x)", np.arctan(x)),
        ("kx", "k*x", k * x),
        ("k(x - 1)", "k*(...)", None),
        ("x(t)", "x alone", None),
        ("2e", "2*e", 2 * math.e),
        ("2e-x", "2*e", 2 * math.e),
        ("5e^-3", "5e-3", 5e-3),
        ("1.5 e-3", "1.5e-3", 1.5e-3),
        ("1.5x10^-3", "1.5*10^-3", 1.5e-3),
        ("1,000", "1000", 1000),
        ("exp(0,5)", "decimals with a point", None),
        ("1 000", "two numbers", None),
        ("2\nx", "operator is missing", None),
        ("E*x", "--param E=VALUE", None),
        ("T - 1", "The names here are: x, t, k, pi.", None),
        ("300K", "unit", None),
        ("5%", "0.05", 0.05),
        ("sind(x)", "sin(radians(x))", np.sin(np.deg2rad(x))),
        ("np.sinc(x)", "where(x == 0, 1, sin(pi*x)/(pi*x))", np.sinc(x)),
        ("LOG(t)", "log10(x)", None),
        ("Log[2, t]", "log(x)/log(b)", None),
        ("ArcTan[x, t]", "atan2(y, x)", None),
        (r"\sqrt[3]{x}", "operator is missing", None),
        ("H(x)", "heaviside(x)", np.heaviside(x, 0.5)),
        ("x > 0 ? 1 : 2", "where(CONDITION, A, B)", None),
        ("where(x = 0, 1, 2)", "'=='", None),
        ("lambda x: x", "what follows the colon", None),
        ("runs/first try/u0.CSV", "@runs/first try/u0.CSV", None),
    ],
)
def test_advice(text, spelling, expected):
    assert spelling in refusal(value, text)
    if expected is not None:
        np.testing.assert_allclose(value(spelling), expected + 0 * x, rtol=1e-14, atol=1e-16)


@pytest.mark.parametrize("text", ["erfi(x)", "besseli(0, x)", "exp2(x)", "logit(x)", "asec(x)"])
def test_another_function_is_not_taken_for_a_slip(text):
    assert "Did you mean" not in refusal(value, text)


@pytest.mark.parametrize(
    "text",
    ["diff(u, x)", "D[u, x]", "dudx", "dxx(u)", "u'", "dx(u, 2)"],
)
def test_derivatives_are_spelt_out(text):
    message = refusal(solve, "custom", rhs={"u": text})
    assert "dx(u)" in message
    assert "--param" not in message


@pytest.mark.parametrize("text", ["del2(u)", "lap(u)", "Laplacian[u]"])
def test_laplacians_are_spelt_out(text):
    assert "laplace(u)" in refusal(solve, "custom", rhs={"u": text})
    assert "'custom'" in refusal(solve, "heat", source=text)
    assert ("laplace(u)/4" in refusal(solve, "custom", rhs={"u": text})) == (text == "del2(u)")


def test_a_power_of_a_derivative_is_not_guessed():
    assert "dx(dx(u))" in refusal(solve, "custom", rhs="u=dx^2(u)")


def test_a_field_where_it_has_no_value_leads_to_what_can_do_it():
    message = refusal(solve, "wave", speed="1 + u")
    assert solve("custom", pde=re.search("--pde '(.*)'", message)[1], initial=1, cells=4).fields[
        "u"
    ] == pytest.approx(0.5, rel=1e-4)
    assert "in terms of position" in refusal(solve, "euler", initial={"p": "rho^1.4"})
    assert "--cells" in refusal(solve, "heat", initial="y")
    assert "@data.csv" in refusal(solve, "heat", initial="data.csv")


@pytest.mark.parametrize(
    "word", ["e", "E", "Pi", "pow", "np", "heaviside", "Sin", "frac", "if", f"{PI}x", "\U0001d465"]
)
def test_a_users_own_name_wins(word):
    given = {"cells": 4, "t_end": 0, "initial": f"{word}^2", "domain": f"0:{word}*2"}
    result = solve("heat", param={word: 3}, bc=f"dirichlet:3*{word}", **given)
    assert result.coordinates["x"][-1] == 6
    np.testing.assert_array_equal(result.fields["u"], 9)
    decay = solve("custom", rhs={word: f"-{word}^2"}, initial=1, cells=4, dt=0.01)
    np.testing.assert_allclose(decay.fields[word], 0.5, rtol=1e-8)


def test_a_parameter_called_e_is_never_eulers_number():
    result = solve("custom", param={"e": 0.3, "D": "1 - e^2"}, rhs="u=D", cells=4)
    np.testing.assert_allclose(result.fields["u"], 0.91)
    assert "no parameters" in refusal(solve, "heat", param={"e": 0.3}, t_end="e")


def test_a_librarys_name_is_not_the_users():
    assert parse("np.e + e + np.pi*np", (), {"e": 1, "np": 2}).value == math.e + 1 + math.pi * 2


def test_new_spellings_compile_and_differentiate():
    rhs = "u=heaviside(u - 2) - pow(u, 2) if |u| < 5 & t < 9 else 0"
    for settings in ({"dt": 0.01}, {"dt": 0.001, "scheme": "rk2"}):
        result = solve("custom", rhs=rhs, initial=1, cells=4, **settings)
        np.testing.assert_allclose(result.fields["u"], 0.5, rtol=1e-6)


def test_a_product_without_its_sign_is_refused_or_unchanged():
    generator, accepted = random.Random(4), 0
    for _ in range(1500):
        text = generator.choice(["2", "t", "(t + 1)"])
        for _ in range(4):
            text += generator.choice(["*", "*", "*", "/", "^", "+", "-", "*-"])
            text += generator.choice(["2", "t", "k", "(t + 1)", "cos(t)", "pi"])
        try:
            found = value(text.replace("*-", "@").replace("*", " ").replace("@", "*-"))
        except InputError:
            continue
        accepted += 1
        np.testing.assert_array_equal(found, value(text), err_msg=text)
    assert accepted > 300


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("8*8", [[64], [8, 8]]),
        ("200 * 100*3", [[60000], [200, 100, 3]]),
        (f"64{TWO}", [[4096], [64, 64]]),
        ("32^3", [[32768], [32, 32, 32]]),
        ("1,024", [[1024], [1, 24]]),
        ("10,000", [[10000]]),
    ],
)
def test_cells_with_two_readings_are_asked_about(text, readings):
    offered = re.findall(r"([\d,]+) for", refusal(values.counts, text))
    assert [values.counts(each) for each in offered] == readings


def test_cells_with_one_reading_keep_it():
    texts = {"2*64": [128], "2^10": [1024], "10**3": [1000], "4*8,4*8": [32, 32], "4,128": [4, 128]}
    assert {text: values.counts(text) for text in texts} == texts


def test_decimal_commas_in_lists():
    assert "point" in refusal(solve, "heat", times="0,05")
    assert "point" in refusal(solve, "heat", domain="0:0,5")
    assert "point" in refusal(solve, "heat", bc="dirichlet:0,5")
    assert "repeat the option" in refusal(solve, "heat", param="D=1,k=2")
    assert "repeat the option" in refusal(solve, "heat", bc="x-=dirichlet:0,x+=neumann:0")


@pytest.mark.parametrize(
    "name", [name for name in CLASS_NAMES if "bc" in hooks_of(equation_class(name)).known]
)
def test_an_unknown_wall_lists_only_kinds_that_work(name):
    forms = refusal(solve, name, bc="sticky").partition("Choose from: ")[2][:-1].split(", ")
    assert set(forms) & {"periodic", "dirichlet:G"}
    settings = {"cells": 16} | ({"t_end": 0} if equation_class(name).schemes else {})
    settings |= {"custom": {"rhs": "u=-u"}, "laplace": {"source": 0}}.get(name, {})
    for form in forms:
        wall = re.sub("[ABG]", "0" if form in ("neumann:G", "flux:G") else "1", form)
        bc = {f"{field}.x": wall for field in ("rho", "u", "p")} if name == "euler" else wall
        assert solve(name, bc=bc, **settings).exit_status == 0


@pytest.mark.parametrize(
    ("name", "bc", "spelling"),
    [
        ("heat", "insulated", "'neumann:0'"),
        ("heat", "x-=300", "'dirichlet:300'"),
        ("heat", "Dirichelt:0", "'dirichlet:G'"),
        ("heat", "neumann(0)", "'neumann:G'"),
        ("heat", "dirichlet=0", "all=dirichlet:G"),
        ("heat", "x-:dirichlet:0", "x-=dirichlet:0"),
        ("heat", "left=held", "'x-'"),
        ("euler", "reflective", "'wall'"),
        ("euler", "zeroGradient", "'outflow'"),
    ],
)
def test_other_names_for_walls(name, bc, spelling):
    assert spelling in refusal(solve, name, bc=bc)


def test_a_guess_is_a_slip_and_not_another_word():
    known = ["rk2", "rk4", "u_left", "dt", "dt_min", "dt_max", "crank-nicolson"]
    guesses = {"rk3": None, "v_left": None, "dx": None, "dt_mix": None, "u_lfet": "u_left"}
    guesses |= {"DT": "dt", "crank_nicholson": "crank-nicolson"}
    assert {word: nearest(word, known) for word in guesses} == guesses
