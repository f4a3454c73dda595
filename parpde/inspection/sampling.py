"""A stencil's values at a few nodes, in NumPy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.coefficients import Live, sample_live
from parpde.expressions.evaluate import Evaluator
from parpde.expressions.tree import Expr
from parpde.grid.grid import Grid


def sample(
    stencil: Expr, grid: Grid, fields: Mapping[str, Array], t: float, indices: Sequence[Array]
) -> Array:
    """At these global indices. Past the block its nearest node serves, which is fine for a hint."""

    def leaf(word: Any) -> Any:
        if word == "t":
            return t
        key, offset = word
        moved = [index + distance for index, distance in zip(indices, offset, strict=False)]
        local = [
            np.clip(i - s, 0, n - 1) for i, s, n in zip(moved, grid.start, grid.counts, strict=True)
        ]
        if isinstance(key, str):
            return fields[key][np.ix_(*local[::-1])]
        if isinstance(key, Live):
            state = {name: fields[name][np.ix_(*local[::-1])] for name in key.fields}
            return sample_live(key, grid.axes, moved, t, state)
        return key.sampler(moved)

    return np.broadcast_to(Evaluator([stencil])(leaf)[0], [len(index) for index in indices[::-1]])
