"""The MPI calls that compiled code makes."""

import json
import re

import pytest
from support import run_parpde, snapshots

from parpde.parallel.mpi import mpi

pytestmark = pytest.mark.job
HEAT = ["heat", "--scheme", "ftcs", "--snapshots", 1, "--output", "run", "--json"]


@pytest.mark.parametrize(
    ("call", "ranks", "choices", "words"),
    [
        ("MPI_Start", 2, {}, []),
        ("MPI_Start", 3, {"rank": 1}, []),
        ("MPI_Wait", 2, {"rank": 0}, ["--cells", "40,30"]),
    ],
)
def test_a_failed_call_ends_the_job(call, ranks, choices, words, fault):
    failing = fault(call, mpi().ERR_OTHER, after=5, **choices)
    done = run_parpde(*HEAT, *words, ranks=ranks, status=1, seconds=60, **failing)
    assert f"while exchanging ghosts: {mpi().Get_error_string(mpi().ERR_OTHER)}" in done.stderr
    assert (done.stdout, len(snapshots("run"))) == ("", 1)


def test_a_preloaded_profiler_sees_every_call(fault):
    done = run_parpde(*HEAT, ranks=2, **fault())
    calls = str(2 * json.loads(done.stdout)["messages"])  # a receive for each send
    assert re.findall(r"profile: (\d+) starts, (\d+) waits", done.stderr) == [(calls, calls)] * 2
