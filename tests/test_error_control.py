"""The steps of adaptive schemes depend on no unit and no offset."""

import numpy as np
import pytest
from support import solve

import parpde

UNITS = [(300, 1e-3), (0, 1e-20), (0, 1e20), (-1e5, 1), (0, -1)]


class Cooling(parpde.ResidualProblem):
    walled = ("u",)

    def residual(self, U, dU, t, dt):
        rows = self.elements.mass(dU / dt) + self.elements.stiffness(U + dU)
        self.impose_walls("u", rows[0], (U + dU)[0], t)
        return rows


def cooling(offset, unit, equation="heat"):
    start = f"{offset} + {unit}*sin(pi*x)"
    return solve(
        equation, cells=100, initial=start, bc=f"dirichlet:{offset}", t_end=0.2, snapshots=1
    )


def drifting(offset, unit):
    return solve(
        "custom",
        scheme="trbdf2",
        cells=200,
        bc="periodic",
        rhs={"u": "1e-3*laplace(u) - dx(u)"},
        initial=f"{offset} + {unit}*sin(2*pi*x)",
        t_end=2,
    )


def heated(offset, unit):
    source = f"{unit}*x*t^2*sin(9*t)"
    return solve("heat", cells=20, initial=offset, bc="neumann:0", source=source, t_end=1)


def by_residual(offset, unit):
    return cooling(offset, unit, Cooling)


@pytest.mark.parametrize("run", [cooling, heated, by_residual, drifting])
def test_units_and_offsets_change_nothing(run):
    plain = run(0, 1).fields["u"]
    for offset, unit in UNITS:
        scaled = (run(offset, unit).fields["u"] - offset) / unit
        assert np.abs(scaled - plain).max() < 2e-5 * np.abs(plain).max(), (offset, unit)


def test_a_millikelvin_on_room_temperature():
    ripple = cooling(300, 1e-3).fields["u"][50] - 300
    assert ripple == pytest.approx(1e-3 * np.exp(-0.2 * np.pi**2), rel=5e-4)


def test_a_uniform_field_that_does_not_change_takes_long_steps():
    assert cooling(300, 0).summary["steps"] < 12


def test_an_absolute_tolerance_above_the_field_is_warned_of():
    small = {"cells": 20, "initial": "1e-9*sin(pi*x)", "bc": "dirichlet:0", "t_end": 0.2}
    (warning,) = solve(Cooling, tol=1e-4, **small).summary["warnings"]
    assert "absolute" in warning
    assert not solve(Cooling, tol=1e-13, **small).summary["warnings"]
