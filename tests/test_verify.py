import re
from pathlib import Path

import pytest
from support import solve

import parpde
from parpde.drivers.case_file import read_case_file
from parpde.drivers.command import main
from parpde.equations import CLASS_NAMES, equation_class
from parpde.equations.equation import hooks_of
from parpde.verification.own_case import assess
from parpde.verification.refinement import run_study
from parpde.verification.stability import TRIALS, find_threshold
from parpde.verification.studies import STUDIES


@pytest.mark.parametrize("study", STUDIES, ids=lambda s: f"{s.equation}-{s.scheme}-{s.label}")
def test_order(study):
    assert run_study(study).observed > study.order - 0.15


@pytest.mark.parametrize("trial", TRIALS, ids=lambda t: f"{t.equation}-{t.scheme}")
def test_stability_limit(trial):
    assert find_threshold(trial).passed


def test_no_scheme_is_left_out():
    schemes = {(n, s): kind for n in CLASS_NAMES for s, kind in equation_class(n).schemes.items()}
    assert schemes.keys() <= {(study.equation, study.scheme) for study in STUDIES}
    assert {key for key, kind in schemes.items() if isinstance(kind, parpde.Scheme)} == {
        (t.equation, t.scheme) for t in TRIALS
    }


def test_a_broken_scheme_is_caught(monkeypatch, capfd):
    assert main(["verify", "burgers", "--plot"]) == 0
    assert list(Path("runs").glob("verify-*/burgers.png"))

    def wrong_factor(step):
        u, ratio = step["u"], step.dt / step.h[0]
        step.limit(abs(u) / step.h[0])
        f = u * u / 2
        flux = (f + f[1]) / 2 - ratio / 2 * (u + u[1]) * (f[1] - f)
        return {"u": u - ratio * (flux - flux[-1])}

    monkeypatch.setitem(parpde.Burgers.schemes, "lax-wendroff", parpde.Scheme(wrong_factor))
    capfd.readouterr()
    assert main(["verify", "burgers"]) == 1
    misses = [line.split()[1] for line in capfd.readouterr().out.splitlines() if "MISS" in line]
    assert misses == ["lax-wendroff", "lax-wendroff"]


@pytest.mark.parametrize(
    "settings",
    [
        {"cells": 20, "scheme": "ftcs", "dt": 5e-4},
        {"cells": 20, "tol": 1e-7},
        {"cells": (20, 20), "scheme": "crank-nicolson"},
    ],
)
def test_richardson_finds_the_true_error(settings):
    settings = {"initial": "2*cos(pi*x)", "bc": "neumann:0", "t_end": 0.1, **settings}
    true = solve("heat", exact="2*exp(-pi^2*t)*cos(pi*x)", **settings).error["l1"]
    found = assess(parpde.Heat, hooks_of(parpde.Heat).read(settings))
    assert not found.against_exact
    assert found.observed == pytest.approx(2, abs=0.1)
    assert found.errors[found.own] == pytest.approx(true, rel=0.05)
    assert not list(Path().iterdir())


def test_a_case_that_does_not_converge_is_a_miss(capfd):
    Path("case.toml").write_text('equation = "heat"\ncells = 20\nexact = "sin(pi*x)"')
    assert main(["verify", "case.toml"]) == 1
    assert "does not converge" in capfd.readouterr().out


PULSE = """equation = "heat"
cells = 50
bc = "neumann:0"
initial = 0
source = "1000*(0.4311 < t < 0.4321)*(1 + cos(pi*x))"
t_end = 0.5
"""


@pytest.mark.parametrize("scheme", ["trbdf2", "crank-nicolson"])
def test_a_short_pulse_gets_its_true_error(scheme, capfd):
    Path("case.toml").write_text(f'{PULSE}scheme = "{scheme}"')
    assert main(["verify", "case.toml"]) == 0
    exact = "1 + 1000/pi^2*(exp(-pi^2*(t - 0.4321)) - exp(-pi^2*(t - 0.4311)))*cos(pi*x)"
    true = solve("heat", **read_case_file(Path("case.toml"))[1], exact=exact, snapshots=1).error[
        "l1"
    ]
    (estimate,) = re.findall(r"error is about (\S+),", capfd.readouterr().out)
    assert float(estimate) == pytest.approx(true, rel=0.15)


def test_runs_that_all_miss_the_pulse_are_no_success(capfd):
    Path("case.toml").write_text(f"{PULSE}dt = 0.05")
    assert main(["verify", "case.toml"]) == 1
    said = capfd.readouterr().out
    assert "too long for source" in said
    assert "nan" not in said


def test_steps_that_the_cells_do_not_set_are_refined_too():
    settings = {"cells": 8, "rhs": {"u": "-3*u"}, "initial": 1, "scheme": "rk2"}
    true = solve("custom", exact="exp(-3*t)", **settings).error["l1"]
    found = assess(parpde.Custom, hooks_of(parpde.Custom).read(settings))
    assert found.errors[found.own] == pytest.approx(true, rel=0.1)


def test_an_exact_solution_that_is_not_finite_is_no_success():
    Path("case.toml").write_text('equation = "heat"\ncells = 20\nexact = "sqrt(x - 0.5)"')
    assert main(["verify", "case.toml"]) == 2
