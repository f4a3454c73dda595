"""Every pair of choices is of second order in the largest error, on any number of ranks."""

import pytest
from manufactured import IMPLICIT, covering, label, settings_for
from ranks import WORLD, gap_to_serial
from support import order, solve

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("choice", covering(), ids=label)
def test_order(choice):
    results = [solve("custom", **settings_for(choice, factor)) for factor in (1, 2)]
    assert order([result.error["linf"] for result in results]) > 1.75
    assert not results[1].summary["warnings"]
    if WORLD.size > 1:
        within = 1e-8 if choice["scheme"] in IMPLICIT else 0
        assert gap_to_serial("custom", **settings_for(choice)) <= within
