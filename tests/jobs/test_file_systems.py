"""Jobs on file systems that fail, or that lack what a laptop's has."""

import errno
import json
import os
from pathlib import Path

import h5py
import pytest
from support import PYTHON, assert_same_run, command, run, run_parpde, snapshots, solve

pytestmark = pytest.mark.job
# Cut across x, so written collectively. The bits of its 4096 ones add up to 0 modulo 2**64.
LEVEL = {"cells": "255,15", "initial": 1, "bc": "neumann:0", "t_end": 1e-4, "snapshots": 2}
LEVEL |= {"scheme": "ftcs"}
RAMP = LEVEL | {"cells": "15,255", "initial": "1 + x*y"}
ROMIO = {"OMPI_MCA_io": "^ompio"}
# As if there were many more ranks than Open MPI's buffer holds pieces.
SMALL_ROUNDS = {"OMPI_MCA_io_ompio_bytes_per_agg": "4096", "OMPI_MCA_fcoll_vulcan_async_io": "2"}
BY_DRIVER = {"PARPDE_IO": "mpio" if h5py.get_config().mpi else "mpi-io"}


def heat(settings, *words, output="run", **options):
    flags = [f"--{key}={value}" for key, value in settings.items()]
    return run_parpde("heat", *flags, "--output", output, "--json", *words, **options)


def assert_as_on_a_sound_disk(settings, folder="run"):
    solve("heat", output="whole", **settings)
    assert_same_run(folder, "whole")


@pytest.mark.parametrize(
    ("settings", "ranks", "variables", "call", "code", "choices"),
    [
        pytest.param(LEVEL, 4, {}, "pwrite", errno.EDQUOT, {}, id="collective"),
        pytest.param(LEVEL, 4, BY_DRIVER, "pwrite", errno.EDQUOT, {"bytes": 1000}, id="driver"),
        pytest.param(LEVEL, 3, SMALL_ROUNDS, "pwrite", errno.EDQUOT, {}, id="many ranks"),
        pytest.param(LEVEL, 2, ROMIO, "pwrite", errno.EDQUOT, {}, id="ROMIO"),
        pytest.param(RAMP, 3, {}, "pwrite", 0, {"rank": 2}, id="lost on one rank"),
        pytest.param(RAMP, 2, {}, "fsync", errno.EDQUOT, {"rank": 1}, id="at the sync"),
        pytest.param(RAMP, 0, {}, "write", errno.EDQUOT, {"after": 1}, id="inside HDF5"),
        pytest.param(RAMP, 0, {}, "fallocate", errno.ENOSPC, {}, id="full disk"),
    ],
)
def test_a_snapshot_that_was_not_stored_gets_no_name(
    settings, ranks, variables, call, code, choices, fault
):
    failing = fault(call, code, path="snapshot_000001", **choices)
    err = heat(settings, ranks=ranks, status=1, seconds=60, **failing, **variables).stderr
    assert (err.count("cannot write run/snapshot_000001.h5"), "Traceback" in err) == (1, False)
    assert call in ("pwrite", "fsync") or os.strerror(code) in err
    assert [path.name for path in Path("run").glob("snapshot*")] == ["snapshot_000000.h5"]
    solve("heat", restart="run")
    assert_as_on_a_sound_disk(settings)


def test_without_fallocate(fault):
    heat(RAMP, ranks=2, **fault("fallocate", errno.EOPNOTSUPP))
    assert_as_on_a_sound_disk(RAMP)


@pytest.mark.parametrize(
    ("code", "variables"), [(524, {}), (errno.ENOLCK, {"HDF5_USE_FILE_LOCKING": "TRUE"})]
)
def test_without_flock(code, variables, fault):
    summary = json.loads(heat(RAMP, **fault("flock", code), **variables).stdout)
    assert summary["warnings"] == ["this file system has no locks to keep other jobs out"]
    assert_as_on_a_sound_disk(RAMP)


@pytest.mark.parametrize(
    ("code", "ranks", "choices"),
    [(errno.EIO, 0, {}), (errno.ESTALE, 2, {"rank": 1, "bytes": 16000})],
)
def test_a_failed_read_is_not_called_damage(code, ranks, choices, fault):
    solve("heat", output="run", **RAMP)
    before = sorted(os.listdir("run"))
    failing = fault("read", code, path="snapshot_000002", **choices)
    err = run_parpde("heat", "--restart", "run", ranks=ranks, status=2, **failing).stderr
    assert err.count(f"cannot read run/snapshot_000002.h5: {os.strerror(code)}") == 1
    assert sorted(os.listdir("run")) == before


def test_an_hdf5_that_refuses_locking(fault):
    # h5py goes by this number when it refuses `locking`. Such a library always asks for a lock.
    script = """
import sys, h5py, parpde
sys.modules[h5py.File.__module__].hdf5_version = (1, 10, 4)
parpde.Heat().solve(output="run", t_end=0.01)
parpde.Heat().solve(restart="run", t_end=0.02)
assert parpde.open("run").time[-1] == 0.02
h5py.File("run/snapshot_000000.h5", locking=False)
"""
    if h5py.version.version_tuple >= (3, 12):
        pytest.skip("this h5py needs a newer HDF5")
    err = run(command("-c", script), status=1, **fault("flock", 524)).stderr
    assert "line 7, in <module>" in err
    assert "required for file locking options" in err
    assert len(snapshots("run")) > 2


def in_two_folders(*words):
    """Each rank has its own `run`, as on the local disks of two nodes."""
    line = command(ranks=1)[:1]
    for node in ("a", "b"):
        Path(node).mkdir(exist_ok=True)
        line += ["-n", "1", "-wdir", Path(node).absolute(), PYTHON, "-m", "parpde", *words, ":"]
    return run(line[:-1], status=2, seconds=60).stderr


def test_ranks_that_do_not_share_the_folder():
    Path("b/run").mkdir(parents=True)
    err = in_two_folders("heat", "--output", "run")
    assert err.count("b/run: it is not the folder that rank 0 sees") == 1
    assert os.listdir("a") == os.listdir("b/run") == []


def test_ranks_that_see_different_runs_to_restart():
    for node, initial in (("a", "x"), ("b", "x^2")):
        solve("heat", initial=initial, output=f"{node}/run")
    err = in_two_folders("heat", "--restart", "run", "--no-output")
    assert (err.count("see different files"), "damaged" in err) == (1, False)


@pytest.mark.parametrize("variables", [{}, ROMIO, ROMIO | BY_DRIVER], ids=str)
def test_a_colon_in_the_folders_name(variables):
    heat(LEVEL, output="at 12:30/run", ranks=2, **variables)
    assert_as_on_a_sound_disk(LEVEL, "at 12:30/run")
    assert len(os.listdir("at 12:30/run")) == 5


def test_a_colon_under_mpich(mpich):
    launcher, variables = mpich
    flags = [f"--{key}={value}" for key, value in LEVEL.items()]
    run([launcher, "-n", "2", PYTHON, "-m", "parpde", "heat", *flags, "--output=a:b"], **variables)
    assert_as_on_a_sound_disk(LEVEL, "a:b")
