"""Steps that parpde chooses follow what the data does in time."""

import math

import numpy as np
import pytest
from support import assert_same_run, solve

import parpde

PULSE = "1000*(0.4321<t<0.4331)"
BUMP = "exp(-((t-0.4311)/2e-4)^2)/(2e-4*sqrt(pi))"
# Each with its integral from 0 to 1.
SIGNALS = {
    PULSE: 1,
    BUMP: 1,
    "1000*(mod(t,0.01)<0.001)": 100,
    "sin(2*pi*40*t)^2": 0.5,
    "where(abs(t - 0.7) < 1e-6, 5e5, 0)": 1,
    "floor(t/0.3)": 1.2,
    "1e4*max(0, 1 - abs(t - 0.25)/1e-4)": 1,
    "1000*t + 1e4*sech((t - 0.61)/1e-4)^2": 502,
    "(t < 1e-4)*1e4*sin(2*pi*1e5*t)^2": 0.5,
    "1e-5/(pi*((t - 0.5)^2 + 1e-10))": 2 / math.pi * math.atan(5e4),
    "1e3*(t <= 0.5)*(t >= 0.499) + (t > 0)": 2,
    "1.5*sqrt(t)": 1,
    "sign(sin(2*pi*10*t)) + 1": 1,
}
CLOSED = {"cells": 4, "bc": "neumann:0", "initial": 0, "t_end": 1}


def mean(result):
    u = result.fields["u"]
    return (u[1:] + u[:-1]).mean() / 2


@pytest.mark.parametrize("source", SIGNALS)
@pytest.mark.parametrize(
    ("scheme", "within"),
    [("trbdf2", 1e-3), ("crank-nicolson", 1e-3), ("backward-euler", 1e-2), ("ftcs", 1e-2)],
)
def test_heat_takes_in_all_of_its_source(source, scheme, within):
    result = solve("heat", source=source, scheme=scheme, **CLOSED)
    assert mean(result) == pytest.approx(SIGNALS[source], rel=within)
    assert not result.summary["warnings"]


@pytest.mark.parametrize("source", SIGNALS)
def test_an_equation_as_text_does_too(source):
    result = solve("custom", rhs={"u": source}, scheme="rk4", **CLOSED)
    assert mean(result) == pytest.approx(SIGNALS[source], rel=1e-4)


@pytest.mark.parametrize("scheme", ["rk4", "rk2", "trbdf2"])
def test_data_that_is_mixed_with_the_fields(scheme):
    rhs = {"u": f"-u*{BUMP}", "v": "0", "w": "sin(2*pi*20*t + v)^2", "s": f"(1 + v)*{PULSE}"}
    fields = solve("custom", rhs=rhs, scheme=scheme, cells=4, initial={"u": 1}).fields
    expected = {"u": math.exp(-1), "v": 0, "w": 0.5, "s": 1}
    assert {name: u[0] for name, u in fields.items()} == pytest.approx(expected, rel=1e-3)


def test_a_fast_sine_is_not_aliased():
    result = solve("custom", rhs={"u": "sin(2*pi*400*t)^2"}, t_end=1)
    assert mean(result) == pytest.approx(0.5, rel=1e-6)


def test_an_offset_hides_no_pulse():
    result = solve("heat", source=BUMP, **CLOSED | {"initial": 300})
    assert mean(result) == pytest.approx(301, abs=1e-3)


@pytest.mark.parametrize("scheme", ["trbdf2", "crank-nicolson", "ftcs"])
def test_a_pulse_through_a_wall(scheme):
    walls = {"all": "neumann:0", "x+": f"neumann:{PULSE}"}
    assert mean(solve("heat", scheme=scheme, **CLOSED | {"bc": walls})) == pytest.approx(1, 1e-9)


def test_a_pulse_of_inflow():
    walls = {"x-": f"dirichlet:{PULSE}", "x+": "outflow"}
    result = solve("advection", cells=100, velocity=1, initial=0, bc=walls, t_end=1)
    assert result.fields["u"].mean() == pytest.approx(1, rel=1e-6)


