"""Planar shocks stay planar in 2-D and 3-D, and what keeps them so leaves all else sharp."""

import numpy as np
import pytest
from support import solve

from parpde.equations import gas_schemes
from parpde.equations.gas_schemes import State
from parpde.expressions.tree import lift


def behind(mach):
    """Rankine and Hugoniot's density, speed and pressure behind a shock into (1.4, 0, 1)."""
    squeeze = 6 * mach**2 / (mach**2 + 5)
    return 1.4 * squeeze, mach * (1 - 1 / squeeze), (7 * mach**2 - 1) / 6


def duct(cells, along, rho, speed, p, bc, **settings):
    """The density for data in terms of S, the coordinate along an axis. That axis comes first."""
    axis, dimension = "xyz"[along], len(cells)
    initial = dict.fromkeys("uvw"[:dimension], "0") | {"rho": rho, "uvw"[along]: speed, "p": p}
    initial = {field: str(text).replace("S", axis) for field, text in initial.items()}
    walls = {side.replace("S", axis): kind for side, kind in bc.items()}
    settings.setdefault("domain", [(0, n) for n in cells])
    result = solve("euler", cells=cells, initial=initial, bc=walls, **settings)
    return np.moveaxis(result.fields["rho"].T, along, 0).reshape(cells[along], -1)


def stripes(rho):
    return (np.ptp(rho, axis=1) / rho.mean(axis=1)).max()


@pytest.mark.parametrize(
    ("cells", "along", "mach", "limiter"),
    [
        ((800, 20), 0, 6, "mc"),
        ((13, 400), 1, 20, "mc"),
        ((400, 12), 0, 6, "superbee"),
        ((400, 6, 5), 0, 6, "mc"),
        ((5, 400, 6), 1, 10, "mc"),
        ((6, 5, 400), 2, 20, "mc"),
    ],
)
def test_quirks_shock_stays_planar(cells, along, mach, limiter):
    (rho, u, p), distance = behind(mach), 0.75 * cells[along]
    found = duct(
        cells,
        along,
        f"where(S < 5, {rho}, 1.4)*(1 + 1e-6*noise(1))",
        f"where(S < 5, {u}, 0)",
        f"where(S < 5, {p}, 1)",
        {"all": "wall", "S-": "held", "S+": "outflow"},
        t_end=distance / mach,
        limiter=limiter,
    )
    assert stripes(found) < 5e-6  # the noise spans 2e-6
    assert np.argmax(found[:, 0] < (rho + 1.4) / 2) == pytest.approx(5 + distance, abs=1)


@pytest.mark.parametrize("mach", [3, 6, 20])
@pytest.mark.parametrize("upstream", [0, 0.2, 0.5])
def test_a_standing_shock_grows_no_carbuncle(mach, upstream):
    def jump(a, b):
        return f"where(S < 25, {a}, where(S < 26, {upstream * a + (1 - upstream) * b}, {b}))"

    rho, u, p = behind(mach)
    density = f"{jump(1.4, rho)}*(1 + 1e-6*noise(2)*(2 < S < 48))"
    bc = {"all": "periodic", "S": "held"}
    found = duct((50, 25), 0, density, jump(mach, mach - u), jump(1, p), bc, t_end=1000 / mach)
    assert stripes(found) < 2e-5


def test_nohs_cold_implosion_stays_round():
    initial = {"rho": 1, "u": "-x/hypot(x, y)", "v": "-y/hypot(x, y)", "p": 1e-6}
    bc = {"all": "wall", "x+": "outflow", "y+": "outflow"}
    result = solve(
        "euler", cells=(200, 200), domain="0:1", gamma="5/3", initial=initial, bc=bc, t_end=0.6
    )
    r = np.hypot(result.coordinates["x"], result.coordinates["y"][:, None])
    np.testing.assert_allclose(result.fields["rho"][(r > 0.08) & (r < 0.18)], 16, rtol=0.05)


@pytest.mark.parametrize("cells", [(12, 11), (8, 7, 9)])
@pytest.mark.parametrize("across", [0, 1])
def test_a_contact_with_shear_stays_one_cell_wide(cells, across):
    side, sliding = f"{'xy'[across]} < 0.5", "vu"[across]
    initial = {"rho": f"where({side}, 1000, 1)", sliding: f"where({side}, 20, -3)", "p": 1}
    start, end = (
        solve("euler", cells=cells, domain="0:1", initial=initial, bc="periodic", t_end=t).fields
        for t in (0, 0.5)
    )
    for field in start:
        np.testing.assert_array_equal(end[field], start[field])


def test_a_moving_contact_is_as_sharp_as_in_1d():
    initial = {"rho": "where(0.2 < x < 0.6, 10, 1)", "u": 1, "p": 1}
    settings = {"domain": "0:1", "bc": "periodic", "dt": 0.002, "t_end": 1}
    line = solve("euler", cells=100, initial=initial, **settings).fields["rho"]
    plane = solve("euler", cells=(100, 7), initial=initial | {"v": 0.5}, **settings).fields["rho"]
    np.testing.assert_allclose(plane, np.tile(line, (7, 1)), rtol=1e-11)


def test_an_oblique_shear_layer_is_not_damped(monkeypatch):
    band = "(mod(x + y, 1) < 0.5)"
    initial = {"rho": f"1 + 3*{band}", "u": f"0.2 + 0.2*{band}", "v": f"0.1 - 0.2*{band}", "p": 1}
    settings = {"cells": (40, 40), "domain": "0:1", "bc": "periodic", "dt": 0.01, "t_end": 0.3}
    found = solve("euler", initial=initial, **settings).fields["rho"]
    monkeypatch.setattr(gas_schemes, "_shock_alongside", lambda *_: lift(0))
    np.testing.assert_array_equal(found, solve("euler", initial=initial, **settings).fields["rho"])


def test_the_blend_is_that_of_the_two_fluxes():
    def numbers(trees):
        return np.array([tree.value for tree in trees])

    generator = np.random.default_rng(3)
    for _ in range(200):
        left, right = (
            State.of([lift(v) for v in (rho, *generator.normal(0, 2, 3), p)])
            for rho, p in 10 ** generator.uniform(-2, 2, (2, 2))
        )
        waves, weight = gas_schemes._waves(left, right, 1.4), generator.uniform()
        slow, fast = min(waves.slow.value, 0), max(waves.fast.value, 0)
        jump = numbers(right.conserved(1.4)) - numbers(left.conserved(1.4))
        hll = fast * numbers(left.flux(1.4)) - slow * numbers(right.flux(1.4)) + slow * fast * jump
        hllc = numbers(gas_schemes._hllc_flux(left, right, waves, 1.4))
        expected = (1 - weight) * hllc + weight * hll / (fast - slow)
        found = numbers(gas_schemes._blended_flux(left, right, waves, 1.4, lift(weight)))
        np.testing.assert_allclose(found, expected, atol=1e-12 * abs(expected).max())
