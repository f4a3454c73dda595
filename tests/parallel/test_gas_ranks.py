"""The shock sensor reads across the sweep, so it needs the corners of blocks and tiles."""

import pytest
from ranks import gap_to_serial

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize(
    "schedule",
    [
        {"decomposition": "classic"},
        {"decomposition": "swept", "depth": 3, "tile": "off"},
        {"decomposition": "swept", "depth": 2, "tile": (7, 5, 3)},
    ],
)
@pytest.mark.parametrize("cells", [(53, 47), (29, 31, 27)])
@pytest.mark.parametrize("bc", ["periodic", "wall", {"all": "outflow", "y": "held"}])
def test_shocks_everywhere_give_the_same_bits(bc, cells, schedule):
    initial = {"rho": "2 + noise(1)", "u": "noise(2)", "v": "noise(3)", "p": "10^noise(4)"}
    problem = {"cells": cells, "domain": "0:1", "bc": bc, "initial": initial, "snapshots": 1}
    assert gap_to_serial("euler", schedule, t_end=0.02, **problem) == 0
