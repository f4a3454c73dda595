"""A run from t = T is the run from 0 of the same problem in t - T."""

import numpy as np
import pytest
from support import assert_same_run, order, read, snapshots, solve

from parpde import InputError
from parpde.equations.equation import hooks_of
from parpde.equations.heat import Heat
from parpde.run import console
from parpde.verification.own_case import assess

WALL = "dirichlet:sin(9*s) + (s > 0.13) + sqrt(s + 0.01)"
DRIVEN = {"cells": 16, "bc": {"x-": WALL}, "initial": "0.1*cos(x + s)"}
RUNS = [
    *[
        ("heat", DRIVEN | {"scheme": scheme, "source": "exp(-((s - 0.2)/0.01)^2)"})
        for scheme in ("trbdf2", "crank-nicolson", "ftcs")
    ],
    ("wave", DRIVEN),
    ("advection", DRIVEN | {"bc": {"x-": WALL, "x+": "outflow"}}),
    ("custom", DRIVEN | {"pde": "u_t = u_xx/9 + cos(7*s)*u", "scheme": "rk4"}),
    ("combustion", {"cells": 40, "bc": {"x-": "dirichlet:1 - exp(-5*s)"}, "tol": 1e-5}),
    ("custom", DRIVEN | {"pde": "u_t = u_xx + s", "scheme": "trbdf2"}),
]


def shifted(equation, settings, start):
    return solve(equation, let={"s": f"t - {start}"}, t_start=start, t_end=start + 0.5, **settings)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("equation", "settings"), RUNS)
def test_a_shift_in_time_changes_nothing(equation, settings):
    reference = shifted(equation, settings, 0)
    for start in (-0.5, -0.25, 1000):
        result = shifted(equation, settings, start)
        assert result.summary["time"] == start + 0.5
        assert result.steps == pytest.approx(reference.steps, rel=0.05)
        for name, values in reference.fields.items():
            np.testing.assert_allclose(result.fields[name], values, atol=1e-5)


@pytest.mark.parametrize("scheme", ["trbdf2", "ftcs"])
def test_the_heat_kernel_from_a_time_at_which_it_is_finite(scheme):
    kernel = {"let": "g=exp(-x^2/(4*t))/sqrt(t)", "initial": "g", "exact": "g", "bc": "dirichlet:g"}
    steps = {"scheme": scheme, "t_start": 0.05, "t_end": 0.1}
    steps |= {"tol": 1e-9} if scheme == "trbdf2" else {}
    errors = [solve("heat", cells=n, **kernel, **steps).error["linf"] for n in (64, 128)]
    assert order(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"t_start": -0.3, "t_end": 0.1, "snapshots": 4}, [-0.3, -0.2, -0.1, 0, 0.1]),
        ({"t_start": 0.05, "t_end": 0.3, "every": 0.1}, [0.05, 0.15, 0.25, 0.3]),
        ({"t_start": -3, "t_end": -1, "times": "-3,-2.5"}, [-3, -2.5, -1]),
        ({"t_start": -2, "t_end": -2}, [-2]),
        ({"t_start": 7, "t_end": 7.3, "dt": 0.1}, [7, 7.1, 7.2, 7.3]),
    ],
)
def test_output_times(settings, expected, tmp_path):
    solve("heat", cells=4, output=tmp_path / "run", **settings)
    assert [read(path)["time"] for path in snapshots(tmp_path / "run")] == expected


def test_a_late_start_adds_no_steps():
    assert solve("heat", cells=4, t_start=1.7e9, t_end=1.7e9 + 1, dt=0.01, every=0.1).steps == 100


def test_initial_data_and_tables_are_read_at_the_start(tmp_path):
    (tmp_path / "wall.csv").write_text("t,u\n-4,1\n-2,5\n")
    run = {"cells": 4, "t_start": -3, "t_end": -3, "bc": f"dirichlet:@{tmp_path / 'wall.csv'}"}
    for initial, inside in (("t", -3), (lambda x, t: t, -3), (lambda x, t=8: t, 8)):
        result = solve("heat", initial=initial, **run)
        assert list(result.fields["u"]) == [3, inside, inside, inside, 3]
        assert not result.summary["warnings"]


@pytest.mark.parametrize("scheme", ["trbdf2", "ftcs"])
def test_a_restart_keeps_the_start(scheme, tmp_path):
    settings = DRIVEN | {"let": "s=t + 0.2", "t_start": -0.2, "every": 0.1, "scheme": scheme}
    solve("heat", output=tmp_path / "whole", t_end=0.1, **settings)
    solve("heat", output=tmp_path / "parts", t_end=-0.1, **settings)
    solve("heat", restart=tmp_path / "parts", t_end=0.1)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")
    with pytest.raises(InputError, match="cannot change --t_start"):
        solve("heat", restart=tmp_path / "parts", t_start=0)


def test_verify_refines_the_steps_of_the_runs_length():
    mode = "exp(-t)*sin(x)"
    given = {"domain": "0:pi", "cells": 8, "initial": mode, "exact": mode}
    given |= {"t_start": -2, "t_end": -1, "scheme": "crank-nicolson"}
    assert assess(Heat, hooks_of(Heat).read(given)).observed == pytest.approx(2, abs=0.05)


def test_progress_counts_from_the_start(monkeypatch, capsys):
    seconds = iter([0, 1000])
    monkeypatch.setattr(console.time, "monotonic", lambda: next(seconds, 1000))
    log = console.Console(True, quiet=False)
    for t in (-4, -3):
        log.progress(t, 0, 1, start=-4)
    assert "25%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"t_start": 2, "t_end": 1}, "before the start"),
        ({"t_end": -1}, "before the start"),
        ({"t_start": 1, "t_end": 2, "times": 0.5}, "starts at 1"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        solve("heat", **settings)


def test_a_case_gives_no_exact_solution_for_another_start():
    assert solve("heat", t_start=0).error
    assert not solve("heat", t_start=-0.01).error
