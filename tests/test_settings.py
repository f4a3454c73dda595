import codecs
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import command, read, run, snapshots, solve

import parpde
from parpde.drivers.command import main
from parpde.equations import CLASS_NAMES

CASE = """\
equation = "heat"
cells = [12, 10]
domain = [[-1, 1], [0, 1]]
scheme = "crank-nicolson"
initial = "cos(pi*x)*y"
t_end = 0.01
dt = 1e-3
[bc]
all = "neumann:0"
"x-" = "dirichlet:sin(t)"
"""
PYTHON_SETTINGS = {
    "cells": (12, 10),
    "domain": [(-1, 1), (0, 1)],
    "scheme": "crank-nicolson",
    "initial": lambda x, y: np.cos(np.pi * x) * y,
    "bc": {"all": "neumann:0", "x-": ("dirichlet", lambda t: np.sin(t))},
    "t_end": 0.01,
    "dt": 1e-3,
}


def final_field(line):
    assert main([*shlex.split(line), "--output", "out", "--overwrite", "--quiet"]) == 0
    return read(snapshots("out")[-1])["u"]


@pytest.mark.parametrize(
    "line",
    [
        "run case.toml",
        "heat --cells 12,10 --domain -1:1,0:1 --scheme crank-nicolson --initial cos(pi*x)*y "
        "--t-end 0.01 --dt 1e-3 --bc all=neumann:0 --bc x-=dirichlet:sin(t)",
        "HEAT --cells=1.2e1x10 --domain \u22121:1,0:1 --scheme Crank_Nicolson "
        "--t_end 1d-2 --dt 1d-3 --initial u=cos(\u03c0*x)*y --bc x=periodic "
        "--bc ALL=Neumann:0 --bc X\u2212=dirichlet:sin(t)",
    ],
)
def test_flags_files_and_python_agree(line):
    Path("case.toml").write_text(CASE)
    expected = solve("heat", **PYTHON_SETTINGS).fields["u"]
    np.testing.assert_allclose(final_field(line), expected, atol=1e-14)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CASE.encode(),
        CASE.encode("utf-16"),
        CASE.encode("utf-16-be"),
        CASE.replace("\n", "\r\n\r\n").encode(),
        CASE.replace("equation", "Equation")
        .replace("t_end", "T-End")
        .replace("heat", "HEAT")
        .encode(),
        ("# caf\u00e9\n" + CASE).encode("cp1252"),
    ],
)
def test_case_files_as_people_save_them(saved):
    Path("case.toml").write_bytes(saved)
    expected = solve("heat", **PYTHON_SETTINGS).fields["u"]
    np.testing.assert_allclose(final_field("run case.toml"), expected, atol=1e-14)


def test_flags_override_the_file_and_the_file_the_case(capfd):
    Path("case.toml").write_text('equation = "heat"\ncase = "insulated"\ncells = 30\ntol = 1e-3')
    assert main(["run", "case.toml", "--dt", "0.01", "--no-output", "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)
    assert (summary["cells"], summary["time"], summary["steps"]) == ([30], 0.1, 10)


def test_paths_in_a_case_file_start_from_it():
    Path("study").mkdir()
    Path("study/u.csv").write_text("0,1\n1,3\n")
    Path("study/case.toml").write_text(
        'equation = "heat"\ninitial = "@u.csv"\nbc = "held"\ncells = 4\noutput = "out"'
    )
    assert main(["run", "study/case.toml", "--quiet"]) == 0
    np.testing.assert_allclose(read(snapshots("study/out")[-1])["u"], np.linspace(1, 3, 5))


def test_the_exact_solution_lasts_only_while_the_problem_does():
    assert solve("heat", diffusivity=0.5, cells=400).error["linf"] < 1e-4
    assert solve("heat", param={"D": 2}, cells=400).error["linf"] < 1e-4
    for change in ({"initial": "x"}, {"bc": "neumann:0"}, {"domain": "0:0.7"}, {"source": 1}):
        assert solve("heat", **change).error is None
    assert solve("heat", case="spill-free", t_end=5, tol=1e-2).error is None
    assert solve("laplace", bc="dirichlet:0").error is None
    assert solve("heat", bc={"x": "dirichlet:0"}).error["linf"] < 1e-4
    assert solve("heat", case="modes", cells=(20, 20)).error is None
    assert solve("euler", case="sod", cells=(100, 4)).error["l1"] < 5e-3
    assert solve("euler", case="sod", cells=100, t_end=0.4).error is None


def test_a_problem_of_another_dimension_takes_nothing_from_a_case():
    result = solve("laplace", cells=8, bc={"x+": "dirichlet:2"})
    np.testing.assert_allclose(result.fields["u"], 2 * result.coordinates["x"], atol=1e-13)


def test_json_has_the_documented_keys(capfd):
    common = "status equation scheme ranks cells time steps rejected output solve_seconds error"
    for scheme, own in (("ftcs", "decomposition exchanges"), ("trbdf2", "iterations")):
        assert main(["heat", "--scheme", scheme, "--json"]) == 0
        summary = json.loads(capfd.readouterr().out)
        assert {*common.split(), *own.split()} <= summary.keys()
        assert summary["error"].keys() == {"l1", "l2", "linf"}
        assert Path(summary["output"]).parent == Path("runs")


def test_help_needs_no_mpi_and_no_compiler():
    script = f"""
import sys
from parpde.drivers.command import main
for name in {[*CLASS_NAMES, "run", "verify", "plot", "info"]}:
    try:
        main([name, "--help"])
    except SystemExit as stop:
        assert stop.code == 0
assert not {{"mpi4py", "numba", "petsc4py", "h5py", "scipy"}} & set(sys.modules)
"""
    assert run(command("-c", script)).stdout.count("--t-end T") == len(CLASS_NAMES) - 1


def test_every_public_name_exists():
    assert all(callable(getattr(parpde, name)) for name in [*parpde.__all__, "open"])
