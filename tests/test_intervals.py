import numpy as np
import pytest

from parpde.expressions.evaluate import Evaluator
from parpde.expressions.intervals import enclose
from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import apply, name


@pytest.mark.parametrize("op", sorted(OPERATIONS.keys() - {"besselzero", "besselj"}))
def test_bounds_hold_and_close_in(op):
    random, words = np.random.default_rng(5), "abc"[: OPERATIONS[op].arity]
    tree = apply(op, *map(name, words))
    # Ends in halves, so that zeros, whole numbers and equal values all occur.
    lows = {word: random.integers(-12, 12, 4000) / 2 for word in words}
    widths = {word: random.choice([0, 0.5, 1, 7], 4000) for word in words}
    ((low, high),) = enclose([tree], {w: (lows[w], lows[w] + widths[w]) for w in words})
    for _ in range(20):
        at = {w: lows[w] + widths[w] * random.choice([0, 1, random.random()], 4000) for w in words}
        (values,) = Evaluator([tree])(at.get)
        assert ((low <= values) & (values <= high))[np.isfinite(values)].all()

    at = {word: random.uniform(0.1, 0.9, 100) + (op == "acosh") for word in words}
    ((low, high),) = enclose([tree], {w: (at[w], at[w] + 1e-12) for w in words})
    assert (high - low).max() < 1e-9
