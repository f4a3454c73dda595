import pytest
from support import ROOT, command, run

pytestmark = pytest.mark.job


@pytest.mark.timeout(600)
@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 7])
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
    only = {1: "same_bits", 7: "thinner or stored_at_its_coordinates"}
    chosen = ["-k", only[ranks]] if ranks in only else []
    words = command("-m", "pytest", ROOT / "tests" / "parallel", *options, *chosen, ranks=ranks)
    assert run(words, seconds=550).stdout.count(" passed") == ranks
