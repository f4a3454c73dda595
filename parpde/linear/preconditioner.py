"""What the iterations ask of an approximate inverse."""

from abc import ABC, abstractmethod

from parpde.arrays import Array

# Added to a singular matrix's diagonal, relative to it, so that each piece of it can be factored.
REGULARISATION = 1e-14


class UnsuitableError(Exception):
    """Raised on all ranks by a preconditioner that cannot serve a matrix."""


class Preconditioner(ABC):
    name: str
    exact = False  # up to round-off
    symmetric = False  # and positive, so that it can serve conjugate gradients
    cost = 0  # of setting it up, in iterations; with 0 it is never kept for another matrix
    window = 30  # the iterations in which it must show progress

    @abstractmethod
    def __call__(self, vector: Array) -> Array:
        """A new vector. Both are flat, with components last."""
