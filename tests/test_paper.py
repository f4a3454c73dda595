"""Equations as on paper give the balances that their plain spelling gives."""

import json
import math

import numpy as np
import pytest
from support import assert_same_run, order, solve

from parpde import InputError
from parpde.drivers.case_file import read_case_file
from parpde.drivers.flags import read_flags
from parpde.equations.custom import Custom
from parpde.equations.equation import hooks_of
from parpde.expressions.parser import DIFFERENTIAL, parse
from parpde.parallel.mpi import mpi
from parpde.problem.build import build_problem
from parpde.problem.text_balances import text_balances
from parpde.run.archive import newest_header
from parpde.settings.layers import settle

NABLA, DELTA, D, DOT, TWO = "\u2207\u0394\u2202\u00b7\u00b2"


def problem_of(*layers, **settings):
    layers = [hooks_of(Custom).read(layer) for layer in (*layers, {"cells": (4, 4)} | settings)]
    return build_problem(
        hooks_of(Custom()), settle(hooks_of(Custom()), layers, None), mpi().COMM_SELF, print
    )


def plain(text):
    return parse(text, ["x", "y", "z", "t", "u", "v", "u_t"], {}, DIFFERENTIAL)


def refusal(*layers, **settings):
    with pytest.raises(InputError) as caught:
        text_balances(problem_of(*layers, **settings))
    return str(caught.value)


SPELLINGS = {
    "dx(u)": [
        *["u_x", "u_{x}", "u\u2093", "(u)_x", "du/dx", "d/dx(u)", "d/dx u", f"{D}u/{D}x"],
        *[f"{D}_x u", f"{D}\u2093u", r"\frac{\partial u}{\partial x}", r"\frac{du}{dx}"],
        *[r"\partial_x u", r"\frac{d}{dx}\left(u\right)", "dot((1, 0), grad(u))"],
    ],
    "dx(dx(u))": [
        *["u_xx", "u_{xx}", "(u_x)_x", "d^2u/dx^2", "d2u/dx2", f"{D}{TWO}u/{D}x{TWO}"],
        *[r"\frac{\partial^2 u}{\partial x^{2}}", f"{D}_x^2 u", f"{D}_{{xx}} u", "d(u_x)/dx"],
    ],
    "dy(dx(u))": ["u_xy", f"{D}{TWO}u/{D}x{D}y", f"{D}{TWO}u/({D}x {D}y)"],
    "dx(dx(dx(dx(u))))": ["u_xxxx"],
    "dx(dx(u^2))": ["(u^2)_xx", "(u^2)_{xx}", "d^2(u^2)/dx^2", f"{D}{TWO}u{TWO}/{D}x{TWO}"],
    "dx(u)^2": ["u_x^2", f"u_x{TWO}", "(du/dx)^2"],
    "dx(sin(u))": ["sin(u)_x"],
    "u*dx(u)": ["u u_x", "u du/dx", f"u{D}u/{D}x"],
    "dx(x*dx(u))": [f"{D}/{D}x(x {D}u/{D}x)", "(x u_x)_x"],
    "laplace(u)": [f"{NABLA}{TWO}u", f"{DELTA}u", f"{DELTA}(u)", r"\nabla^2 u", r"\Delta u"],
    "x*laplace(u)": [f"x{DELTA}u", f"x{NABLA}^2u"],
    "laplace(laplace(u))": [f"{NABLA}\u2074u", f"{DELTA}{TWO}u", f"{DELTA} {DELTA}u"],
    "dx(x*dx(u)) + dy(x*dy(u))": [
        *["div(x*grad(u))", "div(x grad u)", f"{NABLA}{DOT}(x{NABLA}u)", "Div[x Grad[u]]"],
        *[r"\nabla \cdot (x \nabla u)", "div((x*u_x, x*u_y))", "div(((x, 0), (0, x))*grad(u))"],
    ],
    "dx(2*dx(u) + x*dy(u)) + dy(y*dx(u) + 3*dy(u))": [
        "div(dot(((2, x), (y, 3)), grad(u)))",
        "div([[2, x], [y, 3]]*grad(u))",
    ],
    "dx(dx(u)*2 + dy(u)*y) + dy(dx(u)*x + dy(u)*3)": ["div(dot(grad(u), ((2, x), (y, 3))))"],
    "dx(dx(u) - y*u/2) + dy(dy(u) - (-x)*u/2)": ["div(grad(u) - (y, -x)*u/2)"],
    "y*dx(u) + x*dy(u)": [f"(y, x){DOT}{NABLA}u"],
    "dx(u)^2 + dy(u)^2": [f"|{NABLA}u|{TWO}", "grad(u)^2", f"{NABLA}u{DOT}{NABLA}u"],
    "sqrt(dx(u)^2 + dy(u)^2)": ["|grad(u)|", "norm(grad(u))"],
}


