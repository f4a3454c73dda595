import numpy as np
import pytest
from support import order, read, snapshots, solve

from parpde import RunError
from parpde.equations.riemann import Gas, RiemannSolution

# Toro, "Riemann Solvers and Numerical Methods for Fluid Dynamics", tables 4.1 and 4.3.
PROBLEMS = {
    "sod": (Gas(1, 0, 1), Gas(0.125, 0, 0.1), 0.2, 0.30313, 0.92745),
    "near vacuum": (Gas(1, -2, 0.4), Gas(1, 2, 0.4), 0.15, 0.00189, 0),
    "left blast": (Gas(1, 0, 1000), Gas(1, 0, 0.01), 0.012, 460.894, 19.5975),
    "right blast": (Gas(1, 0, 0.01), Gas(1, 0, 100), 0.035, 46.0950, -6.19633),
    "collision": (
        Gas(5.99924, 19.5975, 460.894),
        Gas(5.99242, -6.19633, 46.095),
        0.035,
        1691.64,
        8.68975,
    ),
}


def tube(left, right, t_end, **settings):
    names = [f"{name}_{side}" for side in ("left", "right") for name in Gas._fields]
    return solve(
        "euler",
        case="riemann",
        param=dict(zip(names, (*left, *right), strict=True)),
        t_end=t_end,
        **settings,
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_exact_solver_finds_the_star_state(name):
    left, right, _, p, u = PROBLEMS[name]
    solution = RiemannSolution(left, right, 1.4)
    assert (solution.p_star, solution.u_star) == pytest.approx((p, u), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", PROBLEMS)
def test_riemann_problems_converge_and_stay_positive(name):
    results = [tube(*PROBLEMS[name][:3], cells=n) for n in (200, 800)]
    assert all(min(r.fields["rho"].min(), r.fields["p"].min()) > 0 for r in results)
    assert results[1].error["l1"] < min(
        0.02 * results[1].fields["rho"].mean(), 0.7 * results[0].error["l1"]
    )


def test_a_true_vacuum():
    result = tube(Gas(1, -5, 0.4), Gas(1, 5, 0.4), 0.05)
    assert result.error["l1"] < 5e-3
    assert 0 < result.fields["rho"].min() < 0.01


def test_sod_on_400_cells():
    assert solve("euler", case="sod", cells=400).error["l1"] <= 1.2e-3


def test_one_pressure_ratio_step_is_the_formula():
    def primitive(q):
        return q[0], q[1] / q[0], 0.4 * (q[2] - q[1] ** 2 / q[0] / 2)

    def flux(q):
        _, u, p = primitive(q)
        return np.array([q[1], q[1] * u + p, u * (q[2] + p)])

    def difference(q):
        p, ahead = primitive(q)[2], np.roll(q, -1, axis=1)
        r = (np.roll(p, -1) - p) / (p - np.roll(p, 1))
        left = q + np.clip(r, 0, 1) / 2 * (ahead - q)
        right = ahead + np.clip(1 / np.roll(r, -1), 0, 1) / 2 * (q - ahead)
        a, b = np.sqrt(left[0]), np.sqrt(right[0])
        u, e = (a * left[1:] / left[0] + b * right[1:] / right[0]) / (a + b)
        face = (
            flux(left) + flux(right) + (abs(u) + np.sqrt(0.56 * (e - u * u / 2))) * (left - right)
        ) / 2
        return face - np.roll(face, 1, axis=1)

    rho, u, p = np.random.default_rng(0).uniform(1, 2, (3, 20))
    q = np.array([rho, rho * u, p / 0.4 + rho * u * u / 2])
    expected = primitive(q - 0.1 * difference(q - 0.05 * difference(q)))
    initial = {"rho": rho, "u": u, "p": p}
    result = solve(
        "euler",
        scheme="pressure-ratio",
        cells=20,
        bc="periodic",
        initial=initial,
        dt=0.005,
        t_end=0.005,
    )
    np.testing.assert_allclose(list(result.fields.values()), expected, atol=1e-14)


def test_pressure_ratio_converges_on_sod():
    errors = [solve("euler", scheme="pressure-ratio", cells=n).error["l1"] for n in (800, 1600)]
    assert order(errors) > 2 / 3 - 0.05  # what a contact allows


def test_second_order_inside_a_smooth_rarefaction():
    def fan(x, t):
        ray = (x - 0.5) / (t + 1)
        c = (2 - 0.2 * ray) / 1.2
        return {"rho": c**5, "u": ray + c, "p": c**7 / 1.4}

    errors = []
    for cells in (100, 200):
        start = fan((np.arange(cells) + 0.5) / cells, 0)
        result = solve("euler", cells=cells, initial=start, bc="outflow", t_end=0.05, cfl=0.4)
        gap = abs(result.fields["rho"] - fan(result.coordinates["x"], 0.05)["rho"])
        errors.append(gap[cells // 2 : cells * 3 // 4].mean())
    assert order(errors) > 1.85


def test_splitting_is_second_order_on_a_moving_vortex():
    r2 = "((x - t)^2 + (y - t/2)^2)"
    swirl, heat = f"0.5*exp((1 - {r2})/2)", f"(1 - exp(1 - {r2})/28)"
    exact = {
        "rho": f"{heat}^2.5",
        "u": f"1 - (y - t/2)*{swirl}",
        "v": f"0.5 + (x - t)*{swirl}",
        "p": f"{heat}^3.5",
    }
    initial = {name: text.replace("t", "0") for name, text in exact.items()}
    settings = {"domain": "-7:7", "bc": "periodic", "initial": initial, "exact": exact, "t_end": 1}
    assert order([solve("euler", cells=(n, n), **settings).error["l1"] for n in (64, 128)]) > 1.9


@pytest.mark.parametrize("cells", [(30, 26), (12, 10, 11)])
@pytest.mark.parametrize("bc", ["wall", "periodic"])
def test_mass_and_energy_are_conserved(cells, bc):
    solve("euler", cells=cells, bc=bc, t_end=1, snapshots=1, output="run")
    totals = []
    for state in map(read, snapshots("run")):
        speed2 = sum(state[name] ** 2 for name in "uvw"[: len(cells)])
        totals.append([state["rho"].mean(), (state["p"] / 0.4 + state["rho"] * speed2 / 2).mean()])
    np.testing.assert_allclose(*totals, rtol=1e-13)


def test_a_tube_along_any_axis_is_the_same_tube():
    line = solve("euler", cells=60, dt=0.004, t_end=0.12).fields
    jump = {"rho": "where(z < 0.5, 1, 0.125)", "p": "where(z < 0.5, 1, 0.1)"}
    box = solve(
        "euler",
        cells=(4, 5, 60),
        domain="0:1",
        initial=jump,
        bc={"all": "periodic", "z": "held"},
        dt=0.004,
        t_end=0.12,
    ).fields
    for along, across in (("rho", "rho"), ("u", "w"), ("p", "p")):
        np.testing.assert_allclose(box[across][:, 2, 1], line[along], atol=1e-13)


def test_the_quadrants_keep_their_symmetry():
    fields = solve("euler", case="quadrants", cells=(60, 60), t_end=0.3).fields
    assert abs(fields["u"] - fields["v"].T).mean() < 5e-3


def test_the_quadrants_shocks_compress_the_gas_where_they_cross():
    assert solve("euler", case="quadrants", cells=(120, 120), t_end=0.3).fields["rho"].max() > 1.6


def test_lost_positivity_ends_the_run_and_is_never_stored():
    with pytest.raises(RunError, match=r"at t = 0\.01: (rho|p) is -[0-9.e-]+ at x = 0\.49"):
        solve("euler", dt=0.01, allow_unstable=True, every=0.01, output="run")
    assert len(snapshots("run")) == 1


def test_a_fixed_step_that_the_solution_outgrows_is_an_error():
    with pytest.raises(RunError, match=r"stability limit|broke down"):
        solve("euler", dt=0.00125)


def test_wall_data_that_turns_negative_is_named_with_its_time():
    with pytest.raises(RunError, match=r"broke down at t = 0\.1: .*p\.x-.* is -1 at x = 0\. "):
        solve("euler", cells=100, bc={"p.x-": "dirichlet:where(t < 0.1, 1, -1)"})


def test_the_step_follows_the_fastest_true_signal():
    # Behind Sod's shock u + c = 2.19157; the reconstruction inside the shock overshoots that.
    assert solve("euler", cells=2000, snapshots=1).steps == pytest.approx(
        0.2 * 2.19157 * 2000 / 0.9, rel=0.02
    )
