import json

import pytest
from support import command, run

pytestmark = pytest.mark.job
RESIDENT = """
import gc, json, os, parpde
def resident():
    gc.collect()
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
def report(*values):
    os.write(1, (json.dumps(values) + "\\n").encode())
"""


@pytest.mark.crowded
def test_a_thousand_solves_leak_nothing():
    script = """
from parpde.linear.petsc import find_petsc
from mpi4py import MPI
varying = "1 + x" if find_petsc(MPI.COMM_WORLD) else 1
problems = [
    parpde.Laplace(cells=(24, 24), diffusivity=varying, no_output=True),
    parpde.Heat(cells=(24, 24), dt=0.01, snapshots=2, no_output=True),
    parpde.Heat(scheme="ftcs", cells=64, decomposition="swept", snapshots=2, no_output=True),
    parpde.Pipe(t_end=0.05, snapshots=1, no_output=True),
    parpde.Laplace(cells=(24, 24), output="run", overwrite=True),
]
for count in range(1100):
    if count == 100:
        before = resident()
    problems[count % 5].solve(quiet=True)
report(before, resident())
"""
    lines = run(command("-c", RESIDENT + script, ranks=2), seconds=200).stdout.splitlines()
    assert len(lines) == 2
    for before, after in map(json.loads, lines):
        assert after - before < 4e6


@pytest.mark.soak
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    "problem",
    [
        "KS(every=1), 200",
        "Euler(case='entropy-wave', cells=2000, every=0.1), 1",
        "Combustion(), 10",
        "Heat(cells=(64, 64), bc='dirichlet:sin(99*t)', every=0.01), 0.1",
    ],
)
def test_memory_is_flat_over_ten_times_the_length(problem):
    script = f"""
import resource
problem, length = parpde.{problem}
peaks = []
for factor in (1, 10):
    problem.solve(t_end=factor * length, quiet=True)
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
report(*peaks)
"""
    for line in run(command("-c", RESIDENT + script, ranks=2), seconds=1500).stdout.splitlines():
        usual, long = json.loads(line)
        print(f"{problem}: {usual / 1e6:.1f} MB, then {long / 1e6:.1f} MB")
        assert long < 1.05 * usual
