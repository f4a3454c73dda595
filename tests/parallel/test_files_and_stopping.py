import time

import h5py
import numpy as np
import pytest
from ranks import WORLD, everywhere, solve_alone
from restart_cases import CASES, stop_after
from support import assert_same_run, read, snapshots, solve

import parpde
from parpde.io import blocks
from parpde.parallel.agreement import rest_until_all_arrive
from parpde.run import loop, stopping

pytestmark = pytest.mark.mpi
ROUTES = [
    "mpi-io",
    pytest.param("mpio", marks=pytest.mark.skipif(not h5py.get_config().mpi, reason="serial h5py")),
]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("cells", [(7, 5), (40, 3), (9,), (3, 4, 5), (30, 2, 2), (1, 1)])
def test_every_value_is_stored_at_its_coordinates(cells, route, monkeypatch):
    monkeypatch.setenv("PARPDE_IO", route)
    monkeypatch.setattr(blocks, "_PIECE_VALUES", 5)  # many pieces, some of them empty
    initial = " + ".join(["x", "10*y", "100*z"][: len(cells)])
    solve(
        "heat", scheme="ftcs", cells=cells, initial=initial, bc="neumann:0", t_end=0, output="run"
    )
    with h5py.File(snapshots("run")[0]) as file:
        u = file["u"]
        lines = np.ix_(*(dimension[0][...] for dimension in u.dims))[::-1]
        error = abs(u[...] - sum(10**axis * line for axis, line in enumerate(lines))).max()
    assert everywhere(error < 1e-13)


@pytest.mark.parametrize(("equation", "settings", "tolerance"), CASES)
def test_a_run_goes_on_with_another_rank_count(equation, settings, tolerance, monkeypatch):
    solve_alone(equation, output="whole", **settings)
    with monkeypatch.context() as patch:
        stop_after(patch, 3)
        assert solve(equation, output="run", **settings).status == "stopped"
    fewer = WORLD.Split(WORLD.rank < max(1, WORLD.size - 1))
    if WORLD.rank < max(1, WORLD.size - 1):
        solve(equation, comm=fewer, restart="run")
    fewer.Free()
    rest_until_all_arrive(WORLD)
    assert_same_run("run", "whole", 10 * tolerance)


def test_ranks_that_disagree_on_the_clock_stop_at_the_same_step():
    if WORLD.rank == WORLD.size - 1:
        time.sleep(0.7)
    result = solve("ks", t_end=1e7, snapshots=1, max_wall=1, output="run")
    assert result.status == "stopped"
    assert set(WORLD.allgather(result.controller.accepted)) == {read(snapshots("run")[-1])["step"]}


def test_a_signal_to_one_rank_stops_all(monkeypatch):
    monkeypatch.setattr(stopping, "received_signal", lambda: 10 * (WORLD.rank == WORLD.size - 1))
    monkeypatch.setattr(loop, "_BATCH_SECONDS", 0)
    assert everywhere(solve("ks", output="run").exit_status == 75)


@pytest.mark.parametrize(
    ("settings", "kind", "cause"),
    [
        ({"initial": "1/(x - 1)"}, parpde.InputError, "inf at x = 1"),
        ({"diffusivity": "0.99 - x", "scheme": "ftcs"}, parpde.InputError, "positive"),
        ({"initial": lambda x: 1 // int(x.max() < 1) + x}, ZeroDivisionError, "zero"),
        (
            {"scheme": "ftcs", "source": "1e300*(x > 0.9)*u^2", "dt": 1e-5, "allow_unstable": True},
            parpde.RunError,
            "u is",
        ),
    ],
)
def test_a_fault_on_one_rank_is_raised_on_all(settings, kind, cause):
    with pytest.raises(kind, match=cause):
        solve("heat", **settings)


def test_idle_ranks_learn_of_a_failure():
    with pytest.raises(parpde.InputError, match="inf at"):
        solve("heat", cells=2, initial="1/x")


def test_input_files_are_read_in_blocks():
    if WORLD.rank == 0:
        np.save("u.npy", np.add.outer(10 * np.linspace(0, 1, 4), np.linspace(0, 1, 6)))
    WORLD.Barrier()
    result = solve(
        "heat", cells=(13, 11), initial="@u.npy", bc="neumann:0", t_end=0, exact="x + 10*y"
    )
    assert result.error["linf"] < 1e-13
