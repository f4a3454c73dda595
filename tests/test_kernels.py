"""The explicit engine's compiled side, and the door for schemes of one's own."""

import re
import runpy
import sys

import numpy as np
import pytest
from support import ROOT, run_parpde, solve

import parpde
from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import apply
from parpde.kernels import machine_code


@pytest.mark.parametrize(
    "settings",
    [
        {"equation": "heat", "scheme": "ftcs", "cells": (8, 8)},
        {"equation": "wave", "cells": 8},
        {"equation": "euler", "cells": 8},
    ],
    ids=lambda settings: settings["equation"],
)
def test_inner_loops_vectorise(settings, monkeypatch):
    texts, load = [], machine_code.load
    monkeypatch.setattr(machine_code, "load", lambda text: texts.append(text) or load(text))
    solve(t_end=0, **settings)
    storing = {text for text in texts if "store double" in text}
    assert storing
    for text in storing:
        assert re.search(r"store <[248] x double>", str(machine_code.optimised(text)))


@pytest.mark.parametrize("op", sorted(OPERATIONS.keys() - {"besselzero"}))
def test_kernels_compute_what_numpy_does(op):
    values = np.random.default_rng(0).integers(-9, 10, (3, 64)) / 4
    operation, fields = OPERATIONS[op], dict(zip("abc", values, strict=True))
    with np.errstate(all="ignore"):
        expected = operation.compute(*values[: operation.arity])

    def once(step):
        found = apply(op, *(step[name] for name in "abc"[: operation.arity]))
        return {"a": np.where(abs(found) < 1e300, found, 77)}

    kind = type(
        "Once",
        (parpde.Equation,),
        {"fields": ("a", "b", "c"), "schemes": {"once": parpde.Scheme(once)}},
    )
    result = solve(kind, cells=64, bc="periodic", initial=fields, dt=1, t_end=1)
    np.testing.assert_allclose(
        result.fields["a"], np.where(np.isfinite(expected), expected, 77), rtol=1e-14
    )


def test_kernels_are_cached_on_disk_and_a_damaged_cache_heals(tmp_path):
    folder = tmp_path / "cache"

    def compiles(*words):
        done = run_parpde(
            "heat", "--scheme", "ftcs", "--no-output", *words, PARPDE_CACHE=str(folder)
        )
        return "compiling" in done.stderr

    assert compiles()
    stamps = {path: path.stat().st_mtime_ns for path in folder.rglob("*.[no]*")}
    assert stamps
    assert not compiles("--cells", 77, "--diffusivity", 3)
    assert stamps == {path: path.stat().st_mtime_ns for path in folder.rglob("*.[no]*")}
    for path in stamps:
        path.write_bytes(path.read_bytes()[:50])
    compiles()
    assert all(path.stat().st_size > 50 for path in stamps)


def test_the_floating_point_mode_is_left_as_it_was():
    solve("heat", scheme="ftcs")
    assert np.array(sys.float_info.min) / 4 > 0


def test_the_shallow_water_example_breaks_a_dam():
    equation = runpy.run_path(str(ROOT / "drivers" / "shallow_water.py"))["ShallowWater"]
    result = solve(equation)
    middle = result.fields["depth"][500]
    # The fan's and the bore's velocities must agree in the middle state.
    behind_fan = 2 * np.sqrt(9.81) * (np.sqrt(2) - np.sqrt(middle))
    behind_bore = (middle - 1) * np.sqrt(9.81 * (middle + 1) / (2 * middle))
    assert behind_fan == pytest.approx(behind_bore, rel=2e-3)
    assert result.fields["depth"].mean() == pytest.approx(1.5, abs=1e-14)


@pytest.mark.parametrize(
    ("update", "cause"),
    [
        (lambda step: {"u": max(step["u"], 0)}, "numpy.maximum"),
        (lambda step: {"v": step["u"]}, "unknown field 'v'"),
        (lambda step: {"u": step["u"][0, 1]}, "1-D grid"),
        (lambda step: step["u"], "must return a dict"),
        (lambda step: {"u": step["u"] * step.param["k"]}, "parameter 'k'"),
        (lambda step: {"u": step["u"]}, "--dt"),
    ],
)
def test_mistakes_in_a_scheme_are_named(update, cause):
    equation = type("Mine", (parpde.Equation,), {"schemes": {"mine": parpde.Scheme(update)}})
    with pytest.raises(parpde.InputError, match=cause):
        solve(equation, cells=8, bc="periodic", t_end=1)