@pytest.mark.parametrize(("meant", "texts"), SPELLINGS.items())
def test_spellings(meant, texts):
    for text in texts:
        for settings in ({"pde": f"u_t = {text}"}, {"rhs": {"u": text}}):
            (balance,) = text_balances(problem_of(**settings))
            assert balance.rate is plain(meant), text


@pytest.mark.parametrize(
    ("text", "capacity", "rate", "time_order"),
    [
        *[(f"{left} = u", "1", "u", 1) for left in ("du/dt", f"{D}u/{D}t", "u_{t}", "dt(u)")],
        *[(f"{left} = u", "1", "u", 1) for left in (f"{D}_t u", "d/dt u", "u: u_t")],
        (r"\frac{\partial u}{\partial t} = u", "1", "u", 1),
        ("u_t + u*u_x = 2*u_xx", "1", "2*dx(dx(u)) - u*dx(u)", 1),
        ("u_t - (x*u_x)_x = 0", "1", "dx(x*dx(u))", 1),
        ("u_xx = 2*u_t", "2", "dx(dx(u))", 1),
        ("u_xx - (1 + x)*u_t = 0", "1 + x", "dx(dx(u))", 1),
        ("(1 + u*t)*(u_t + u_x) = 0", "1 + u*t", "-((1 + u*t)*dx(u))", 1),
        ("u_t/4 = u - u_t", "1.25", "u", 1),
        ("u_tt = u_xx - u_t", "1", "dx(dx(u)) - u_t", 2),
        ("2*d^2u/dt^2 + du/dt = u_txx", "2", "dx(dx(u_t)) - u_t", 2),
        ("u: -laplace(u) = x", "0", "x + laplace(u)", 0),
    ],
)
def test_arrangements(text, capacity, rate, time_order):
    (balance,) = text_balances(problem_of(pde=text))
    assert (balance.field, balance.time_order) == ("u", time_order)
    assert balance.capacity is plain(capacity)
    assert balance.rate is plain(rate)


def test_a_scalar_serves_as_a_vector_in_one_dimension():
    (balance,) = text_balances(problem_of(pde="u_t = div(u^2) + dot(x, grad(u))", cells=4))
    assert balance.rate is plain("dx(u^2) + x*dx(u)")


def test_a_velocity_is_a_field_without_walls():
    problem = problem_of(pde=["v_t = u_t", "u_tt = v"], bc="neumann:-u_t")
    assert problem.fields == ("v", "u", "u_t")
    assert list(problem.sides) == ["v", "u"]
    assert problem.sides["u"][0, 0].parts[0].conditions[0].g is plain("-u_t")
    assert text_balances(problem)[0].rate is plain("u_t")
    for initial, expected in ((["2"], [2, 0]), (["2", "u_t=3"], [2, 3])):
        data = problem_of(pde="u_tt = u_xx", initial=initial).initial
        assert [datum.constant for datum in data.values()] == expected
    assert "not a field with walls" in refusal(pde="u_tt = u_xx", bc="u_t.x=neumann:0")


def test_pieces_serve_everywhere():
    problem = problem_of(
        let=["k=1 + x", "F=k*grad(u)", "g=k*t", "q=u^2", "w=(1, y)"],
        pde="k*u_t = div(F) + k_x",
        bc="flux:q + g",
        initial="dot(w, w)",
        exact="g",
    )
    (balance,) = text_balances(problem)
    assert balance.rate is plain("dx((1 + x)*dx(u)) + dy((1 + x)*dy(u)) + dx(1 + x)")
    assert problem.sides["u"][0, 0].parts[0].conditions[0].g is plain("u^2 + (1 + x)*t")
    assert problem.initial["u"].tree is plain("1 + y*y")
    assert problem.exact["u"].tree is plain("(1 + x)*t")


def test_a_piece_may_take_the_name_of_a_built_in_parameter():
    own = {"cells": 20, "t_end": 0.01, "initial": "sin(pi*x)"}
    expected = solve("heat", diffusivity="1 + x", **own).fields["u"]
    np.testing.assert_array_equal(solve("heat", let="D=1 + x", **own).fields["u"], expected)


