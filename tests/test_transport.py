"""Advection and Burgers' equation."""

import numpy as np
import pytest
from support import order, solve

import parpde

LIMITERS = ["mc", "minmod", "vanleer", "superbee"]
FORMULAS = {
    "upwind": lambda below, u, above, nu: u - nu * (u - below if nu > 0 else above - u),
    "lax-friedrichs": lambda below, u, above, nu: (above + below) / 2 - nu * (above - below) / 2,
    "lax-wendroff": lambda below, u, above, nu: (
        u - nu * (above - below) / 2 + nu**2 * (above - 2 * u + below) / 2
    ),
    "ftcs": lambda below, u, above, nu: u - nu * (above - below) / 2,
}
START = np.random.default_rng(3).uniform(-1, 1, 50)


@pytest.mark.parametrize("velocity", [1.5, -1.5])
@pytest.mark.parametrize("scheme", FORMULAS)
def test_one_advection_step_is_the_formula(scheme, velocity):
    result = solve(
        "advection",
        scheme=scheme,
        cells=50,
        initial=START,
        velocity=velocity,
        dt=0.01,
        t_end=0.01,
        allow_unstable=True,
    )
    expected = FORMULAS[scheme](np.roll(START, 1), START, np.roll(START, -1), velocity / 2)
    np.testing.assert_allclose(result.fields["u"], expected, atol=1e-15)


def test_one_burgers_step_is_the_formula():
    u, above, below = START, np.roll(START, -1), np.roll(START, 1)
    f, fa, fb = u**2 / 2, above**2 / 2, below**2 / 2
    expected = u - (fa - fb) / 4 + ((above + u) * (fa - f) - (u + below) * (f - fb)) / 16
    result = solve("burgers", scheme="lax-wendroff", cells=50, initial=START, dt=0.01, t_end=0.01)
    np.testing.assert_allclose(result.fields["u"], expected, atol=1e-15)


@pytest.mark.parametrize(
    ("equation", "case", "bound"),
    [
        *(
            ("advection", case, 0.02 if case == "square" else 1e-3)
            for case in parpde.Advection.cases
        ),
        *(("burgers", case, 1 / 200) for case in parpde.Burgers.cases),
    ],
)
def test_each_case_meets_its_exact_solution(equation, case, bound):
    assert solve(equation, case=case).error["l1"] < bound


@pytest.mark.parametrize("limiter", LIMITERS)
@pytest.mark.parametrize("equation", ["advection", "burgers"])
def test_limited_schemes_make_no_new_extrema_and_conserve(equation, limiter):
    for seed in range(12):
        generator = np.random.default_rng(seed)
        u = (
            np.repeat(generator.uniform(-1, 1, 48), generator.integers(1, 4, 48))[:48]
            + seed % 3
            - 1
        )
        extra = {"velocity": (-1) ** seed} if equation == "advection" else {}
        for t_end in (0.01, 0.05, 0.3):
            new = solve(
                equation, limiter=limiter, cells=48, initial=u, t_end=t_end, snapshots=1, **extra
            ).fields["u"]
            assert u.min() - 1e-14 <= new.min() <= new.max() <= u.max() + 1e-14
            assert abs(new - np.roll(new, 1)).sum() <= abs(u - np.roll(u, 1)).sum() + 1e-13
            assert new.mean() == pytest.approx(u.mean(), abs=1e-14)


@pytest.mark.parametrize("scheme", ["muscl", "lax-wendroff"])
def test_a_compressing_flow_is_second_order(scheme):
    settings = {"domain": "-1:1", "velocity": "x", "bc": "outflow", "t_end": 0.5}
    settings |= {"initial": "exp(-80*x^2)", "exact": "exp(-t)*exp(-80*(x*exp(-t))^2)"}
    assert (
        order(
            [solve("advection", scheme=scheme, cells=n, **settings).error["l1"] for n in (200, 400)]
        )
        > 1.9
    )


@pytest.mark.parametrize("scheme", ["muscl", "lax-wendroff"])
def test_inflow_that_changes_in_time_is_second_order(scheme):
    wave = "sin(5*(x + t))"
    settings = {
        "velocity": -1,
        "initial": "sin(5*x)",
        "exact": wave,
        "bc": {"x-": "outflow", "x+": f"dirichlet:{wave}"},
    }
    assert (
        order(
            [solve("advection", scheme=scheme, cells=n, **settings).error["l1"] for n in (200, 400)]
        )
        > 1.85
    )


@pytest.mark.parametrize("scheme", ["muscl", "upwind", "lax-friedrichs"])
def test_nothing_crosses_a_wall(scheme):
    result = solve(
        "advection",
        scheme=scheme,
        cells=(20, 17),
        velocity="1,x - 0.5",
        initial=1,
        bc="wall",
        t_end=0.4,
    )
    assert result.fields["u"].mean() == pytest.approx(1, abs=1e-14)
    assert result.fields["u"].max() > 2


def test_breaking_time():
    assert solve("burgers", t_end=0).breaking_time == pytest.approx(1 / (2 * np.pi), rel=1e-8)
    bump = solve("burgers", initial="exp(-50*(x - 0.3)^2)", t_end=0)
    assert bump.breaking_time == pytest.approx(np.sqrt(np.e) / 10, rel=1e-6)
    assert solve("burgers", case="shock", t_end=0).breaking_time == 0
    assert solve("burgers", case="rarefaction", t_end=0).breaking_time is None


@pytest.mark.parametrize("scheme", parpde.Burgers.schemes)
def test_a_shock_moves_at_the_mean_speed(scheme):
    result = solve(
        "burgers", case="shock", scheme=scheme, param={"u_left": 2, "u_right": 0.5}, t_end=0.2
    )
    front = result.coordinates["x"][np.argmax(result.fields["u"] < 1.25)]
    assert front == pytest.approx(0.75, abs=0.006)


def test_wall_data_counts_toward_the_speed_and_a_long_step_is_done_again():
    walls = {"x-": "dirichlet:4*(t > 0.1)", "x+": "outflow"}
    result = solve("burgers", initial=0.01, bc=walls, t_end=0.3, snapshots=1, output="run")
    start, dt = parpde.dt_history("run")
    assert result.rejected > 0
    assert (4 * dt[start + dt / 2 > 0.1] * 200).max() <= 1 + 1e-9
    assert result.fields["u"].max() == pytest.approx(4)
    assert result.fields["u"].mean() == pytest.approx(8 * 0.2 + 0.01, rel=0.03)
