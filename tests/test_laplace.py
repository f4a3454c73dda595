import itertools
import json

import numpy as np
import pytest
from support import needs_petsc, order, run_parpde, solve

from parpde import InputError
from parpde.drivers.command import main
from parpde.linear import petsc

KINDS = ["dirichlet:x + y^2", "neumann:1 + x*y", "robin:2,3,x - y"]
JUMPS = "where((x - 0.5)^2 + (y - 0.5)^2 < 0.09, 1000, 1)"


@pytest.mark.parametrize(("case", "bound"), [("lid", 1e-4), ("mixed", 1e-4), ("cube", 3e-3)])
def test_each_case_meets_its_exact_solution(case, bound):
    assert solve("laplace", case=case).error["linf"] < bound


@needs_petsc
@pytest.mark.parametrize("cells", [7, 100, (13, 5)])
def test_layers_are_exact_wherever_the_jump_is(cells):
    assert (
        solve("laplace", case="layers", cells=cells, param={"a": 0.4321, "D2": 1000}).error["linf"]
        < 1e-9
    )


@pytest.mark.parametrize(
    ("bc", "exact"),
    [
        ({"x-": "dirichlet:1", "x+": "robin:1,1,0"}, "1 - x/2"),
        ({"x+": "dirichlet:1", "x-": "robin:1,1,0"}, "(1 + x)/2"),
        ({"x+": "dirichlet:0", "x-": "neumann:1"}, "1 - x"),
    ],
)
def test_the_sign_of_a_wall_condition(bc, exact):
    assert solve("laplace", cells=10, bc=bc, exact=exact).error["linf"] < 1e-13


@needs_petsc
@pytest.mark.parametrize("x_walls", [*itertools.product(KINDS, KINDS), ("periodic", "periodic")])
def test_the_transform_is_exact_for_every_wall(x_walls, monkeypatch):
    for y_walls in (KINDS[:2], [KINDS[2]] * 2):
        bc = dict(zip(["x-", "x+", "y-", "y+"], [*x_walls, *y_walls], strict=True))
        settings = {
            "cells": (11, 14),
            "domain": "0:2,1:2",
            "source": "noise(1)",
            "diffusivity": 3,
            "bc": bc,
        }
        expected = solve("laplace", petsc="-pc_type lu", **settings).fields["u"]
        assert solve("laplace", **settings).iterations == 1
        with monkeypatch.context() as patch:
            patch.setattr(petsc, "find_petsc", lambda comm: None)
            np.testing.assert_allclose(
                solve("laplace", **settings).fields["u"], expected, atol=1e-11
            )


@pytest.mark.parametrize("cells", [1, 2, (1, 1), (2, 1), (2, 2, 2)])
def test_the_smallest_grids(cells):
    assert solve("laplace", cells=cells, bc="dirichlet:x", exact="x").error["linf"] < 1e-14


@pytest.mark.parametrize("varies", [False, True])
def test_all_neumann_gives_the_zero_mean_solution(varies):
    settings = {
        "bc": "neumann:0",
        "exact": "cos(pi*x)*cos(pi*y)",
        "source": "2*pi^2*cos(pi*x)*cos(pi*y)",
    }
    if varies:
        settings["source"] += "*(1 + x) + pi*sin(pi*x)*cos(pi*y)"
        settings["diffusivity"] = "1 + x"
    errors = [solve("laplace", cells=(n, n), **settings).error["linf"] for n in (33, 66)]
    assert errors[0] < (np.pi / 33) ** 2 / 6
    assert order(errors) > 1.9


def test_a_source_may_balance_the_walls_to_discretisation_error():
    walls = {"x-": "neumann:-1", "x+": "neumann:exp(1)"}
    result = solve("laplace", cells=20, source="-exp(x)", bc=walls, exact="exp(x) - exp(1) + 1")
    assert result.error["linf"] < 1e-3
    step = solve("laplace", cells=(20, 9), source="(x < 0.33) - 0.33", bc="periodic")
    assert abs(step.fields["u"].mean()) < 1e-15


@pytest.mark.parametrize(
    "source", ["1", "cos(pi*x) + 0.01", "delta(x - 0.3) - 0.95*delta(x - 0.6)"]
)
def test_an_unbalanced_source_is_refused(source):
    with pytest.raises(InputError, match="add up to"):
        solve("laplace", cells=(33, 33), source=source, bc="neumann:0")


@needs_petsc
@pytest.mark.parametrize("options", ["", "-pc_type gamg"])
@pytest.mark.parametrize("diffusivity", ["1 + x*y", JUMPS])
def test_multigrid_iterations_stay_flat(diffusivity, options):
    counts = [
        solve("laplace", cells=(n, n), diffusivity=diffusivity, petsc=options).iterations
        for n in (128, 251, 509)
    ]
    assert max(counts) <= min(counts[0] + 4, 25)


@needs_petsc
def test_geometric_multigrid_is_one_option_away():
    result = solve("laplace", petsc="-pc_type mg")
    assert (result.solver, result.iterations < 12) == ("cg+mg", True)
    np.testing.assert_allclose(result.fields["u"], solve("laplace").fields["u"], atol=1e-8)


@needs_petsc
def test_no_convergence_is_status_1(capfd):
    assert main(["laplace", "--petsc", "-pc_type jacobi -ksp_max_it 2"]) == 1
    assert "did not converge" in capfd.readouterr().err


@needs_petsc
def test_bad_petsc_options_are_named(capfd):
    assert main(["laplace", "--petsc", "-pc_type nonsense"]) == 2
    assert "nonsense" in capfd.readouterr().err
    assert main(["laplace", "--petsc", "-pc_tpye mg -ksp_rtol 1e-9", "--quiet"]) == 0
    assert capfd.readouterr().err.count("did not use") == 1


@needs_petsc
def test_petsc_options_from_the_environment_leave_the_json_alone():
    done = run_parpde("laplace", "--json", PETSC_OPTIONS="-pc_type mg -ksp_monitor")
    assert json.loads(done.stdout)["solver"] == "cg+mg"
    assert "KSP Residual norm" in done.stderr
