import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from restart_cases import CASES, stop_after
from support import ROOT, assert_same_run, read, snapshots, solve

import parpde
from parpde import InputError
from parpde.run import loop


@pytest.mark.parametrize(("equation", "settings", "tolerance"), CASES)
def test_a_stopped_run_goes_on_as_if_it_never_was(equation, settings, tolerance, monkeypatch):
    whole = solve(equation, output="whole", **settings)
    for batches, where in ((3, {"output": "run", **settings}), (2, {"restart": "run"})):
        with monkeypatch.context() as patch:
            stop_after(patch, batches)
            assert solve(equation, **where).exit_status == 75
    result = solve(equation, restart="run")
    assert_same_run("run", "whole", tolerance)
    assert (result.steps, result.rejected) == (whole.steps, whole.rejected)
    np.testing.assert_allclose(parpde.dt_history("run"), parpde.dt_history("whole"), rtol=1e-6)
    assert Path("run/run.xdmf").read_text() == Path("whole/run.xdmf").read_text()


@pytest.mark.parametrize("equation", ["wave", "burgers", "heat", "combustion"])
def test_a_finished_run_can_be_extended(equation):
    settings = {"cells": 30, "every": 0.1, "bc": {"x": "dirichlet:sin(t)"}}
    solve(equation, t_end=0.5, output="whole", **settings)
    solve(equation, t_end=0.2, output="run", **settings)
    solve(equation, restart="run", t_end=0.5)
    assert_same_run("run", "whole", 1e-12)


def test_checkpoints_by_the_clock_change_nothing(monkeypatch):
    solve("euler", cells=50, snapshots=2, output="whole")
    written, save = [], loop.Loop.save
    monkeypatch.setattr(loop, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(
        loop.Loop,
        "save",
        lambda self, checkpoint=False: written.append(checkpoint) or save(self, checkpoint),
    )
    solve("euler", cells=50, snapshots=2, output="run", checkpoint_every=1e-9)
    assert sum(written) > 3
    assert_same_run("run", "whole")


def test_a_checkpoint_is_no_output_time(monkeypatch):
    stop_after(monkeypatch, 2)
    stopped = solve("combustion", output="run")
    assert read(snapshots("run")[-1])["time"] == stopped.time > 0
    assert parpde.open("run").time.values.tolist() == [0]


def test_a_run_from_callables_restarts_from_its_script():
    settings = {"scheme": "ftcs", "cells": 20, "diffusivity": lambda x: 1 + x, "every": 0.005}
    solve("heat", output="whole", t_end=0.02, **settings)
    solve("heat", output="run", **settings)
    with pytest.raises(InputError, match="from its script"):
        solve("heat", restart="run", t_end=0.02)
    solve("heat", restart="run", t_end=0.02, **settings)
    assert_same_run("run", "whole")


def truncate(path):
    path.write_bytes(path.read_bytes()[:3000])


def flip_a_bit(path):
    with h5py.File(path) as file:
        offset = file["u"].id.get_offset()
    data = bytearray(path.read_bytes())
    data[offset + 80] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("damage", [truncate, flip_a_bit])
def test_a_damaged_snapshot_is_named_and_the_one_before_used(damage, capfd):
    solve("ks", t_end=1, snapshots=4, output="whole")
    shutil.copytree("whole", "run")
    damage(snapshots("run")[-1])
    solve("ks", restart="run")
    assert "snapshot_000004.h5 is damaged" in capfd.readouterr().err
    assert_same_run("run", "whole")
    assert Path("run/snapshot_000004.h5.damaged").exists()


def test_a_restart_may_write_elsewhere():
    solve("ks", t_end=1, every=0.5, output="run")
    solve("ks", restart="run", t_end=2, output="more")
    assert [read(path)["time"] for path in snapshots("more")] == [1, 1.5, 2]
    assert len(snapshots("run")) == 3


def test_a_changed_input_file_is_noticed():
    Path("d.csv").write_text("0,1\n1,2\n")
    solve("heat", scheme="ftcs", cells=10, diffusivity="@d.csv", output="run")
    Path("d.csv").write_text("0,1\n1,3\n")
    with pytest.raises(InputError, match=r"d\.csv has changed"):
        solve("heat", restart="run", t_end=0.02)


@pytest.mark.parametrize(
    ("equation", "settings", "cause"),
    [
        ("heat", {"cells": 10}, "cannot change --cells"),
        ("heat", {"bc": "neumann:0"}, "cannot change --bc"),
        ("heat", {"t_end": 0.001}, "already at t = 0.01"),
        ("heat", {"overwrite": True}, "would erase"),
        ("wave", {}, "is a run of heat"),
    ],
)
def test_what_a_restart_refuses(equation, settings, cause):
    solve("heat", output="run")
    with pytest.raises(InputError, match=cause):
        solve(equation, restart="run", **settings)
    assert len(snapshots("run")) == 11


def test_a_newer_format_is_refused_by_name():
    solve("heat", output="run")
    with h5py.File(snapshots("run")[-1], "r+") as file:
        file.attrs["format_version"] = 2
    for action in (lambda: solve("heat", restart="run"), lambda: parpde.open("run")):
        with pytest.raises(InputError, match="format_version 2"):
            action()


@pytest.mark.parametrize(
    ("equation", "bound"), [("wave", 2e-2), ("heat", 2e-3), ("euler", 2e-2), ("pipe", 3e-2)]
)
def test_stored_version_1_runs_open_and_go_on(equation, bound):
    """The first release wrote these, and stopped them at a checkpoint. Never rewrite them."""
    shutil.copytree(ROOT / "tests" / "data" / "format-1" / equation, "run")
    stored = parpde.open("run").load()
    assert stored.time.values.tolist() == [0]
    result = solve(equation, restart="run")
    assert result.error["l1"] < bound
    assert parpde.open("run").isel(time=[0]).equals(stored)
    assert parpde.dt_history("run")[1].sum() == pytest.approx(result.time)
