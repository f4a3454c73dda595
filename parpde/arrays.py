"""Array types and helpers shared by every layer.

Tuples with one entry for each axis run x, y, z. Arrays run z, y, x, so x is contiguous.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
AXIS_NAMES = ("x", "y", "z")


def along(axis: int, values: Array) -> Array:
    """Shape a 1-D array so that it broadcasts along a grid axis."""
    return values.reshape((-1,) + (1,) * axis)


def cut(axis: int, part: slice) -> tuple[Any, ...]:
    """The index that takes `part` along a grid axis and everything along the others."""
    return (Ellipsis, part) + (slice(None),) * axis


def slabs(shape: Sequence[int], points: int = 1 << 17) -> Iterator[slice]:
    """Cut the first array axis into runs of about `points` values, to keep temporaries small."""
    rows = max(1, points // max(1, math.prod(shape[1:])))
    for start in range(0, shape[0], rows):
        yield slice(start, min(start + rows, shape[0]))
