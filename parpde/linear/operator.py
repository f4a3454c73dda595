"""Linear operators as the solvers see them. Vectors are blocks, with components last."""

from parpde.arrays import Array
from parpde.linear.stencil_matrix import StencilMatrix


class Operator:
    positive = False  # symmetric and positive (semi-)definite
    singular = False  # constants are its null space
    solves_itself = False  # `solve` is exact up to round-off
    banded = False
    shift = 0.0  # the weight of the mass matrix in it
    version = 0  # grows whenever its values change

    def entries(self) -> tuple[Array, Array]:
        """Global columns and values, one row of each for a local row. Column -1 is no entry."""
        matrix = self.stencil()
        if matrix is None:
            raise NotImplementedError
        return matrix.rows()

    def stencil(self) -> StencilMatrix | None:
        """The same matrix by neighbours, if it has that form. It is valid until `version` grows."""
        return None

    def diagonal(self) -> Array | None:
        """The diagonal, if nothing else ever changes."""
        return None

    def apply(self, vector: Array) -> Array:
        raise NotImplementedError

    def solve(self, rhs: Array) -> Array:
        raise NotImplementedError
