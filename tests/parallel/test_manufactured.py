"""Every pair of choices is of second order in the largest error, on any number of ranks."""

import pytest
from manufactured import IMPLICIT, covering, label, settings_for
from ranks import WORLD, gap_to_serial
from support import order, solve

from parpde.linear import petsc

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("choice", covering(), ids=label)
def test_order(choice, monkeypatch):
    if "without PETSc" in choice["scheme"]:
        monkeypatch.setattr(petsc, "find_petsc", lambda comm: None)
    # A wave keeps the errors that its walls make, which on the coarsest 3-D grid are not yet small.
    factors = (2, 4) if (choice["equation"], choice["dimension"]) == ("wave", 3) else (1, 2)
    results = [solve("custom", **settings_for(choice, factor)) for factor in factors]
    assert order([result.error["linf"] for result in results]) > 1.75
    assert not results[1].summary["warnings"]
    if WORLD.size > 1:
        within = 1e-8 if choice["scheme"] in IMPLICIT else 0
        assert gap_to_serial("custom", **settings_for(choice)) <= within
