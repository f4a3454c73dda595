import pytest
from support import ROOT, command, run

pytestmark = pytest.mark.job


def crowded(*counts):
    return [pytest.param(count, marks=pytest.mark.crowded) for count in counts]


def run_on(ranks, *chosen):
    # A rank that hangs is killed by pytest-timeout's thread, which ends the whole job.
    options = [
        "--only-mpi",
        "-qx",
        "--color=no",
        "--timeout=120",
        "--timeout-method=thread",
        "-p",
        "no:cacheprovider",
    ]
    words = command("-m", "pytest", ROOT / "tests" / "parallel", *options, *chosen, ranks=ranks)
    assert run(words, seconds=1150).stdout.count(" passed") == ranks


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("ranks", [1, *crowded(2, 3, 4, 7)])
def test_the_mpi_tests_pass(ranks):
    # Seven ranks add what is special to them: blocks that are too thin, and ranks left idle.
    special = "(thinner and (advection or settings3)) or stored_at_its_coordinates"
    run_on(ranks, "-k", special if ranks == 7 else "not test_manufactured")


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("ranks", [1, *crowded(2, 3)])
def test_manufactured_solutions(ranks):
    run_on(ranks, "-k", "test_manufactured")
