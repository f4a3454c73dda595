import json
import os
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import read, snapshots, solve

import parpde
from parpde import InputError
from parpde.drivers.command import main
from parpde.io.folder import RunFolder


@pytest.mark.parametrize("scheme", ["ftcs", "backward-euler"])
def test_output_times_do_not_drift(scheme):
    result = solve("heat", scheme=scheme, cells=10, dt=0.001, every=0.1, t_end=3, output="run")
    assert [read(path)["time"] for path in snapshots("run")] == [k / 10 for k in range(31)]
    assert result.steps == 3000


@pytest.mark.parametrize(
    ("settings", "times", "steps"),
    [
        ({"snapshots": 4}, [0, 0.25, 0.5, 0.75, 1], 12),
        ({"every": 0.4}, [0, 0.4, 0.8, 1], 10),
        ({"times": "0.55,0.05,0"}, [0, 0.05, 0.55, 1], 11),
        ({"t_end": 0.3}, [0, 0.1, 0.2, 0.3], 3),
        ({"t_end": 0}, [0], 0),
    ],
)
def test_steps_land_on_the_output_times(settings, times, steps):
    result = solve("heat", **{"cells": 4, "dt": 0.1, "t_end": 1, "output": "run"} | settings)
    assert [read(path)["time"] for path in snapshots("run")] == pytest.approx(times, abs=1e-15)
    assert result.steps == steps


@pytest.mark.parametrize("equation", ["wave", "burgers", "heat"])
def test_writing_changes_no_result(equation):
    settings = {"cells": 33, "bc": "dirichlet:sin(t)"}
    written = solve(equation, output="run", **settings)
    np.testing.assert_array_equal(solve(equation, **settings).fields["u"], written.fields["u"])


def test_the_snapshot_format():
    result = solve("wave", cells=(4, 5, 6), snapshots=1, output="run")
    assert sorted(os.listdir("run")) == [
        "run.xdmf",
        "snapshot_000000.h5",
        "snapshot_000001.h5",
        "summary.json",
    ]
    assert json.loads(Path("run/summary.json").read_text()) == result.summary
    with h5py.File(snapshots("run")[-1]) as file:
        assert (file["u"].shape, file["u"].dtype) == ((7, 6, 5), np.float64)
        assert [dimension[0].name for dimension in file["u"].dims] == ["/z", "/y", "/x"]
        assert [file.attrs[key] for key in ("time", "step", "format_version")] == [
            1,
            result.steps,
            1,
        ]
        assert file.attrs["parpde_version"] == parpde.__version__
        assert json.loads(file.attrs["settings"])["cells"] == [4, 5, 6]
        assert isinstance(file["restart"], h5py.Group)


def test_overwrite_is_asked_for_and_removes_only_our_files():
    solve("heat", snapshots=5, output="run")
    theirs = ["notes.txt", "snapshot_final.h5", "profiles.png"]
    for name in theirs:
        Path("run", name).write_text("mine")
    main(["plot", "run"])
    with pytest.raises(InputError, match="--overwrite"):
        solve("heat", output="run")
    with pytest.raises(InputError, match="initial"):
        solve("heat", initial="1/x", output="run", overwrite=True)
    assert len(snapshots("run")) == 7
    solve("heat", initial="@run/snapshot_000005.h5", t_end=0, output="run", overwrite=True)
    assert set(os.listdir("run")) == {*theirs, "run.xdmf", "snapshot_000000.h5", "summary.json"}
    assert all(Path("run", name).read_text() == "mine" for name in theirs)


def test_two_jobs_cannot_write_one_folder():
    solve("heat", output="run")
    other = RunFolder(Path("run"))
    for settings in ({"output": "run", "overwrite": True}, {"restart": "run"}):
        with pytest.raises(InputError, match="another job"):
            solve("heat", **settings)
    threading.Timer(0.3, other.release).start()  # as a job that was just killed does
    assert solve("heat", restart="run").status == "finished"


def test_a_folder_that_cannot_be_written_is_found_before_the_solve():
    Path("file").touch()
    with pytest.raises(InputError, match="cannot write to file/run"):
        solve("heat", initial=lambda x: pytest.fail("the solve began"), output="file/run")
