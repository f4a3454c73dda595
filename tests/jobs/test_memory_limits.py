import pytest
from support import command, run

pytestmark = pytest.mark.job


def limited(flag, *words, status):
    shell = ["bash", "-c", f'ulimit {flag} 2000000; exec "$@"', "bash"]
    return run([*shell, *command(*words)], status, OPENBLAS_NUM_THREADS="1").stderr


@pytest.mark.parametrize("flag", ["-v", "-d"])
@pytest.mark.parametrize("problem", ["wave --cells 12000,12000", "heat --cells 3000,3000"])
def test_a_grid_past_ulimit_is_refused(problem, flag):
    said = limited(flag, "-m", "parpde", *problem.split(), status=2)
    assert f"'ulimit {flag}' leaves" in said
    assert len(said.splitlines()) == 1


def test_a_grid_within_ulimit_runs():
    limited(
        "-v",
        "-m",
        "parpde",
        "wave",
        "--cells",
        "3000,3000",
        "--t-end",
        "1e-3",
        "--no-output",
        status=0,
    )


def test_an_allocation_that_fails_all_the_same_is_named():
    script = "import numpy, parpde; parpde.Heat(initial=lambda x: numpy.ones(1 << 29)).solve()"
    assert "RunError: the run is out of memory. Raise 'ulimit -v'" in limited(
        "-v", "-c", script, status=1
    )
