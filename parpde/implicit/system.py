"""A system F(t, u, du/dt) = 0, as the implicit time schemes see it."""

from abc import ABC, abstractmethod
from typing import Any

from parpde.arrays import Array
from parpde.grid.grid import Grid
from parpde.linear.operator import Operator


class System(ABC):
    """Vectors have the block's shape, with a last axis of components if there are several."""

    grid: Grid
    operator: Operator
    dof = 1
    compile_seconds = 0.0
    linear = False  # the Jacobian depends on the shift alone
    gives_slope = True  # du/dt follows from t and u, so it need not be carried along

    @abstractmethod
    def residual(self, t: float, u: Array, slope: Array) -> Array: ...

    @abstractmethod
    def slope(self, t: float, u: Array) -> Array: ...

    @abstractmethod
    def linearise(self, t: float, u: Array, slope: Array, shift: float) -> None:
        """Make `operator` dF/du + shift dF/d(du/dt)."""

    @abstractmethod
    def apply_mass(self, t: float, u: Array, vector: Array) -> Array:
        """dF/d(du/dt) times a vector."""

    def pin(self, t: float, u: Array) -> None:  # noqa: B027
        """Put the Dirichlet data into the nodes that are not unknowns."""

    def begin(self, u: Array, dt: float, memory: dict[str, Any]) -> None:  # noqa: B027
        """Look at the starting state and first step. `memory` is kept across restarts."""
