"""Flags, keys and files as people guess them: the message names what was meant, or nothing."""

import shlex
from pathlib import Path

import matplotlib
import pytest
from support import solve

import parpde
from parpde.drivers.command import main
from parpde.io import figures
from parpde.io.stored_run import StoredRun

ODD_NAME = "$x^$ 100%"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("heat --nx 64", "'--cells'? It counts cells, not points"),
        ("heat -N 64", "'--cells'"),
        ("heat --tmax 1", "'--t-end'"),
        ("heat --t-final=1", "'--t-end'"),
        ("heat --ic x", "'--initial'"),
        ("heat --dx 0.1", "'--cells'? Give the domain's length over the spacing"),
        ("heat --alpha 2", "'--diffusivity'"),
        ("heat --steps 10", "'--dt'? Give the end time over the number of steps"),
        ("heat --max-step 1", "'--dt-max'"),
        ("heat --np 4", "mpiexec"),
        ("heat -o out", "'--output'"),
        ("advection --speed 2", "'--velocity'"),
        ("wave --velocity 2", "'--speed'"),
        ("euler --rho-left 2", "--param rho_left=VALUE"),
        ("heat --cells 8 8", "join a list with commas"),
        ("heat --initial x + 1", "Put quotes around"),
        ("--cells 8 heat", "equation first"),
        *(
            (f"{line} 1", "--help'.")
            for line in ["burgers --alpha", "burgers --nu", "laplace --tmax", "heat --t-mid"]
        ),
    ],
)
def test_flags(line, advice, capfd):
    assert main(shlex.split(line)) == 2
    message = capfd.readouterr().err
    assert advice in message
    assert ("Did you mean" in message) == advice.startswith("'")


def test_one_dash_will_do():
    assert main(["heat", "-cells", "8", "-initial", "-x", "-no-output", "-quiet"]) == 0


@pytest.mark.parametrize(("key", "meant"), {"nx": "cells", "t_max": "t_end", "T": "t_end"}.items())
def test_keywords(key, meant):
    with pytest.raises(parpde.InputError, match=f"Did you mean '{meant}'"):
        solve("heat", **{key: 1})


@pytest.mark.parametrize(
    ("line", "cure", "cured"),
    [
        ('[bc]\nx+ = "held"', 'key: "x+"', '[bc]\n"x+" = "held"'),
        ('bc.u.x+ = "held"', 'key: "x+"', 'bc.u."x+" = "held"'),
        ('bc = {x- = "held", x+ = "held"}', 'key: "x+"', 'bc = {x- = "held", "x+" = "held"}'),
        (r'initial = "@data\u0.csv"', "forward slashes", 'initial = "@data/u0.csv"'),
        (r'initial = "@data\t0.csv"', "forward slashes", 'initial = "@data/u0.csv"'),
        (r'output = "runs\new"', "forward slashes", 'output = "runs/new"'),
        (r'initial = "\frac{x}{2}"', "single quotes", r"initial = '\frac{x}{2}'"),
        ("initial = sin(pi*x) # a mode", '"sin(pi*x)"', 'initial = "sin(pi*x)"'),
        ("t_end = .01", '".01"', 't_end = ".01"'),
        ("t_end = 0,01", "with a point", "t_end = 0.01"),
        ("cells = (8, 8)", "square brackets", "cells = [8, 8]"),
        ("quiet = True", "small letters", "quiet = true"),
        ("cells: 8", "'='", "cells = 8"),
        ("% a remark", "with #", "# a remark"),
        ("cells = 8\ncells = 9", "once", "cells = 9"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\r\n"])
def test_toml(line, cure, cured, ending, capfd):
    Path("data").mkdir()
    Path("data/u0.csv").write_text("0,0\n1,1\n")
    for text, status in ((line, 2), (cured, 0)):
        Path("case.toml").write_text(f'equation = "heat"\n{text}{ending}')
        assert main(["run", "case.toml", "--t-end", "0"]) == status
        assert (cure in capfd.readouterr().err) == bool(status)


class Odd(parpde.Equation):
    name = ODD_NAME
    fields = conserved = (ODD_NAME, "_u")
    schemes = {"still": parpde.Scheme(lambda step: {f: step[f] * 1.0 for f in Odd.fields})}
    defaults = {"t_end": 1, "dt": 0.125, "bc": "periodic"}


@pytest.mark.parametrize(("cells", "snapshots"), [(8, 6), ((4, 4), 1), ((4, 4, 4), 1)])
def test_names_in_pictures_stay_text(cells, snapshots):
    with matplotlib.rc_context({"text.usetex": True}):
        solve(Odd, cells=cells, snapshots=snapshots, output="out", plot=True)
    assert len(list(Path("out").glob("*.png"))) >= 2
    title = figures.conserved(StoredRun(Path("out"))).axes[0].get_title("right")
    assert title.replace("\\$", "$").startswith(ODD_NAME)