def test_a_string_is_kicked_through_its_end():
    walls = {"x-": f"neumann:{PULSE}", "x+": "neumann:0"}
    result = solve("wave", cells=50, initial=0, bc=walls, t_end=1)
    assert mean(result) == pytest.approx(1 - 0.4326, rel=1e-6)


@pytest.mark.parametrize(
    ("source", "cells", "total"),
    [
        ("exp(-((x - 1000*(t - 0.43))/0.1)^2)", 40, 1e-4 * math.sqrt(math.pi)),
        ("exp(-((x - 1000*(t - 0.43))^2 + (y - 0.5)^2)/0.01)", (20, 20), 1e-5 * math.pi),
        ("0.43 < t - x/1e3 < 0.4305", 40, 5e-4),
    ],
)
def test_a_source_that_sweeps_past(source, cells, total):
    u = solve("heat", source=source, **CLOSED | {"cells": cells, "t_end": 3}).fields["u"]
    assert u.mean() == pytest.approx(total, rel=5e-3)


@pytest.mark.parametrize("scheme", ["trbdf2", "ftcs"])
@pytest.mark.parametrize(
    ("source", "total"),
    [
        (lambda t: 1000 * (0.4321 < t < 0.4331), 1),
        (lambda t: math.exp(-(((t - 0.4311) / 2e-4) ** 2)) / (2e-4 * math.sqrt(math.pi)), 1),
        (lambda x, t: 2 * x * (t % 0.1 < 0.001), 0.01),
        (lambda t: math.sin(2 * math.pi * 64 * t) ** 2, 0.5),
    ],
)
def test_a_python_function_is_sampled(source, total, scheme):
    result = solve("heat", source=source, scheme=scheme, **CLOSED)
    assert mean(result) == pytest.approx(total, rel=3e-3)


def test_a_scheme_that_reads_the_clock():
    def midpoint(step):
        step.limit(1)
        return {"u": step["u"] + step.dt * 1000 * (abs(step.t + step.dt / 2 - 0.43) < 5e-4)}

    class Kicked(parpde.Equation):
        schemes = {"midpoint": parpde.Scheme(midpoint)}

    assert mean(solve(Kicked, **CLOSED)) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("scheme", ["sdole", "trbdf2"])
def test_a_residual_that_reads_the_clock(scheme):
    class Kicked(parpde.ResidualProblem):
        def residual(self, U, dU, t, dt):
            return dU / dt - 1000 * (0.4321 < t < 0.4331)

    assert mean(solve(Kicked, cells=8, t_end=1, scheme=scheme)) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("source", [PULSE, BUMP, "sin(2*pi*400*t)^2", lambda t: t % 0.1 < 1e-3])
def test_a_fixed_step_that_misses_its_data_is_warned_of(source):
    (warning,) = solve("heat", source=source, dt=0.005, **CLOSED).summary["warnings"]
    assert "dt = 0.005 is too long for source" in warning


@pytest.mark.parametrize("source", ["sin(20*t)", "t > 0.5", "exp(-t)*x", "sqrt(t)", np.cos])
def test_one_that_resolves_it_is_not(source):
    source = (lambda t: np.cos(t)) if source is np.cos else source
    assert not solve("heat", source=source, dt=0.005, **CLOSED).summary["warnings"]


@pytest.mark.parametrize("scheme", ["trbdf2", "ftcs"])
def test_a_restart_on_a_switch_changes_nothing(scheme):
    settings = CLOSED | {"source": f"x*(mod(t, 0.25) < 0.1) + {BUMP}", "scheme": scheme}
    solve("heat", output="whole", every=0.25, **settings)
    solve("heat", output="parts", every=0.25, **settings | {"t_end": 0.25})
    solve("heat", restart="parts", t_end=1)
    assert_same_run("parts", "whole", 1e-13 * (scheme == "trbdf2"))


def test_mild_data_costs_no_steps():
    plain = {"cells": 50, "scheme": "ftcs", "initial": 0, "t_end": 1, "snapshots": 1}
    steps = [solve("heat", source=s, **plain).summary["steps"] for s in ("1", "sin(9*t)*exp(-x*t)")]
    assert steps[0] == steps[1]
