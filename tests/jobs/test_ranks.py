import pytest
from support import ROOT, command, run

pytestmark = pytest.mark.job


@pytest.mark.timeout(600)
@pytest.mark.parametrize("ranks", [2, 4, 3, 1, 7])
def test_the_mpi_tests_pass(ranks):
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
    # All of them run on 2 and 4 ranks. Other counts add what is special to them.
    only = {
        1: "random_sizes",
        3: "agrees_with_one or (random_sizes and heat)",
        7: "(thinner and (advection or settings3)) or stored_at_its_coordinates",
    }
    chosen = ["-k", only[ranks]] if ranks in only else []
    words = command("-m", "pytest", ROOT / "tests" / "parallel", *options, *chosen, ranks=ranks)
    assert run(words, seconds=550).stdout.count(" passed") == ranks
