"""The one discretisation: spellings, closed walls, outlets, high orders and published values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import order, solve

import parpde
from parpde import InputError

BOTH_KINDS = ["rk4", "trbdf2"]


def integral(result, field="u"):
    u = result.fields[field]
    for axis in list(result.coordinates)[::-1]:
        x = result.coordinates[axis]
        u = np.tensordot(np.diff(x), (u[1:] + u[:-1]) / 2, 1)
    return float(u)


@pytest.mark.parametrize(
    "rate",
    [
        "dx(dx(u)/2)",
        "-dx(-dx(u))/2",
        "dx(0.5*dx(u)-0.001*u)",
        "div(grad(u/2))",
        "(u_x/(2 + 0*x))_x",
    ],
)
def test_a_flux_is_compact_however_it_is_spelt(rate):
    result = solve("custom", cells=100, domain="-5:5", rhs={"u": rate}, initial="delta(x)")
    exact = np.exp(-(result.coordinates["x"] ** 2) / 2) / math.sqrt(2 * math.pi)
    assert np.abs(result.fields["u"] - exact).max() < 1e-3


def test_spellings_of_one_flux_agree_to_round_off():
    spellings = [
        "u_t = div((1 + x)*(grad(u) - sin(x)*u))",
        "u_t + ((1 + x)*sin(x)*u)_x = div_grad(1 + x, u)",
        "2*u_t = -dx(2*u*sin(x)*(1 + x) - dx(u)*(1 + x)*2)",
    ]
    common = {"cells": 21, "initial": "x < 0.3", "bc": "flux:0", "dt": 2e-4, "t_end": 0.02}
    first, *others = (solve("custom", pde=pde, **common).fields["u"] for pde in spellings)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-13)


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize("outlet", [{}, {"x+": "outflow"}])
def test_an_outlet_lets_the_field_out(scheme, outlet):
    walls = {"x-": "dirichlet:1-exp(-10*t^2)"} | outlet
    result = solve("custom", cells=100, rhs="u=-dx(u)", bc=walls, t_end=3, scheme=scheme)
    np.testing.assert_allclose(result.fields["u"], 1, atol=2e-3)
    assert not result.summary["warnings"]


@pytest.mark.parametrize("rate", ["-u_x", "-(1 + x)*u_x + x*2*cos(2*(x - t))"])
def test_outflow_is_second_order(rate):
    u = "sin(2*(x - t))"
    walls = {"x-": f"dirichlet:{u}", "x+": "outflow"}
    common = {"rhs": {"u": rate}, "bc": walls, "initial": "sin(2*x)", "exact": u, "t_end": 2}
    assert order([solve("custom", cells=n, **common).error["linf"] for n in (40, 80)]) > 1.9


def test_an_inlet_with_a_slope_keeps_it():
    walls = {"x-": "neumann:-2*cos(2*t)", "x+": "outflow"}
    common = {"rhs": "u=-dx(u)", "bc": walls, "initial": "sin(2*x)", "exact": "sin(2*(x - t))"}
    assert order([solve("custom", cells=n, **common).error["linf"] for n in (40, 80)]) > 1.9


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize("walls", [{"x-": "robin:1,0.1,0", "x+": "robin:-1,0.1,0"}, "flux:0"])
def test_closed_walls_with_drift_keep_the_mass(scheme, walls):
    rhs = "u=0.1*laplace(u)-dx(u)"
    result = solve("custom", cells=100, rhs=rhs, initial=1, bc=walls, t_end=20, scheme=scheme)
    assert integral(result) == pytest.approx(1, abs=1e-10)
    assert abs(result.drift["u"]) < 1e-10
    assert result.fields["u"][-1] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_totals_hold_with_anisotropy_a_capacity_and_coupling(scheme):
    pde = [
        "(2 + x*y)*u_t = div(dot(((1, 0.4), (0.4, 1 + x)), grad(u)) + u*grad(v))",
        "v_t = div((1 + u^2)*grad(v) - v*(y, 1))",
    ]
    initial = {"u": "1 + x*y", "v": "cos(3*x)"}
    common = {"cells": (9, 7), "bc": "flux:0", "t_end": 0.05}
    drift = solve("custom", pde=pde, initial=initial, scheme=scheme, **common).drift
    assert drift == pytest.approx({"u": 0, "v": 0}, abs=1e-10)


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize(
    ("rate", "balanced"),
    [
        ("div(grad(u) + 2)", "1 - 2*x"),
        ("u_xx + dx(2*x)", "1/3 - x^2"),
        ("(2*(u_x + cos(pi*x)))_x", "2/pi^2 - sin(pi*x)/pi"),
    ],
)
def test_a_closed_wall_also_stops_the_part_of_a_flux_that_reads_no_field(rate, balanced, scheme):
    result = solve(
        "custom", rhs={"u": rate}, cells=40, bc="flux:0", t_end=2, exact=balanced, scheme=scheme
    )
    assert result.error["linf"] < 3e-4
    assert abs(result.drift["u"]) < 1e-12


def test_no_drift_is_reported_where_a_wall_is_open():
    assert not solve(
        "custom", rhs="u=laplace(u) - dx(u)", initial="x", bc="neumann:0", t_end=0.01
    ).drift


@pytest.mark.parametrize(
    ("cells", "part", "area"), [((11, 7), "x < 0.237", 0.237), ((5, 4, 6), "x + z < 0.6", 0.18)]
)
def test_a_flux_through_part_of_a_side_is_exact(cells, part, area):
    walls = {"all": "flux:0", f"y-[{part}]": "flux:3"}
    result = solve("heat", cells=cells, diffusivity=40, initial=0, bc=walls, t_end=2)
    assert integral(result) == pytest.approx(6 * area, rel=1e-3 if len(cells) == 3 else 1e-9)


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_a_value_on_part_of_a_side(scheme):
    u = "exp(-2*t)*cos(x)*sin(y + 1)"
    walls = {"all": f"dirichlet:{u}", "y-[x > 0.4]": "neumann:-exp(-2*t)*cos(x)*cos(1)"}
    common = {
        "bc": walls,
        "initial": "cos(x)*sin(y + 1)",
        "exact": u,
        "t_end": 0.1,
        "scheme": scheme,
    }
    steps = {"tol": 1e-8} if scheme == "trbdf2" else {}
    errors = [
        solve("custom", pde="u_t = laplace(u)", cells=(n, n), **common, **steps).error["linf"]
        for n in (12, 24)
    ]
    assert order(errors) > 1.8


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_a_value_that_another_field_gives(scheme):
    result = solve(
        "custom",
        pde=["u_t = u_xx", "v_t = v_xx"],
        bc={"v": {"all": "neumann:0"}, "u.x-": "dirichlet:2*v", "u.x+": "dirichlet:2*v"},
        initial={"u": "2*cos(pi*x)", "v": "cos(pi*x)"},
        cells=20,
        t_end=0.1,
        scheme=scheme,
    )
    np.testing.assert_allclose(result.fields["u"], 2 * result.fields["v"], atol=1e-4)


SMOOTH = "exp(-t)*sin(2*x + 1)"
VALUE, SLOPES = f"dirichlet:{SMOOTH}", [f"neumann:{s}2*exp(-t)*cos(2*x + 1)" for s in "-+"]
FLUXES = [f"flux:{s}8*exp(-t)*cos(2*x + 1)" for s in "-+"]


def high_order_errors(pde, low, high, scheme="trbdf2", sizes=(32, 64), **more):
    common = {"pde": pde, "bc": {"x-": low, "x+": high}, "initial": "sin(2*x + 1)", "exact": SMOOTH}
    steps = {"tol": 1e-8} if scheme == "trbdf2" else {}
    return [
        solve("custom", cells=n, scheme=scheme, **common, **steps, **more).error["linf"]
        for n in sizes
    ]


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (f"{VALUE}&{SLOPES[0]}", f"{VALUE}&{SLOPES[1]}"),
        (f"{SLOPES[0]}&{FLUXES[0]}", f"{SLOPES[1]}&{FLUXES[1]}"),
        (f"{VALUE}&{FLUXES[0]}", f"{VALUE}&{SLOPES[1]}"),
    ],
)
def test_two_conditions_of_a_fourth_order_equation(low, high):
    assert order(high_order_errors(f"u_t = -u_xxxx + 15*{SMOOTH}", low, high, t_end=0.2)) > 1.85


def test_a_clamped_beam_rings_at_its_frequency():
    k = brentq(lambda k: math.cos(k) * math.cosh(k) - 1, 4, 5)
    s = (math.cosh(k) - math.cos(k)) / (math.sinh(k) - math.sin(k))
    mode = f"(cosh({k}*x) - cos({k}*x) - {s}*(sinh({k}*x) - sin({k}*x)))"
    common = {
        "pde": "u_tt = -u_xxxx",
        "bc": "dirichlet:0&neumann:0",
        "initial": mode,
        "t_end": 0.05,
    }
    errors = [
        solve("custom", cells=n, exact=f"{mode}*cos({k * k}*t)", **common).error["linf"]
        for n in (24, 48)
    ]
    assert order(errors) > 1.9


def test_a_clamped_plate_is_second_order_in_its_corners():
    u = "exp(-t)*sin(2*x + y + 1)"
    slopes = {"x-": -2, "x+": 2, "y-": -1, "y+": 1}
    walls = {
        side: f"dirichlet:{u}&neumann:{k}*exp(-t)*cos(2*x + y + 1)" for side, k in slopes.items()
    }
    common = {
        "pde": f"u_t = -laplace(laplace(u)) + 24*{u}",
        "bc": walls,
        "initial": "sin(2*x + y + 1)",
        "exact": u,
    }
    errors = [
        solve("custom", cells=(n, n + 2), scheme="trbdf2", dt=0.005, t_end=0.05, **common).error[
            "linf"
        ]
        for n in (14, 30)
    ]
    assert order(errors) > 1.9


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_three_conditions_of_a_third_order_equation(scheme, sign):
    pde = f"u_t = {sign}*u_xxx - {SMOOTH} + {8 * sign}*exp(-t)*cos(2*x + 1)"
    walls = (VALUE, f"{VALUE}&{SLOPES[1]}") if sign < 0 else (f"{VALUE}&{SLOPES[0]}", VALUE)
    assert order(high_order_errors(pde, *walls, scheme, (24, 48), t_end=0.2)) > 1.8


@pytest.mark.parametrize("cells", [100, 101])
def test_third_order_decays_smoothly_between_its_walls(cells):
    walls = {"x-": "dirichlet:0", "x+": "dirichlet:0&neumann:0"}
    result = solve(
        "custom", cells=cells, rhs="u=-dx(dx(dx(u)))", initial="sin(pi*x)^2", bc=walls, t_end=0.01
    )
    assert not result.summary["warnings"]
    # From a Chebyshev collocation of the same problem.
    assert result.fields["u"].max() == pytest.approx(chebyshev_airy(0.01), rel=5e-3)


def chebyshev_airy(t, count=40):
    from numpy.polynomial import Chebyshev
    from scipy.linalg import expm

    factor = Chebyshev.fromroots([0, 1, 1], domain=[0, 1])
    basis = [factor * Chebyshev.basis(k, domain=[0, 1]) for k in range(count)]
    x, weights = np.polynomial.legendre.leggauss(2 * count)
    x = (x + 1) / 2
    values, third = (np.array([b.deriv(m)(x) for b in basis]) for m in (0, 3))
    mass = (values * weights) @ values.T
    start = np.linalg.solve(mass, (values * weights) @ np.sin(np.pi * x) ** 2)
    end = expm(-t * np.linalg.solve(mass, (values * weights) @ third.T)) @ start
    return sum(c * b(np.linspace(0, 1, 1001)) for c, b in zip(end, basis, strict=True)).max()


@pytest.mark.parametrize(
    ("rate", "walls", "said"),
    [
        ("-dx(dx(dx(u)))", None, "three conditions"),
        ("-u_xxx", {"x-": "dirichlet:0&neumann:0", "x+": "dirichlet:0"}, "x- gives two.*takes one"),
        ("-u_xxxx", "dirichlet:1", "takes two conditions"),
        ("-u_xxxx", "dirichlet:1&dirichlet:0", "two conditions give"),
        ("-u_xxxx", "neumann:1&robin:1,1,0", "two conditions give"),
        ("u_xx", "dirichlet:0&neumann:0", "takes one condition"),
        ("u_xx", "outflow", "gives no condition.*takes one"),
        ("-u_x", "dirichlet:0", r"x\+ gives one.*takes no condition.*outflow"),
        ("-u_x", "outflow", "x- gives no condition.*enters"),
        ("u_xx", "robin:1,x,1", "x-: B is 0"),
        ("-u", "flux:1", "no flux"),
        ("u_xxxxxx", "dirichlet:1", "6 conditions"),
        ("dx(x^2*dx(u))/x^2", None, "divides by zero at x = 0.*--geometry"),
    ],
)
def test_refusals(rate, walls, said):
    with pytest.raises(InputError, match=said):
        solve("custom", rhs={"u": rate}, bc=walls, initial="sin(pi*x)^2", t_end=0.01)


def test_a_division_by_zero_on_a_pinned_node_does_no_harm():
    common = {"rhs": "u=u_xx - 2*u/x^2 - u", "exact": "x^2*exp(-t)", "initial": "x^2", "t_end": 0.1}
    assert solve("custom", cells=20, bc="dirichlet:x^2*exp(-t)", **common).error["linf"] < 1e-7


def test_a_capacity_must_be_positive():
    with pytest.raises(InputError, match=r"time derivative .* is -0\.5 at x = 0"):
        solve("custom", pde="(x - 0.5)*u_t = u_xx")


RADIATING = {"x-": "dirichlet:1000", "x+": "flux:0.98*5.67e-8*(300^4 - u^4)"}


@pytest.mark.parametrize(
    ("equation", "more"),
    [
        ("laplace", {"diffusivity": 55.6}),
        ("heat", {"diffusivity": 55.6, "initial": 1000, "t_end": 0.01}),
        ("custom", {"pde": "3.6e6*u_t = div(55.6*grad(u))", "initial": 300, "t_end": 1e4}),
    ],
)
def test_nafems_t2_a_bar_that_radiates(equation, more):
    result = solve(equation, cells=10, domain="0:0.1", bc=RADIATING, **more)
    assert result.fields["u"][-1] == pytest.approx(927.0, abs=0.05)


def test_a_slab_that_only_radiation_cools():
    result = solve("laplace", cells=10, source=1e4, diffusivity=50, bc="flux:5.67e-8*(300^4 - u^4)")
    surface = (5e3 / 5.67e-8 + 300**4) ** 0.25
    assert result.fields["u"][[0, 5]] == pytest.approx([surface, surface + 25], rel=1e-9)


BARENBLATT = "max(0, t^(-1/3) - x^2/(12*t))"


@pytest.mark.parametrize(
    ("equation", "more"),
    [
        ("custom", {"pde": "u_t = (u^2)_xx"}),
        ("heat", {"diffusivity": "2*u"}),
        ("heat", {"diffusivity": lambda u: 2 * u}),
        ("heat", {"diffusivity": lambda u: 2 * u, "scheme": "ftcs"}),
    ],
)
def test_barenblatt(equation, more):
    exact = BARENBLATT.replace("t", "(t + 1)")
    common = {"domain": "-6:6", "cells": 200, "initial": "max(0, 1 - x^2/12)", "bc": "neumann:0"}
    result = solve(equation, exact=exact, t_end=1, **common, **more)
    assert result.error["l1"] < 1e-4
    assert abs(*result.drift.values()) < 1e-9


@pytest.mark.parametrize("near", ["outflow", "dirichlet:0"])
def test_black_scholes(near):
    result = solve(
        "custom",
        pde="V_t = 0.5*0.2^2*x^2*V_xx + 0.05*x*V_x - 0.05*V",
        domain="0:400",
        cells=1600,
        initial="max(x - 100, 0)",
        bc={"x-": near, "x+": "dirichlet:x - 100*exp(-0.05*t)"},
        scheme="trbdf2",
        tol=1e-7,
    )
    assert result.fields["V"][400] == pytest.approx(10.4506, abs=5e-4)


@pytest.mark.parametrize("scheme", ["trbdf2", "ftcs"])
@pytest.mark.parametrize("diffusivity", ["2*t", lambda t: 2 * t, lambda x, t: 2 * t + 0 * x])
def test_a_diffusivity_that_changes_in_time(scheme, diffusivity):
    common = {
        "cells": 60,
        "initial": "sin(pi*x)",
        "exact": "exp(-pi^2*t^2)*sin(pi*x)",
        "t_end": 0.3,
    }
    assert solve("heat", diffusivity=diffusivity, scheme=scheme, **common).error["linf"] < 1e-3


def test_a_diffusivity_that_turns_negative_ends_the_run():
    with pytest.raises(parpde.RunError, match="diffusivity is -"):
        solve("heat", cells=8, diffusivity="0.01*(1 - t)", initial="sin(pi*x)", t_end=2)


@pytest.mark.parametrize(
    "pde", ["u_t = 0.5*laplace(u)", "2*u_t = u_xx + u_yy", "u_t = div(grad(u)/2)"]
)
def test_heat_as_text_takes_the_same_solver(pde):
    walls = {"x": "dirichlet:y", "y-": "robin:1,2,t", "y+": "neumann:0"}
    common = {"cells": (12, 9), "bc": walls, "initial": "x*y", "t_end": 0.05, "scheme": "trbdf2"}
    text, built_in = solve("custom", pde=pde, **common), solve("heat", diffusivity=0.5, **common)
    assert "transform" in built_in.solver
    assert (text.solver, text.steps) == (built_in.solver, built_in.steps)


def test_a_damped_wave_with_a_moving_end():
    u = "exp(-t)*sin(2*x + 1)"
    result = solve(
        "custom",
        pde=f"u_tt + u_t = u_xx + 4*{u}",
        initial={"u": "sin(2*x + 1)", "u_t": "-sin(2*x + 1)"},
        bc=f"dirichlet:{u}",
        cells=60,
    )
    expected = math.exp(-1) * np.sin(2 * result.coordinates["x"] + 1)
    np.testing.assert_allclose(result.fields["u"], expected, atol=2e-4)
    np.testing.assert_allclose(result.fields["u_t"], -expected, atol=5e-4)


def test_a_users_class_declares_an_equation_as_the_built_in_ones_do():
    class Fin(parpde.PDE):
        pde = "T_t = div(conductivity*grad(T)) - m*T"
        coefficients = {"conductivity": "k"}
        depends = {"conductivity": ("T",)}
        defaults = {"conductivity": 1, "param": {"m": 2}, "bc": "neumann:0", "cells": 50}

    common = {"initial": "cos(pi*x)", "exact": "exp(-(3 + pi^2/2)*t)*cos(pi*x)", "t_end": 0.1}
    assert solve(Fin, conductivity=0.5, param={"m": 3}, **common).error["linf"] < 1e-4


def test_a_subclass_of_heat_with_its_own_scheme_has_ghost_points():
    def own(step):
        u, ratio = step["u"], step.dt / step.h[0] ** 2
        step.limit(2 / step.h[0] ** 2)
        return {"u": u + ratio * (u[1] - 2 * u + u[-1])}

    class Mine(parpde.Heat):
        schemes = {"own": parpde.Scheme(own)}

    assert solve(Mine, case="insulated").error["linf"] < 1e-4
