import pytest
from support import ROOT, command, run

pytestmark = [pytest.mark.job, pytest.mark.crowded]


@pytest.mark.timeout(600)
@pytest.mark.parametrize("ranks", [2, 3, 4])
@pytest.mark.parametrize("name", ["test_native_solver.py", "test_multigrid.py"])
def test_the_solvers_tests_pass_on_several_ranks(name, ranks):
    options = ["-qx", "--color=no", "--timeout=120", "--timeout-method=thread"]
    words = ["-m", "pytest", ROOT / "tests" / name, *options, "-p", "no:cacheprovider"]
    assert run(command(*words, ranks=ranks), seconds=550).stdout.count(" passed") == ranks
