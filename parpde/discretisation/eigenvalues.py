"""Bounds on the eigenvalues of a discretised equation, from the sizes of its Jacobian."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parpde.discretisation.operator import Discretisation, partials
from parpde.discretisation.pins import Pin
from parpde.discretisation.zones import NEAR, in_zone
from parpde.expressions.tree import HERE, Expr, Offset, maximum, total, where

Peaks = Mapping[Any, float]


def _sizes(block: Mapping[Offset, Expr], diagonal: bool) -> dict[str, Expr]:
    """Gershgorin's bound, and the parts of it that limit accuracy."""
    growth = block.get(HERE, 0) if diagonal else 0
    spread = total(abs(c) for at, c in block.items() if at != HERE or not diagonal)
    odd = (c - block.get((-x, -y, -z), 0) for (x, y, z), c in block.items() if x or y or z)
    return {
        "all": maximum(0, spread - growth),
        "drain": maximum(0, -growth),
        "local": abs(total(block.values())),
        "odd": total(map(abs, odd)) / 2,
    }


def jacobian_sizes(
    operator: Discretisation, outside: Sequence[Pin]
) -> dict[tuple[str, str, str], Expr]:
    """By part, row and column, a stencil whose largest value is the size of that block."""
    found = {}
    for row, rate in operator.rates(outside, bounding=True).items():
        blocks: dict[str, list[dict[Offset, Expr]]] = defaultdict(lambda: [{}, {}])
        forms = [in_zone(rate, near_walls) for near_walls in (False, True)]
        for near_walls, form in enumerate(forms):
            for (column, offset), slope in partials(form).items():
                blocks[column][near_walls][offset] = slope
        for column, (interior, general) in blocks.items():
            inner, outer = (_sizes(block, column == row) for block in (interior, general))
            # A wall makes a row lopsided, which is no wave and no reaction.
            lopsided = forms[0] is not forms[1] and any(offset != HERE for offset in general)
            for part in inner:
                at_walls = 0 if lopsided and part in ("local", "odd") else outer[part]
                found[part, row, column] = where(NEAR, at_walls, inner[part])
    return found


def radius(peaks: Peaks, fields: Sequence[str], part: str, weight: Any = 1.0) -> float:
    """The spectral radius of the blocks' sizes, which bounds that of the Jacobian."""
    sizes = np.array([[peaks.get((part, row, column), 0.0) for column in fields] for row in fields])
    return float(np.abs(np.linalg.eigvals(sizes * weight)).max())
