"""What the tests share: running parpde in this process, and as a job of its own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import pytest

from parpde.equations import equation_class
from parpde.linear.petsc import find_petsc
from parpde.parallel.mpi import mpi

ROOT = Path(__file__).parents[1]
PYTHON = sys.executable
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(PYTHON).parent}{os.pathsep}{os.environ['PATH']}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
needs_petsc = pytest.mark.skipif(find_petsc(mpi().COMM_WORLD) is None, reason="needs PETSc")


def solve(equation, **settings):
    kind = equation_class(equation) if isinstance(equation, str) else equation
    silent = {} if settings.keys() & {"output", "restart"} else {"no_output": True}
    return kind(quiet=True, **silent).solve(**settings)


def order(errors):
    """The order of convergence between the last two of errors on grids that halve."""
    return np.log2(errors[-2] / errors[-1])


def snapshots(folder):
    return sorted(Path(folder).glob("snapshot_*.h5"))


def read(path):
    """A snapshot's fields, with its time and step."""
    with h5py.File(path, "r") as file:
        fields = {name: file[name][...] for name in json.loads(file.attrs["fields"])}
        return fields | {"time": file.attrs["time"], "step": file.attrs["step"]}


def assert_same_run(folder, reference, tolerance=0.0):
    assert [p.name for p in snapshots(folder)] == [p.name for p in snapshots(reference)]
    for mine, theirs in zip(
        map(read, snapshots(folder)), map(read, snapshots(reference)), strict=True
    ):
        for name, values in theirs.items():
            np.testing.assert_allclose(mine[name], values, rtol=0, atol=tolerance, err_msg=name)


def command(*words, ranks=0):
    launcher = [shutil.which("mpiexec", path=ENVIRONMENT["PATH"]), "-n", ranks] if ranks else []
    return [str(word) for word in (*launcher, PYTHON, *words)]


def descendants(process_id):
    children = []
    with suppress(OSError):
        for task in Path(f"/proc/{process_id}/task").iterdir():
            children += map(int, (task / "children").read_text().split())
    return [each for child in children for each in (child, *descendants(child))]


def kill_all(process):
    for each in [*descendants(process.pid), process.pid]:
        with suppress(ProcessLookupError):
            os.kill(each, signal.SIGKILL)


@contextmanager
def started(words, **variables):
    with subprocess.Popen(
        words,
        env=ENVIRONMENT | variables,
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_all(process)


def run(words, status=0, seconds=120, **variables):
    with started(words, **variables) as process:
        out, err = process.communicate(timeout=seconds)
    assert process.returncode == status, out + err
    return subprocess.CompletedProcess(words, status, out, err)


def run_parpde(*words, ranks=0, **options):
    return run(command("-m", "parpde", *words, ranks=ranks), **options)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
