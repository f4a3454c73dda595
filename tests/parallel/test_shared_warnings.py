import json
from pathlib import Path

import pytest
from ranks import WORLD, everywhere
from support import solve

import parpde

pytestmark = pytest.mark.mpi


class UneasyHooks(parpde.Hooks):
    def method(self, problem):
        problem.note(f"warning: from rank {WORLD.rank}")
        return super().method(problem)


class Uneasy(parpde.Heat, hooks=UneasyHooks):
    pass


@pytest.mark.parametrize("cells", [2, 41], ids=["some ranks idle", "all at work"])
def test_every_ranks_warning_is_shown_once_and_stored(cells, capfd):
    expected = [f"from rank {rank}" for rank in range(WORLD.size)]
    result = solve(Uneasy, cells=cells, output="run")
    stored = json.loads(Path("run/summary.json").read_text())["warnings"]
    shown = capfd.readouterr().err.count("warning: from rank")
    assert everywhere(result.warnings == stored == expected)
    assert everywhere(shown == WORLD.size * (WORLD.rank == 0))
