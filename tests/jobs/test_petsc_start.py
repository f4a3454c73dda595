"""PETSc beside a script's own use of it, and builds that cannot serve."""

import json
import os
from pathlib import Path

import pytest
from support import ENVIRONMENT, PYTHON, command, needs_petsc, run, run_parpde

pytestmark = [pytest.mark.job, needs_petsc]
PRELUDE = """
from mpi4py import MPI
import parpde

WORLD = MPI.COMM_WORLD

def solve(comm=WORLD, **settings):
    # -(D u')' = 0 is solved by log(1 + x) for this D, and by x for a constant one.
    exact = "log(1 + x)" if settings else "x"
    result = parpde.Laplace(cells=(40, 9), source=0, bc=f"dirichlet:{exact}", exact=exact).solve(
        comm=comm, no_output=True, quiet=True, **settings
    )
    assert result.error["linf"] < 1e-4, result.error
    return result
"""


def script(text, ranks=0, **options):
    return run(command("-c", PRELUDE + text, ranks=ranks), seconds=60, **options)


@pytest.mark.parametrize("first", [0, 2])
def test_one_rank_alone_and_then_all(first):
    text = f"""
if WORLD.rank == {first}:
    solve(MPI.COMM_SELF, diffusivity="1 + x")
assert "+" in solve(diffusivity="1 + x").solver
"""
    script(text, ranks=3)


@pytest.mark.parametrize(
    "before", ["solve(diffusivity='1 + x')", "WORLD.rank or solve(MPI.COMM_SELF)"]
)
def test_a_later_import_gets_petsc_on_all_ranks(before):
    text = f"""
{before}
from petsc4py import PETSc
vector = PETSc.Vec().createMPI((3, None))
vector.set(1)
assert vector.sum() == 6
solve(diffusivity="1 + x")
"""
    script(text, ranks=2)


def test_a_petscrc_is_for_the_script_and_petsc_options_for_both():
    Path(".petscrc").write_text("-ksp_type preonly\n-pc_type jacobi\n")
    Path("mine").write_text("-pc_type gamg\n")
    text = """
import os
assert solve().solver == "cg+transform"
os.environ["PETSC_OPTIONS"] = "-options_file mine"
assert solve(diffusivity="1 + x").solver == "cg+gamg"
from petsc4py import PETSc
theirs = PETSc.KSP().create()
theirs.setFromOptions()
assert (theirs.getType(), theirs.getPC().getType()) == ("preonly", "jacobi")
"""
    script(text, ranks=2)


def assert_only_runs_that_need_it_stop(cause, launcher=(), **variables):
    def parpde(*words, status=0):
        return run([*launcher, PYTHON, "-m", "parpde", *words], status, **variables)

    assert json.loads(parpde("heat", "--json").stdout)["error"]["linf"] < 1e-3
    parpde("laplace", "--diffusivity", "1 + x")
    err = parpde("laplace", "--petsc", "-pc_type mg", status=2).stderr
    assert (err.count(cause), "Traceback" in err) == (1, False)
    assert cause in parpde("info").stdout


def test_a_complex_build():
    builds = list(Path("/usr/lib/petscdir").glob("*/*-complex/lib/python3/dist-packages"))
    if not builds:
        pytest.skip("needs Debian's python3-petsc4py-complex")
    path = os.pathsep.join([str(builds[0]), ENVIRONMENT.get("PYTHONPATH", "")])
    assert_only_runs_that_need_it_stop("built for complex128", PYTHONPATH=path)
    own_use = "solve()\nfrom petsc4py import PETSc\nPETSc.Vec().createSeq(2).set(1j)\nsolve()"
    script(own_use, PYTHONPATH=path)


def test_a_build_on_another_mpi(mpich):
    launcher, variables = mpich
    cause = "not built on the MPI that mpi4py uses (MPICH"
    assert_only_runs_that_need_it_stop(cause, [launcher, "-n", "2"], **variables)


def test_32_bit_indices():
    if "64-bit" in run_parpde("info").stdout:
        pytest.skip("this PETSc has 64-bit indices")
    huge = ["laplace", "--cells", "1300,1300,1300", "--no-output"]
    err = run_parpde(*huge, "--petsc", "-pc_type mg", status=2).stderr
    assert "32-bit indices here, too few for 2,202,073,901 unknowns" in err
