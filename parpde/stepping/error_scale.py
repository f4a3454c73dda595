"""What the error of a step is measured against, whatever a field's units and offset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.grid.grid import Grid

_ROUND_OFF = 100 * np.finfo(float).eps
_SMALLEST = 1e-280
_FORESIGHT = 0.01  # of the output interval
_TRUST = 0.1  # in a linear estimate of a coming change


@dataclass(frozen=True)
class Spread:
    """For each field, at one instant."""

    amplitude: Array  # half of its range over the grid; infinite if a value is not finite
    mean: Array


class ErrorScale:
    """A field's amplitude, but no less than its `reach`, so that a decayed field costs no steps.

    The reach is the largest of two things so far: half the range of its mean, and its amplitude,
    in which a narrow spike counts only by its area. The state lives in `memory`, for restarts.
    """

    def __init__(self, grid: Grid, memory: dict[str, Any], start: Sequence[Array]) -> None:
        self._grid, self._memory = grid, memory
        self._counts = grid.sums([part.size for part in start])
        if "reach" not in memory:
            spread = self.measure(start)
            memory.update(reach=[0.0] * len(start), means=[spread.mean.tolist()] * 2)
            self.record(start, spread)

    @property
    def reach(self) -> Array:
        return np.array(self._memory["reach"])

    def _means(self, fields: Sequence[Array]) -> Array:
        means: Array = self._grid.sums([part.sum() for part in fields]) / self._counts
        return means

    def measure(self, fields: Sequence[Array]) -> Spread:
        """Collective."""
        ends = self._grid.maxima([end for part in fields for end in (part.max(), -part.min())])
        ranges = np.where(np.isfinite(ends), ends / 2, np.inf).reshape(-1, 2).sum(axis=1)
        return Spread(ranges, self._means(fields))

    def _range_of_means(self, spread: Spread) -> tuple[Array, Array]:
        low, high = self._memory["means"]
        return np.minimum(low, spread.mean), np.maximum(high, spread.mean)

    def magnitude(self) -> Array:
        return np.array(np.abs(self._memory["means"]).max(axis=0) + self.reach)

    def round_off(self) -> Array:
        return _ROUND_OFF * self.magnitude()

    def of_step(self, spread: Spread, tol: float, steps_to_output: float) -> Array:
        """The scale for the step that leads to this spread."""
        low, high = self._range_of_means(spread)
        size = np.maximum(spread.amplitude, (high - low) / 2)
        # A field that starts from rest has no size yet, and its relative error does not fall with
        # the step. It is measured against where its present pace will soon take it.
        young = size > 2 * np.array(self._memory["largest"])
        size = np.where(young, size * max(1.0, _FORESIGHT * steps_to_output), size)
        floor = np.maximum(self.round_off() / tol, self._memory.get("expected", _SMALLEST))
        scale: Array = np.maximum(np.maximum(size, self.reach), floor)
        return scale

    def expect(self, changes: Array) -> None:
        """Count in part a change that the data is about to make."""
        changes = _TRUST * np.where(np.isfinite(changes), changes, 0.0)
        earlier = self._memory.get("expected", _SMALLEST)
        self._memory["expected"] = np.maximum(changes, earlier).tolist()

    def record(self, fields: Sequence[Array], spread: Spread) -> None:
        """Collective: take in a step that stands."""
        low, high = self._range_of_means(spread)
        reach = np.maximum(self.reach, (high - low) / 2)
        if (spread.amplitude > reach).any():
            pairs = zip(fields, spread.mean, strict=True)
            deviation = self._means([np.abs(part - mean) for part, mean in pairs])
            reach = np.maximum(reach, np.minimum(spread.amplitude, 2 * deviation))
        largest = np.maximum(np.maximum(reach, spread.amplitude), self._memory.get("largest", 0.0))
        self._memory.update(
            reach=reach.tolist(), largest=largest.tolist(), means=[low.tolist(), high.tolist()]
        )
