import numpy as np
import pytest
from support import order, snapshots, solve

import parpde
from parpde.implicit.discrete_system import DiscreteSystem

BOTH_KINDS = ["rk4", "trbdf2"]
WALLS = {"x-": "dirichlet:sin(9*t)*y", "x+": "robin:1,2,t", "y": "neumann:x"}


@pytest.mark.parametrize("scheme", ["ftcs", "trbdf2"])
def test_heat_as_text(scheme):
    common = {
        "scheme": scheme,
        "cells": (12, 9),
        "bc": WALLS,
        "initial": "x*y",
        "dt": 1e-3,
        "t_end": 0.05,
    }
    text = solve("custom", rhs="u=0.5*laplace(u) + u*(1 - u) + x*t", **common)
    built_in = solve("heat", diffusivity=0.5, source="u*(1 - u) + x*t", **common)
    np.testing.assert_allclose(text.fields["u"], built_in.fields["u"], atol=1e-9)


def test_ks_as_text():
    common = {
        "cells": 128,
        "domain": "0:64",
        "bc": "periodic",
        "initial": "noise(1)",
        "dt": 0.005,
        "t_end": 5,
    }
    text = solve(
        "custom", scheme="rk2", rhs="u=-dx(u^2/2) - laplace(u) - laplace(laplace(u))", **common
    )
    np.testing.assert_allclose(text.fields["u"], solve("ks", **common).fields["u"], atol=1e-11)


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize(("bc", "shape"), [("dirichlet:0", "sin"), ("neumann:0", "cos")])
def test_fourth_order_walls(scheme, bc, shape):
    rhs = "u=-laplace(laplace(u))"
    result = solve(
        "custom", scheme=scheme, rhs=rhs, bc=bc, initial=f"{shape}(pi*x)", cells=48, t_end=0.01
    )
    assert result.fields["u"].max() == pytest.approx(0.3775, abs=5e-4)


@pytest.mark.parametrize(
    ("rhs", "rate"),
    [
        ("div_grad(1 + x^2, u)", "(2.25*(1 + x^2) + 2*x)"),
        ("div_grad(u, u)", "4.5*U"),
        ("dx(exp(y)*dx(u)) + dy(dy(u))", "(exp(y) + 1.25)"),
        ("laplace(u) + dx(x^2*u) - dy(u)", "(2.25 + 2*x + x^2 - sqrt(1.25))"),
        ("laplace((1 + x^2)*u)", "(2.25*(1 + x^2) + 4*x + 2)"),
    ],
)
def test_each_operator_is_second_order_up_to_the_walls(rhs, rate):
    u = "(exp(x + sqrt(1.25)*y - t)/9)"
    settings = {
        "rhs": f"u={rhs} - (1 + {rate.replace('U', u)})*{u}",
        "initial": u.replace(" - t", ""),
        "exact": u,
        "bc": {"x-": f"neumann:-{u}", "x+": f"robin:1,1,2*{u}", "y": f"dirichlet:{u}"},
        "t_end": 0.02,
        "scheme": "rk2",
    }
    assert order([solve("custom", cells=(n, n), **settings).error["linf"] for n in (20, 40)]) > 1.85


def test_cahn_hilliard_keeps_its_mass_between_walls():
    settings = {
        "rhs": "c=laplace(c^3 - c - laplace(c))",
        "initial": "0.3*noise(1)",
        "cells": (20, 17),
        "domain": "0:20",
    }
    means = []
    for t_end in (0, 30):
        c = solve("custom", t_end=t_end, **settings).fields["c"]
        means.append(np.mean([c[1:, 1:], c[1:, :-1], c[:-1, 1:], c[:-1, :-1]]))
    assert means[1] == pytest.approx(means[0], abs=1e-14)
    assert c.std() > 0.3


def test_a_wave_as_two_fields_takes_steps_of_the_order_of_h():
    result = solve(
        "custom",
        rhs=["u=v", "v=laplace(u)"],
        initial={"u": "cos(pi*x)"},
        exact="cos(pi*x)*cos(pi*t)",
        cells=200,
    )
    assert result.error["linf"] < 1e-4
    assert result.steps < 250


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_any_identifier_names_a_field_or_a_parameter(scheme):
    rhs = {"lambda": "-\u03b1*lambda", "dt": "lambda", "np": "math", "c0": "np", "Temp": 0}
    result = solve(
        "custom",
        scheme=scheme,
        rhs=rhs,
        param={"\u03b1": 2, "math": 3},
        initial={"lambda": 1},
        cells=4,
        output="run",
    )
    found = [result.fields[name][2] for name in rhs]
    np.testing.assert_allclose(found, [np.exp(-2), (1 - np.exp(-2)) / 2, 3, 1.5, 0], atol=3e-4)
    assert list(parpde.open("run")) == list(rhs)


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_blow_up_names_the_time_and_field_and_keeps_the_snapshots(scheme):
    with pytest.raises(parpde.RunError, match=r"t = (0\.99|1[.,]).*heat is"):
        solve(
            "custom",
            scheme=scheme,
            rhs="heat=heat^2",
            initial=1,
            cells=4,
            t_end=2,
            every=0.3,
            output="run",
        )
    assert len(snapshots("run")) == 4


def test_a_stiff_system_takes_few_steps():
    result = solve(
        "custom", scheme="trbdf2", rhs="u=-1e8*(u - cos(t))", initial=0, exact="cos(t)", cells=4
    )
    assert result.error["linf"] < 1e-6
    assert result.steps < 500


def test_the_jacobian_is_exact_at_every_kind_of_wall(monkeypatch):
    linearise, gaps = DiscreteSystem.linearise, []

    def checked(self, t, u, slope, shift):
        linearise(self, t, u, slope, shift)
        move = self.apply_mass(t, u, np.random.default_rng(0).normal(size=u.shape))
        ahead, behind = (
            self.residual(t, u + e * move, slope + e * shift * move) for e in (1e-6, -1e-6)
        )
        columns, values = self.operator.entries()
        product = np.where(columns < 0, 0, values * move.ravel()[columns]).sum(axis=1)
        gaps.append(abs(product - (ahead - behind).ravel() / 2e-6).max() / abs(product).max())

    monkeypatch.setattr(DiscreteSystem, "linearise", checked)
    rhs = ["a=div_grad(1 + b^2, a) + dx(dy(b))/9", "b=laplace(b) + laplace(a)/9 - a*dx(b)"]
    walls = WALLS | {"b.x": "robin:2,1,1", "b.y+": "dirichlet:1"}
    solve(
        "custom",
        scheme="trbdf2",
        rhs=rhs,
        bc=walls,
        cells=(6, 5),
        initial={"a": "x", "b": "y"},
        dt=0.01,
        t_end=0.02,
    )
    assert 0 < max(gaps) < 1e-8