def test_a_velocity_may_be_one_vector():
    run = {"cells": (6, 5), "t_end": 0.1, "initial": "sin(2*pi*x)*y"}
    expected = solve("advection", velocity="y,-x", **run).fields["u"]
    for given in ({"velocity": "(y, -x)"}, {"velocity": "w", "let": "w=(y, -x)"}):
        np.testing.assert_array_equal(solve("advection", **given, **run).fields["u"], expected)


def test_a_piece_may_be_data(tmp_path):
    (tmp_path / "k.csv").write_text("x,k\n0,1\n1,3\n")
    for k in (f"@{tmp_path / 'k.csv'}", lambda x: 1 + 2 * x):
        result = solve("custom", let={"k": k}, pde="u_t = 2*k", initial="k", cells=4)
        np.testing.assert_allclose(result.fields["u"], 3 + 6 * result.coordinates["x"])


def test_parameters_follow_those_that_they_use():
    case = {"param": ["a=2", "b=a^2", "c=b + a"], "pde": "u_t = c", "cells": 4}
    assert solve("custom", **case).fields["u"] == pytest.approx(6)
    assert Custom(**case).solve(param="a=3", no_output=True).fields["u"] == pytest.approx(12)
    with pytest.raises(InputError, match="nothing uses it"):
        solve("custom", **case | {"pde": "u_t = b"})


def test_a_later_layer_replaces_the_equation_of_a_field():
    first = {"pde": ["u_tt = v", "v_t = 1"], "rhs": "w=2"}
    problem = problem_of(first, rhs="u=3", pde="w_t = 4")
    rates = {balance.field: balance.rate.value for balance in text_balances(problem)}
    assert rates == {"u": 3, "v": 1, "w": 4}
    assert problem.fields[0] == "u"


@pytest.mark.parametrize(
    "word",
    ["grad", "div", "dot", "norm", "flux", "u_x", "u_t", "D_t", "r", "i", "e", "du", f"{DELTA}u"],
)
def test_a_users_own_name_wins(word):
    u = "w" if word == "u_t" else "u"
    for equation in ({"rhs": f"u={word}/dt*{word}"}, {"pde": f"{u}_t = {word}/dt*{word}"}):
        for own in ({"param": {word: 3, "dt": 2}}, {"let": {word: 3, "dt": 2}}):
            assert text_balances(problem_of(**equation, **own))[0].rate.value == 4.5
    problem = problem_of(rhs={"u": word}, pde=f"{word}_t = -{word}")
    first, second = text_balances(problem)
    assert (first.rate.value, second.field, second.rate.args) == (word, word, (first.rate,))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("u_t = grad(u)", "a vector stands where a scalar"),
        ("u_t = sin(grad(u))", "a vector stands where a scalar"),
        ("u_t = grad(u) > 0", "a vector stands where a scalar"),
        ("u_t = div(u)", "div takes a vector"),
        ("u_t = div((u, u, u))", "3 components, and the grid is 2-D"),
        ("u_t = div(grad(u) + u)", "a vector and a scalar"),
        ("u_t = grad(u)*grad(u)", "dot(a, b)"),
        ("u_t = dot(2, grad(u))", "a scalar and a vector"),
        ("u_t = div((1, (2, 3)))", "differ in shape"),
        ("u_t = (0,5)*u", "decimals with a point"),
        ("u_t = u(x, t)", "not a function"),
        ("u_t = u_x(0)", "not a function"),
        ("u_t = u_z", "2-D grid"),
        ("u_t = D_x*u", "--param D_x=VALUE"),
        ("u_t = D_t*u", "--param"),
        (f"u_t = {NABLA}{TWO}u^3", "brackets around"),
        (f"u_t = {NABLA}{DOT}x{NABLA}u", "brackets around"),
        ("u_t = d/dx x*u", "brackets around"),
        (f"u_t = ((1, 2){DOT}{NABLA})u", "dot(v, grad(u))"),
        ("u_t = du/dx^2", "orders above and below"),
        ("u_t^2 = u", "not linear"),
        ("u_t - u_xxt = u", "within a derivative in space"),
        ("u_x*u_t = u", "holds a derivative"),
        ("0*u_t = u", "is 0"),
        ("(u^2)_t = u", "time derivative"),
        ("u_ttt = u", "too high"),
        ("u_xx = 1", "'f: laplace(f) = u'"),
        ("u_t == u", "no equation"),
        ("u_t = u = 1", "one '='"),
        ("x_t = 1", "reserved"),
        ("u_t = v; v_t = u", "repeat the option"),
        ("u_t = uxx", "u_xx"),
        ({"rhs": "u_t=u_xx"}, "--rhs u=EXPR"),
        ({"pde": ["u_t = v_t", "v_t = 1"]}, "u_t and v_t"),
        ({"rhs": ["u=v_t", "v=1"]}, "holds v_t"),
        ({"pde": "u_t = 1", "rhs": "u=2"}, "two equations for u"),
        ({"pde": "u_tt = 1", "param": "u_t=1"}, "both a field and a parameter"),
        ({"pde": "u_t = a", "let": ["a=b", "b=a"]}, "a uses b uses a"),
        ({"pde": "u_t = a", "param": "a=2*a"}, "a uses a"),
        ({"pde": "u_t = a", "let": "a=1", "param": "a=1"}, "both --let and --param"),
        ({"pde": "u_t = 1", "let": "u=1"}, "both a field and a piece"),
        ({"pde": "u_t = v_x", "let": "v=(x, y)"}, "(v)_x"),
        ({"pde": "u_t = 1", "let": "q=u", "initial": "q"}, "'q' uses 'u'"),
        ({"pde": "u_t = 1", "let": "q=u_x", "bc": "flux:q"}, "holds a derivative"),
        ({"pde": "u_t = 1", "bc": "neumann:u_t"}, "only in --pde"),
    ],
)
def test_refusals(settings, message):
    assert message in refusal(**({"pde": settings} if isinstance(settings, str) else settings))


