"""Bad input: status 2, one message that names the cause, no traceback, and nothing written."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from support import solve

from parpde import InputError
from parpde.drivers.command import main

REFUSALS = {
    "heet": "Did you mean 'heat'",
    "heat --t-ned 1": "Did you mean '--t-end'",
    "heat --cells": "expected one argument",
    "heat --scheme crank": "crank-nicolson",
    "heat --cells 0": "whole number",
    "heat --cells 2.5": "whole number",
    "heat --cells 2,2,2,2": "1 to 3 axes",
    "heat --cells 1e5,1e5,1e5": "TB of memory",
    "wave --cells 1e13": "TB of memory",
    "heat --domain 1:0": "lower end first",
    "heat --cells 8 --domain 0:1,0:1": "same number",
    "heat --case plate --cells 8": "--cells 64,64",
    "burgers --cells 8,8": "not 2-D",
    "heat --t-end -1": "before the start",
    "heat --initial 9**9**9": "too large",
    "heat --initial 1/x": "inf at x = 0",
    "heat --initial sqrt(x-0.5)": "nan at x = 0",
    "heat --initial v=1": "no field 'v'",
    "heat --initial @absent.csv": "absent.csv",
    "heat --initial delta(x-2)": "outside the domain",
    "heat --initial delta(x^2)": "coordinate minus a position",
    "heat --diffusivity -1": "positive",
    "heat --scheme ftcs --diffusivity x-0.5": "positive",
    "wave --speed 1+t": "'t' has no value here",
    "heat --bc x-=periodic": "x- is periodic but x+ is dirichlet",
    "advection --bc x+=outflow": "x- is periodic but x+ is outflow",
    "heat --bc y=neumann:0": "no side y",
    "heat --bc left=neumann:0": "not a side",
    "heat --bc x=dirichlet": "dirichlet:G",
    "heat --bc x=outflow": "takes one condition",
    "heat --bc x=robin:0,0,1": "cannot both be 0",
    "heat --bc x=dirichlet:1/x": "inf at x = 0",
    "heat --scheme ftcs --bc x=dirichlet:1/x": "inf at x = 0",
    "heat --dt 0.1 --tol 1e-3": "exclude each other",
    "heat --every 1 --snapshots 2": "exclude each other",
    "heat --every 1e-12": "Write less often",
    "heat --times 5": "Raise --t-end",
    "heat --cfl 0.5": "would be ignored, as trbdf2 is implicit",
    "heat --decomposition swept": "would be ignored",
    "heat --scheme ftcs --tol 1e-3": "would be ignored, as ftcs is explicit",
    "heat --scheme ftcs --petsc -ksp_monitor": "would be ignored",
    "heat --scheme backward-euler --tol 1e-3": "has no error control",
    "heat --dt 0.001 --dt-max 1": "would be ignored",
    "heat --no-output --plot": "would be ignored",
    "heat --gamma 1.4": "no option --gamma",
    "heat --case step --param X0=0.1": "Did you mean 'x0'",
    "heat --diffusivity 2 --param D=3": "nothing uses it",
    "combustion --param Q0=3": "Did you mean 'q0'",
    "heat --param pi=3": "reserved",
    "laplace --t-end 1": "no option --t-end",
    "advection --scheme upwind --limiter mc": "takes no limiter",
    "advection --cells 8,8 --velocity 1": "one for each axis",
    "advection --scheme ftcs": "--allow-unstable",
    "advection --cells 1": "at least 2 cells",
    "heat --scheme ftcs --dt 1e-3": "dt <= 1.25e-05",
    "advection --dt 0.01 --velocity -2": "dt <= 0.0025",
    "wave --cells 10,10 --dt 0.1": "dt <= 0.0707107",
    "ks --dt 0.01": "dt <= 0.00833333",
    "ks --bc all=neumann:0": "periodic only",
    "burgers --cfl 1.1": "stability limit",
    "euler --initial rho=-1": "positive",
    "euler --initial p=x-0.5": "positive",
    "euler --initial 1": "say which field",
    "euler --bc x-=dirichlet:1": "rho.x-=dirichlet:1",
    "euler --bc p.x-=dirichlet:0": "positive",
    "euler --gamma 1": "more than 1",
    "euler --cells 8,8 --scheme pressure-ratio": "1-D",
    "combustion --diffusivity 0": "positive",
    "combustion --mesh sin(x)": "increase strictly",
    "custom --rhs sin=1": "reserved",
    "custom --rhs time=1": "reserved",
    "custom --rhs a=1 --param a=2": "both a field and a parameter",
    "custom --rhs u=dy(u)": "1-D grid",
    "custom --rhs u=laplace(v)": "unknown name 'v'",
    "custom --cells 9": "needs an equation",
    "custom --rhs u=-laplace(laplace(u)) --bc all=dirichlet:1": "takes two conditions",
    "custom --rhs u=laplace(laplace(laplace(laplace(u))))": "order 8",
    "custom --rhs u=laplace(u) --dt 0.1": "stability limit",
    "heat --restart nowhere": "no snapshots",
    "heat --max-wall 1:xx": "HH:MM:SS",
    "run absent.toml": "absent.toml",
    "plot nowhere": "no snapshots",
    "info nowhere": "no snapshots",
    "verify heet": "Did you mean 'heat'",
}


@pytest.mark.parametrize(("line", "cause"), REFUSALS.items())
def test_one_message_and_status_2(line, cause, capfd):
    assert main(shlex.split(line)) == 2
    out, err = capfd.readouterr()
    messages = [
        text
        for text in err.split("parpde: ")[1:]
        if not text.startswith(("compiling", "taken from"))
    ]
    assert (out, len(messages)) == ("", 1)
    assert cause in messages[0]
    assert "Traceback" not in err
    assert not list(Path().glob("runs/*"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('equation = "heat"\ndifusivity = 1', "Did you mean 'diffusivity'"),
        ("cells = 8", "names no equation"),
        ('equation = "heat"\nt_end = 0,5', "line 2"),
        ("equation = \u201cheat\u201d", "curly quotes"),
        ('equation = "heat"\ncells = true', "not a finite number"),
        ('equation = "heat"\nt_end = nan', "not a finite number"),
        ('equation = "heat"\n[bc]\nall = "neumann:0"\nt_end = 1', "'t-end' is not a side"),
    ],
)
def test_case_files(text, cause, capfd):
    Path("case.toml").write_text(text, encoding="utf-8")
    assert main(["run", "case.toml"]) == 2
    assert cause in capfd.readouterr().err


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cels": 8}, "Did you mean 'cells'"),
        ({"initial": lambda y: y}, "arguments do not fit"),
        ({"initial": lambda x: x[:3]}, "one real number for each point"),
        ({"initial": lambda x: 1j * x}, "complex"),
        ({"initial": np.ones(7)}, r"grid's shape, \(201,\)"),
        ({"cells": (4, 6), "initial": np.ones((5, 7))}, r"order \(y, x\)"),
        (
            {"scheme": "ftcs", "decomposition": "swept", "source": lambda x, t: t},
            "cannot run swept",
        ),
    ],
)
def test_python(settings, cause):
    with pytest.raises(InputError, match=cause):
        solve("heat", **settings)
