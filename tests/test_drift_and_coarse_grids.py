"""Drift without wiggles, and the warnings of a grid that is too coarse."""

import numpy as np
import pytest
from support import order, solve

import parpde
from parpde.equations import equation_class

LAYER = {
    "cells": 100,
    "rhs": "u=1e-4*laplace(u)-dx(u)",
    "bc": {"x-": "dirichlet:1", "x+": "dirichlet:0"},
    "t_end": 5,
}
METHODS = ["fitted", "limited"]
BOTH_KINDS = ["rk4", "trbdf2"]


def extremes(folder, field="u"):
    with parpde.open(folder) as run:
        return float(run[field].min()), float(run[field].max())


def test_wiggles_are_warned_of_with_their_cure():
    (warning,) = solve("custom", **LAYER).summary["warnings"]
    assert "Péclet number is 100" in warning
    assert "--convection" in warning


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize("convection", METHODS)
def test_the_cure_stays_within_bounds(convection, scheme):
    result = solve(
        "custom", convection=convection, scheme=scheme, output="run", snapshots=40, **LAYER
    )
    low, high = extremes("run")
    assert low >= -1e-12
    assert high <= 1 + (1e-12 if scheme == "rk4" else 1e-6)  # a tenth of its tolerance
    assert result.fields["u"][:-1].min() > 0.999
    assert not result.summary["warnings"]


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize("convection", METHODS)
def test_a_density_stays_positive_between_closed_walls(convection, scheme):
    result = solve(
        "custom",
        pde="n_t = div(1e-3*grad(n) + n*grad(V))",
        let={"V": "cos(5*x)*y + x"},
        cells=(21, 17),
        bc="flux:0",
        initial="(x < 0.3) + (y > 0.9)",
        convection=convection,
        scheme=scheme,
        output="run",
        t_end=0.5,
    )
    assert extremes("run", "n")[0] >= -1e-13
    assert abs(result.drift["n"]) < 1e-10


@pytest.mark.parametrize("convection", METHODS)
@pytest.mark.parametrize("rate", ["-u*u_x", "-(u^2/2)_x", "-(1 + x)*u_x"])
def test_any_spelling_of_drift_keeps_its_bounds(convection, rate):
    solve(
        "custom",
        rhs={"u": rate},
        bc="periodic",
        initial="abs(x - 0.4) < 0.2",
        convection=convection,
        output="run",
    )
    low, high = extremes("run")
    assert low >= -1e-13
    assert high <= 1 + 1e-13


def test_fitting_gives_a_steady_boundary_layer_exactly():
    settings = LAYER | {"cells": 10, "rhs": "u=0.02*laplace(u)-dx(u)", "t_end": 20}
    exact = "(1 - exp(50*(x - 1)))/(1 - exp(-50))"
    assert solve("custom", convection="fitted", exact=exact, **settings).error["linf"] < 1e-9


@pytest.mark.parametrize(
    ("convection", "diffusivity"), [("fitted", 0.05), ("limited", 0.05), ("limited", 0)]
)
def test_order_on_a_smooth_wave(convection, diffusivity):
    common = {
        "rhs": f"u={diffusivity}*laplace(u) - dx(u)",
        "bc": "periodic",
        "initial": "sin(2*pi*x)",
        "exact": f"exp(-4*pi^2*{diffusivity}*t)*sin(2*pi*(x - t))",
        "convection": convection,
    }
    assert order([solve("custom", cells=n, **common).error["l1"] for n in (100, 200)]) > 1.85


def test_a_default_wall_that_lets_flux_through_is_named():
    common = {
        "rhs": "u=laplace(u)+dx(x*u)",
        "domain": "-5:5",
        "initial": "exp(-x^2/2)",
        "t_end": 20,
    }
    assert "flux:0" in solve("custom", **common).summary["warnings"][0]
    assert not solve("custom", bc="neumann:0", **common).summary["warnings"]
    closed = solve("custom", bc="flux:0", exact="exp(-x^2/2)", convection="fitted", **common)
    assert closed.error["linf"] < 1e-12


def test_a_sawtooth_that_grows_is_warned_of():
    result = solve("custom", rhs="u=-1e-3*laplace(u)", initial="x < 0.5", cells=50, t_end=0.5)
    (warning,) = result.summary["warnings"]
    assert "sawtooth along x near x = 0." in warning


def test_noise_that_does_not_grow_is_not():
    result = solve("custom", rhs="u=1e-6*laplace(u) - u^3", initial="noise(1)", cells=(20, 21))
    assert not result.summary["warnings"]


NARROW = {"domain": "-2e-5:2e-5", "diffusivity": 1e-4, "bc": "neumann:0", "initial": 0, "t_end": 1}


@pytest.mark.parametrize(
    ("cells", "source"),
    [
        (40, "exp(-(x/2e-7)^2)/(2e-7*sqrt(pi))"),
        (41, "exp(-(x/2e-7)^2)/(2e-7*sqrt(pi))"),
        (41, "(1 + t)*(abs(x - 1.234e-5) < 1e-10)"),
        ((21, 20), "exp(-((x - 3.3e-6)^2 + (y + 7.7e-6)^2)/1e-16)*sin(t)"),
        (41, lambda x: np.exp(-((x / 2e-7) ** 2))),
    ],
)
def test_a_source_between_the_points_is_warned_of(cells, source):
    (warning,) = solve("heat", cells=cells, source=source, **NARROW).summary["warnings"]
    assert "the grid misses the source" in warning


@pytest.mark.parametrize(
    "source", ["exp(-(x/2e-6)^2)", "delta(x - 2e-5)", "sin(3e5*x)", "x > 1e-6", "noise(2)"]
)
def test_one_that_the_grid_resolves_is_not(source):
    assert not solve("heat", cells=41, source=source, **NARROW).summary["warnings"]


@pytest.mark.parametrize(
    ("equation", "case"),
    [
        (name, case)
        for name in ("heat", "laplace", "wave", "ks", "custom")
        for case in equation_class(name).cases
    ],
)
def test_no_built_in_case_warns(equation, case):
    assert not solve(equation, case=case).summary["warnings"]
