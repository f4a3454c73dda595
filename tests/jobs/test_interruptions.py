"""Whole jobs that are signalled, killed, or fail on one rank."""

import json
import os
import random
import shlex
import signal
import time
from pathlib import Path

import pytest
from support import (
    assert_same_run,
    command,
    descendants,
    kill_all,
    read,
    run,
    run_parpde,
    snapshots,
    solve,
    started,
    wait_for,
)

import parpde

pytestmark = pytest.mark.job
ENDLESS = ["-m", "parpde", "ks", "--t-end", 1e9, "--snapshots", 1, "--output", "run", "--json"]


@pytest.mark.parametrize(
    ("ranks", "number"),
    [(0, signal.SIGINT), (0, signal.SIGTERM), (2, signal.SIGUSR1), (3, signal.SIGTERM)],
)
def test_a_signal_stops_the_job_at_a_checkpoint(ranks, number):
    with started(command(*ENDLESS, ranks=ranks)) as job:
        wait_for(lambda: snapshots("run"))
        assert parpde.open("run").time.values.tolist() == [0]
        time.sleep(0.3)
        # As Slurm does, signal the ranks themselves where the launcher would kill them.
        to_ranks = ranks and number != signal.SIGUSR1
        for process in descendants(job.pid) if to_ranks else [job.pid]:
            os.kill(process, number)
        out, err = job.communicate(timeout=30)
    summary = json.loads(out)
    assert (job.returncode, summary["status"]) == (75, "stopped")
    assert read(snapshots("run")[-1])["step"] == summary["steps"] > 0
    assert err.count(summary["restart"]) == 1
    again = run([*shlex.split(summary["restart"]), "--max-wall", "0.01", "--json"], status=75)
    assert json.loads(again.stdout)["steps"] > summary["steps"]


def test_ctrl_c_on_the_launcher_leaves_the_last_snapshot_standing():
    with started(command(*ENDLESS, ranks=2)) as job:
        wait_for(lambda: snapshots("run"))
        job.send_signal(signal.SIGINT)
        job.communicate(timeout=30)
    assert job.returncode != 0
    assert solve("ks", restart="run", max_wall=0.01).steps > 0


def kill_and_restart(rounds, most_ranks):
    generator, kills = random.Random(5), 0
    words = ["wave", "--cells", "90,70", "--t-end", 3, "--snapshots", 150, "--quiet"]
    run_parpde(*words, "--output", "whole")
    while kills < rounds:
        folder = f"run{kills}"
        for _ in range(3):
            where = ["--restart", folder] if snapshots(folder) else ["--output", folder]
            goal = len(snapshots(folder)) + generator.randint(1, 30)
            with started(
                command("-m", "parpde", *words, *where, ranks=generator.randint(1, most_ranks))
            ) as job:
                wait_for(lambda: len(snapshots(folder)) >= goal or job.poll() is not None)  # noqa: B023
                time.sleep(generator.uniform(0, 0.02))
                kill_all(job)
                job.communicate()
            kills += job.returncode == -signal.SIGKILL
            assert all("u" in read(path) for path in snapshots(folder))
        run_parpde("wave", "--restart", folder, ranks=generator.randint(1, most_ranks))
        assert_same_run(folder, "whole")
        assert not list(Path(folder).glob("*.partial"))
    return kills


def test_killed_while_writing():
    assert kill_and_restart(3, most_ranks=3) >= 3


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_a_hundred_kills():
    assert kill_and_restart(100, most_ranks=4) >= 100


FAILING = """
from mpi4py import MPI
import parpde

def wall(t):
    if {condition}:
        raise OverflowError("my own fault")
    return 0

parpde.Heat(scheme="{scheme}", bc=("dirichlet", wall), t_end=1e3, dt=1e-5).solve(no_output=True)
"""


@pytest.mark.parametrize(
    ("scheme", "condition", "ranks"),
    [
        ("ftcs", "MPI.COMM_WORLD.rank == 1 and t > 0.001", 2),
        ("trbdf2", "MPI.COMM_WORLD.rank == 1 and t > 0.001", 2),
        ("ftcs", "t > 0.001", 3),
        ("ftcs", "True", 3),
    ],
)
def test_an_exception_on_some_ranks_ends_the_job_with_one_traceback(scheme, condition, ranks):
    Path("script.py").write_text(FAILING.format(scheme=scheme, condition=condition))
    done = run(command("script.py", ranks=ranks), status=1, seconds=60)
    assert done.stderr.count("OverflowError: my own fault") == 1


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("heat --cels 3", 2),
        ("heat --initial 1/(x-1)", 2),
        ("heat --cfl 1", 2),
        ("euler --dt 0.01 --allow-unstable", 1),
    ],
)
def test_a_parallel_refusal_is_said_once(words, status):
    err = run_parpde(*words.split(), "--quiet", ranks=3, status=status).stderr
    errors = err.count("parpde: ") - err.count("parpde: warning: ")
    assert (errors, "Traceback" in err) == (1, False)


def test_a_real_limit_on_file_size_is_one_clear_error():
    script = """
import resource, sys
from parpde.drivers.command import main
assert main(["wave", "--cells", "400,400", "--t-end", "0.01", "--output", "run", "--quiet"]) == 0
resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
sys.exit(main(["wave", "--restart", "run", "--t-end", "1"]))
"""
    err = run(command("-c", script, ranks=2), status=1).stderr
    assert (err.count("cannot write"), "Traceback" in err) == (1, False)
    assert solve("wave", restart="run", t_end=0.02).error["linf"] < 1e-5
