import numpy as np
import pytest
from support import order, read, snapshots, solve

import parpde


@pytest.mark.parametrize(
    ("case", "bound"), [("drum", 1e-4), ("string", 1e-4), ("box", 1e-3), ("disc", 5e-3)]
)
def test_each_case_meets_its_exact_solution(case, bound):
    assert solve("wave", case=case).error["l1"] < bound


def test_the_disc_takes_any_mode_and_stays_clamped():
    result = solve("wave", case="disc", param={"m": 3, "n": 1, "a": 2, "c": 1.5})
    x, y = np.meshgrid(*result.coordinates.values())
    assert result.error["l1"] < 5e-3
    assert not result.fields["u"][np.hypot(x, y) >= 2].any()


def test_an_initial_velocity_and_uneven_outputs_stay_second_order():
    u = "sin(3*(x - t))"
    settings = {
        "initial": {"u": "sin(3*x)", "ut": "-3*cos(3*x)"},
        "exact": u,
        "times": (0.013, 0.3, 0.31),
    }
    settings["bc"] = {"x-": f"dirichlet:{u}", "x+": "neumann:3*cos(3*(x - t))"}
    assert (
        order([solve("wave", cells=n, cfl=0.5, **settings).error["linf"] for n in (100, 200)])
        > 1.85
    )


@pytest.mark.parametrize("case", ["pulse", "lens"])
@pytest.mark.parametrize("bc", ["dirichlet:0", "neumann:0", "periodic"])
def test_energy_is_kept(case, bc):
    result = solve("wave", case=case, cells=(150, 130), bc=bc, t_end=2, snapshots=1, output="run")
    assert abs(result.drift["energy"]) < 1e-12
    if case == "pulse":  # half the integral of |grad u0|^2 is pi/2, whatever the pulse's width
        from parpde.io.header import read_header

        assert read_header(snapshots("run")[-1]).totals["energy"] == pytest.approx(
            np.pi / 2, rel=0.05
        )


def test_a_step_in_speed_reflects_and_transmits_as_theory_says():
    pulse = "exp(-400*(x + 0.5)^2)"
    initial = {"u": pulse, "ut": f"800*(x + 0.5)*{pulse}"}
    u = solve(
        "wave", cells=2000, domain="-1:1", speed="where(x < 0, 1, 0.5)", initial=initial
    ).fields["u"]
    assert (u[:1000].max(), u[1000:].max()) == pytest.approx((1 / 3, 4 / 3), abs=5e-3)


def test_one_ks_step_is_the_formula():
    def f(u, h=0.5):
        second = np.roll(u, -1) - 2 * u + np.roll(u, 1)
        fourth = np.roll(second, -1) - 2 * second + np.roll(second, 1)
        return -(
            (np.roll(u, -1) ** 2 - np.roll(u, 1) ** 2) / (4 * h) + second / h**2 + fourth / h**4
        )

    u = np.random.default_rng(0).uniform(-1, 1, 512)
    result = solve("ks", initial=u, dt=0.005, t_end=0.005)
    np.testing.assert_allclose(result.fields["u"], u + 0.005 * f(u + 0.0025 * f(u)), atol=1e-14)


@pytest.mark.parametrize("k", [0.25, 0.75, 1.25])
def test_small_ks_modes_grow_at_their_rate(k):
    result = solve("ks", cells=256, domain="0:8*pi", initial=f"1e-9*cos({k}*x)", t_end=1)
    assert np.log(result.fields["u"][0] / 1e-9) == pytest.approx(k**2 - k**4, abs=5e-3)


def test_ks_keeps_its_mean_through_chaos():
    solve("ks", initial="0.3 + noise(1)", snapshots=1, output="run")
    first, last = (read(path)["u"] for path in snapshots("run"))
    assert last.mean() == pytest.approx(first.mean(), abs=1e-12)
    assert 0.8 < last.std() < 2


def test_blow_up_names_the_step_at_which_it_happens():
    settings = {
        "cells": 16,
        "dt": 0.2,
        "allow_unstable": True,
        "initial": "noise(1)",
        "bc": "periodic",
    }
    with pytest.raises(
        parpde.RunError, match=r"at t = [0-9.]+: u is (-?inf|nan) at x = "
    ) as caught:
        solve("wave", t_end=100, every=10, output="run", **settings)
    when = float(str(caught.value).split("t = ")[1].split(":")[0])
    assert np.isfinite(solve("wave", t_end=when - 0.2, **settings).fields["u"]).all()
    assert [read(path)["time"] for path in snapshots("run")] == list(np.arange(0, when, 10))
