import numpy as np
import pytest
from support import needs_petsc, order, solve

import parpde
from parpde import RunError
from parpde.linear import petsc

SCHEMES = ["trbdf2", "crank-nicolson", "backward-euler", "ftcs"]
BOTH_KINDS = ["trbdf2", "ftcs"]


@pytest.mark.parametrize("scheme", BOTH_KINDS)
@pytest.mark.parametrize("case", [name for name in parpde.Heat.cases if name != "rough"])
def test_each_case_meets_its_exact_solution(case, scheme):
    result = solve("heat", case=case, scheme=scheme, **({"cfl": 0.4} if scheme == "ftcs" else {}))
    assert result.error["linf"] < 3e-3 * abs(result.fields["u"]).max()


@pytest.mark.parametrize("case", ["spill-reflecting", "spill-absorbing"])
def test_spills_late_and_with_other_parameters(case):
    assert (
        solve("heat", case=case, t_end=0.5, param={"L": 2, "x0": 1.234, "D": 0.7}).error["linf"]
        < 1e-4
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("cells", [61, (13, 17)])
def test_mass_is_kept_and_the_profile_smooths(scheme, cells):
    before = solve("heat", case="rough", scheme=scheme, cells=cells, t_end=0).fields["u"]
    after = solve("heat", case="rough", scheme=scheme, cells=cells).fields["u"]

    def mass(u):
        for size in u.shape:
            u = (u.sum(axis=0) - (u[0] + u[-1]) / 2) / (size - 1)
        return u

    assert abs(mass(after) - mass(before)) < (1e-12 if scheme == "ftcs" else 1e-9)
    assert abs(np.diff(after)).sum() < abs(np.diff(before)).sum() / 2


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_every_wall_is_second_order_with_a_varying_diffusivity(scheme):
    u = "exp(x + y/2 - t)"
    settings = {
        "diffusivity": "1 + x + y",
        "source": f"-(2.5 + 1.25*(1 + x + y))*{u}",
        "initial": "exp(x + y/2)",
        "exact": u,
        "bc": {
            "x-": f"neumann:-{u}",
            "x+": f"robin:2,3,5*{u}",
            "y-": f"robin:1,1,{u}/2",
            "y+": f"dirichlet:{u}",
        },
        "t_end": 0.1,
    }
    steps = {"dt": 0.002} if scheme == "trbdf2" else {}
    errors = [
        solve("heat", cells=(n, n + n // 4), scheme=scheme, **steps, **settings).error["linf"]
        for n in (16, 32)
    ]
    assert order(errors) > 1.9


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_callables_give_what_text_gives(scheme):
    common = {"cells": 16, "scheme": scheme, "dt": 5e-4, "t_end": 0.05}
    text = solve(
        "heat", source="u*(1 - u) + x*t", bc="dirichlet:x*sin(t)", diffusivity="1 + x/2", **common
    )
    called = solve(
        "heat",
        source=lambda x, t, u: u * (1 - u) + x * t,
        bc=("dirichlet", lambda x, t: x * np.sin(float(t))),
        diffusivity=lambda position: 1 + position / 2,
        **common,
    )
    np.testing.assert_allclose(called.fields["u"], text.fields["u"], atol=1e-10)


def test_trbdf2_takes_the_step_of_its_formula():
    gamma, z = 2 - np.sqrt(2), -0.1 * 4 * 20**2 * np.sin(np.pi / 40) ** 2
    middle = (1 + gamma * z / 2) / (1 - gamma * z / 2)
    factor = (
        (middle - (1 - gamma) ** 2) / (gamma * (2 - gamma)) / (1 - z * (1 - gamma) / (2 - gamma))
    )
    result = solve("heat", case="insulated", cells=20, dt=0.1)
    np.testing.assert_allclose(
        result.fields["u"], factor * np.cos(np.pi * result.coordinates["x"]), atol=1e-13
    )


@pytest.mark.parametrize("amplitude", [1, 1e-9])
def test_the_error_follows_the_tolerance_at_any_scale(amplitude):
    rate = 4 * 50**2 * np.sin(np.pi / 100) ** 2
    settings = {
        "initial": f"{amplitude}*sin(pi*x)",
        "exact": f"{amplitude}*exp(-{rate}*t)*sin(pi*x)",
    }
    for tol in (1e-4, 1e-7):
        result = solve("heat", cells=50, t_end=0.2, tol=tol, snapshots=1, **settings)
        assert 0.02 * tol < result.error["linf"] / amplitude / result.steps < tol


@needs_petsc
@pytest.mark.parametrize("steps", [{}, *({"scheme": s, "dt": 0.003} for s in SCHEMES[:3])])
def test_the_direct_route_agrees_with_petsc(steps, monkeypatch):
    walls = {"x-": "dirichlet:sin(9*t)", "x+": "neumann:y", "y": "robin:1,2,t"}
    settings = {"cells": (13, 11), "bc": walls, "source": "x*t - 2*u", **steps}
    expected = solve("heat", **settings)
    monkeypatch.setattr(petsc, "find_petsc", lambda comm: None)
    direct = solve("heat", **settings)
    assert (direct.solver, direct.steps) == ("transform", expected.steps)
    np.testing.assert_allclose(direct.fields["u"], expected.fields["u"], atol=1e-9)


@needs_petsc
def test_the_operator_and_its_multigrid_are_built_once(monkeypatch):
    from parpde.implicit.jacobian import Jacobian

    calls, diagonal = [], Jacobian.diagonal
    monkeypatch.setattr(Jacobian, "diagonal", lambda self: calls.append(1) or diagonal(self))
    assert solve("heat", case="rough", dt=1e-3).steps == 20
    assert len(calls) <= 2


@needs_petsc
def test_a_failed_solve_is_an_error():
    with pytest.raises(RunError, match=r"DIVERGED_(MAX_IT|ITS)"):
        solve("heat", case="rough", dt=0.01, petsc="-pc_type jacobi -ksp_max_it 2")


@pytest.mark.parametrize("scheme", BOTH_KINDS)
def test_a_runaway_reaction_names_its_time(scheme):
    with pytest.raises(RunError, match=r"t = (0\.99|1\.0).*u is"):
        solve("heat", scheme=scheme, cells=20, initial=1, source="u^2", bc="neumann:0", t_end=2)


@needs_petsc
@pytest.mark.parametrize("options", ["-ts_type bdf", "-ts_type arkimex -ts_arkimex_type 3"])
def test_another_ts_method_can_be_chosen(options):
    result = solve("heat", case="insulated", dt=0.001, petsc=options)
    assert result.error["linf"] < 1e-4
    assert abs(result.drift["mass"]) < 1e-9


@pytest.mark.parametrize("scheme", ["ftcs", "trbdf2", "backward-euler"])
def test_wall_data_that_stops_being_finite_is_named(scheme):
    with pytest.raises(RunError, match=r"at t = 0\.005.* bc u\.x\+ is nan at x = 1\. "):
        solve("heat", scheme=scheme, bc={"x+": "dirichlet:sqrt(0.005 - t)"})


def test_an_unstable_run_reports_its_huge_error():
    error = solve("heat", scheme="ftcs", dt=2e-5, allow_unstable=True).error
    assert 1e154 < error["l1"] <= error["l2"] <= error["linf"]
