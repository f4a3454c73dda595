"""A signal to a Python loop of solves."""

import os
import signal
from pathlib import Path

import pytest
from support import command, descendants, read, snapshots, started, wait_for

pytestmark = pytest.mark.job
LOOP = """
import signal, parpde
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
{handler}
print("so far", end="")
for number, t_end in enumerate([1e9, 1]):
    result = parpde.KS().solve(t_end=t_end, snapshots=1, output=f"run{{number}}", quiet=True)
    print(",", result.status, end="")
"""


def signalled(number, ranks=0, handler=""):
    with started(command("-c", LOOP.format(handler=handler), ranks=ranks)) as job:
        wait_for(lambda: snapshots("run0"))
        os.kill(descendants(job.pid)[-1] if ranks else job.pid, number)
        out, err = job.communicate(timeout=60)
    assert read(snapshots("run0")[-1])["step"] > 0
    assert err.count("To go on") == 1
    return job.returncode, out, err


@pytest.mark.parametrize(
    ("number", "ranks", "status"),
    [
        (signal.SIGINT, 0, -signal.SIGINT),
        (signal.SIGTERM, 0, -signal.SIGTERM),
        (signal.SIGINT, 2, 130),
        (signal.SIGTERM, 3, 128 + signal.SIGTERM),
    ],
)
def test_the_loop_ends_after_the_checkpoint(number, ranks, status):
    returned, out, err = signalled(number, ranks)
    assert (returned, Path("run1").exists()) == (status, False)
    assert "so far" in out
    assert err.count("KeyboardInterrupt") == (number == signal.SIGINT)


def test_the_scripts_own_handler_is_called():
    handler = "signal.signal(signal.SIGTERM, lambda *_: print(', mine', end=''))"
    assert signalled(signal.SIGTERM, handler=handler)[:2] == (0, "so far, mine, stopped, finished")


def test_sigusr1_only_stops_the_solve():
    assert signalled(signal.SIGUSR1)[:2] == (0, "so far, stopped, finished")