@pytest.mark.parametrize("piece", [DELTA, NABLA, "d(", "_x", f"{D}_x "])
def test_a_long_run_of_operators_is_refused(piece):
    assert refusal(pde=f"u_t = {piece * 2000}u").startswith("pde")


def test_a_piece_that_nothing_uses_is_refused():
    with pytest.raises(InputError, match="--let k would be ignored"):
        solve("custom", pde="u_t = 1", let="k=x")


def test_flags_and_case_files_say_the_same(tmp_path):
    (tmp_path / "case.toml").write_text(
        'equation = "custom"\npde = ["u_t = div(K*grad(u))", "v_t = u"]\n'
        '[let]\nK = [[1, "x"], ["x", 2]]'
    )
    flags = ["--pde", "u_t = div(K*grad(u))", "--pde", "v_t = u", "--let", "K=((1, x), (x, 2))"]
    assert read_case_file(tmp_path / "case.toml")[1] == read_flags(Custom, flags, "parpde")


def test_anisotropic_diffusion_converges_at_second_order():
    wave = "sin(x + 2*y)"
    settings = {"let": "K=((1, 0.5), (0.5, 2))", "pde": "4*u_t - div(K*grad(u)) = 0"}
    settings |= {"domain": (0, 2 * math.pi), "bc": "periodic", "t_end": 0.2, "initial": wave}
    errors = [
        solve("custom", cells=(n, n), exact=f"exp(-11*t/4)*{wave}", **settings).error["linf"]
        for n in (16, 32)
    ]
    assert order(errors) == pytest.approx(2, abs=0.1)


def test_a_run_keeps_what_was_typed_and_restarts(tmp_path):
    typed = {"pde": [f"{D}u/{D}t = b*F_x - v"], "rhs": {"v": "u"}, "let": {"F": "u_x"}}
    typed |= {"param": {"a": 0.1, "b": "a/2"}}
    settings = typed | {"cells": 8, "initial": {"u": "cos(pi*x)"}, "dt": 0.01, "every": 0.1}
    solve("custom", output=tmp_path / "whole", t_end=0.3, **settings)
    solve("custom", output=tmp_path / "parts", t_end=0.1, **settings)
    stored = newest_header(tmp_path / "parts", print).settings
    assert json.dumps({key: stored[key] for key in typed}) == json.dumps(typed)
    solve("custom", restart=tmp_path / "parts", t_end=0.2)
    solve("custom", restart=tmp_path / "parts", t_end=0.3, **settings)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")
    with pytest.raises(InputError, match="cannot change --pde"):
        solve("custom", restart=tmp_path / "parts", pde="u_t = v")
