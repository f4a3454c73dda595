"""Whose PETSc options reach a run, and that none can pass off a wrong answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import needs_petsc, solve

from parpde import RunError
from parpde.linear.petsc import find_petsc, petsc_for
from parpde.parallel.mpi import mpi

pytestmark = needs_petsc
ONE_SWEEP = "-ksp_type preonly -pc_type jacobi"
NONLINEAR = {"cells": 40, "initial": "1 + sin(pi*x)", "source": "-u^3", "dt": 0.01, "t_end": 0.1}
SETTLING = {"cells": 40, "initial": 0, "source": "1 - u^3", "dt": 0.1, "t_end": 9}
LINEAR_RUNS = {
    "steady": ("laplace", {"cells": (33, 20)}),
    "steady, in SI units": (
        "laplace",
        {"cells": (33, 20), "domain": "0:1e-3,0:2e-3", "diffusivity": "1e-9*(1 + 1e3*x)"}
        | {"source": 1e-6, "bc": "dirichlet:0"},
    ),
    "fixed steps": ("heat", {"dt": 0.01, "scheme": "backward-euler"}),
    "adaptive steps": ("heat", {}),
    "step doubling": ("combustion", {"t_end": 0.1}),
}


def field(result):
    return next(iter(result.fields.values()))


@pytest.mark.parametrize(("equation", "settings"), [*LINEAR_RUNS.values(), ("heat", NONLINEAR)])
def test_the_scripts_own_options_do_not_reach_a_run(equation, settings):
    expected = solve(equation, **settings)
    table = find_petsc(mpi().COMM_WORLD).Options()
    theirs = {"ksp_type": "preonly", "pc_type": "jacobi", "ts_type": "euler", "snes_max_it": 0}
    for key, value in theirs.items():
        table[key] = value
    try:
        before = table.getAll()
        result = solve(equation, **settings)
        assert table.getAll() == before
    finally:
        for key in theirs:
            del table[key]
    assert result.solver == expected.solver
    np.testing.assert_array_equal(field(result), field(expected))


@pytest.mark.parametrize(("equation", "settings"), LINEAR_RUNS.values(), ids=LINEAR_RUNS)
@pytest.mark.parametrize(
    "options",
    [
        ONE_SWEEP,
        "-pc_type jacobi -ksp_atol 1e30",
        "-pc_type none -ksp_type richardson -ksp_norm_type none -ksp_max_it 2",
    ],
)
def test_an_unsolved_system_is_an_error(equation, settings, options):
    with pytest.raises(RunError, match=r"relative residual of .* remains"):
        solve(equation, petsc=options, **settings)


def test_the_environments_options_are_checked_too(monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", ONE_SWEEP)
    with pytest.raises(RunError, match=r"preonly\+jacobi.*remains"):
        solve("laplace")
    assert solve("laplace", petsc="-pc_type lu").solver == "preonly+lu"


@pytest.mark.parametrize(
    "options",
    [
        f"{ONE_SWEEP} -snes_type ksponly",
        f"{ONE_SWEEP} -snes_rtol 0.9",
        f"{ONE_SWEEP} -snes_stol 1",
        f"{ONE_SWEEP} -snes_convergence_test skip -snes_max_it 1",
        "-snes_atol 1e30",
    ],
)
def test_newtons_method_cannot_be_cut_short(options):
    with pytest.raises(RunError, match="remains"):
        solve("heat", petsc=options, **NONLINEAR)


@pytest.mark.parametrize(
    ("equation", "settings", "options"),
    [
        ("laplace", {"cells": (256, 256)}, "-pc_type mg -ksp_rtol 1e-5"),
        ("laplace", {"diffusivity": "1 + 1e6*(x > 0.5)"}, "-pc_type gamg"),
        ("laplace", {}, "-ksp_type preonly -pc_type lu"),
        ("laplace", {}, "-pc_type ilu -ksp_diagonal_scale"),
        ("laplace", {"source": "cos(pi*x)", "bc": "neumann:0", "cells": (30, 30)}, "-pc_type sor"),
        ("heat", NONLINEAR, "-pc_type sor -snes_ksp_ew"),
        (
            "heat",
            SETTLING,
            "-pc_type lu",
        ),
    ],
)
def test_sound_options_pass(equation, settings, options):
    result = solve(equation, petsc=options, **settings)
    assert result.warnings == []
    np.testing.assert_allclose(field(result), field(solve(equation, **settings)), atol=1e-4)


def test_a_loose_tolerance_is_a_warning():
    (warning,) = solve("laplace", diffusivity="1 + x", petsc="-pc_type icc -ksp_rtol 5e-3").warnings
    assert "relative residual above" in warning


def test_a_grid_past_the_indices_goes_without_petsc_if_it_can():
    world = mpi().COMM_WORLD
    largest = np.iinfo(find_petsc(world).IntType).max

    def problem(size):
        axes = [SimpleNamespace(size=size)]
        return SimpleNamespace(
            comm=world, settings=SimpleNamespace(petsc=""), fields=("u", "v"), axes=axes
        )

    assert petsc_for(problem(largest // 2)) is not None
    assert petsc_for(problem(largest // 2 + 1)) is None
