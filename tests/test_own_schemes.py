import numpy as np
import pytest
from support import solve

import parpde


def unpacked(stored):
    (only,) = stored
    return only


@pytest.mark.parametrize(
    "take",
    [
        lambda stored: stored,
        unpacked,
        lambda stored: stored[0],
        lambda stored: stored[: len(stored)][0],
        lambda stored: (stored + [0])[0],  # noqa: RUF005
        lambda stored: np.maximum(stored, -99),
    ],
)
def test_one_stored_value_is_a_value_and_a_list_of_one(take):
    def upwind(step):
        step.limit(1 / step.h[0])
        flux = take(step.store(step["u"] / step.h[0]))
        return {"u": step["u"] - step.dt * (flux - flux[-1])}

    class Drift(parpde.Equation):
        schemes = {"upwind": parpde.Scheme(upwind)}

    # At a Courant number of 1 the upwind scheme is exact.
    wave = {"initial": "sin(2*pi*x)", "exact": "sin(2*pi*(x - t))", "bc": "periodic"}
    assert solve(Drift, cells=20, dt=0.05, t_end=0.3, **wave).error["linf"] < 1e-13
