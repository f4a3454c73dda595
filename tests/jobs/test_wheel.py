"""The installation with nothing but wheels: no compiler, no PETSc, and MPICH from PyPI."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ENVIRONMENT, PYTHON, ROOT, assert_same_run, run, solve

pytestmark = [pytest.mark.job, pytest.mark.timeout(900)]


def test_wheels_only(tmp_path):
    source = shutil.copytree(ROOT / "parpde", "source/parpde").partition("/")[0]
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run([PYTHON, "-m", "venv", "venv"])
    tools = tmp_path / "venv" / "bin"
    pip = [tools / "pip", "--quiet"]
    run([*pip, "wheel", "--no-deps", f"./{source}"], seconds=400)
    (wheel,) = Path().glob("parpde-*.whl")
    run([*pip, "install", "--no-compile", "--only-binary", ":all:", f"{wheel}[mpich]"], seconds=800)

    def in_venv(*words, **options):
        plain = {"PATH": f"{tools}:/bin", "PARPDE_CACHE": str(tmp_path / "kernels")}
        return run([tools / "mpiexec", "-n", "2", tools / "parpde", *words], **plain, **options)

    for equation, settings, tolerance in (
        ("heat", {}, 1e-9),
        ("laplace", {}, 1e-9),
        ("heat", {"scheme": "ftcs", "cells": "40,3"}, 1e-14),
    ):
        flags = [f"--{key}={value}" for key, value in settings.items()]
        summary = json.loads(in_venv(equation, *flags, "--json").stdout)
        assert summary["ranks"] == 2
        assert "+" not in summary.get("solver", "")
        assert_same_run(
            summary["output"], solve(equation, no_output=False, **settings).output, tolerance
        )

    in_venv("laplace", "--cells", "61,47", "--diffusivity", "1 + x")
    in_venv("custom", "--scheme", "trbdf2", "--cells", "41,37", "--t-end", "1")
    refusal = in_venv("laplace", "--petsc", "-pc_type mg", status=2).stderr
    assert refusal.count("pip install petsc petsc4py") == 1

    theirs = shutil.which("mpiexec", path=ENVIRONMENT["PATH"])
    if "HYDRA" not in subprocess.check_output([theirs, "--version"], text=True):
        for launcher, python in ((theirs, tools / "python"), (tools / "mpiexec", PYTHON)):
            err = run([launcher, "-n", "2", python, "-m", "parpde", "heat"], status=2).stderr
            assert err.count("belongs to another MPI") == 1

    missing = run([tools / "parpde", "heat"], status=2, MPI4PY_LIBMPI="libabsent.so").stderr
    assert "pip install mpich" in missing
