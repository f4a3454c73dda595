"""Linear operators as the solvers see them. Vectors are blocks, with components last."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from parpde.arrays import Array
from parpde.grid.grid import Grid


class Operator(ABC):
    positive = False  # symmetric and positive (semi-)definite
    singular = False  # constants are its null space
    elliptic = False  # scalar and of second order, so multigrid suits it
    solves_itself = False  # `solve` is exact up to round-off
    banded = False
    shift = 0.0  # the weight of the mass matrix in it
    version = 0  # grows whenever its values change

    @abstractmethod
    def entries(self) -> tuple[Array, Array]:
        """Global columns and values, one row of each for a local row. Column -1 is no entry."""

    def diagonal(self) -> Array | None:
        """The diagonal, if nothing else ever changes."""
        return None

    def apply(self, vector: Array) -> Array:
        raise NotImplementedError

    def solve(self, rhs: Array) -> Array:
        raise NotImplementedError


def point_numbers(grid: Grid, width: int) -> Array:
    """PETSc's number for each point of the block and its ghosts, and -1 beyond the walls."""
    count = math.prod(grid.shape)
    first = grid.comm.scan(count) - count
    numbers = grid.padded(np.arange(first + 1.0, first + count + 1).reshape(grid.shape), width)
    return numbers.astype(np.int64) - 1


def shifted(padded: Array, width: int, offset: Sequence[int]) -> Array:
    """The block's view of a padded array, moved by an offset (x, y, z)."""
    moves = [*offset, 0, 0][: padded.ndim][::-1]
    return padded[
        tuple(slice(width + m, n - width + m) for m, n in zip(moves, padded.shape, strict=True))
    ]
