"""Simulated time: where a run is, and how long its steps are."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from parpde.errors import RunError
from parpde.forcing.legs import STEPS_FOR_EACH_OUTPUT

_WHOLE_STEP = 1e-7  # a step count this close to a whole number is that number


def count_steps(span: float, longest: float) -> int:
    """The fewest equal steps of at most `longest` that cover `span`."""
    ratio = span / longest
    return max(1, math.ceil(ratio - _WHOLE_STEP - 1e-14 * ratio))


@dataclass
class TimeController:
    """The time, the step and its limits, the counts of steps, and the steps' history.

    Time is `origin + index * dt`, never a running sum, so it does not depend on how the steps
    were grouped into sweeps or interrupted by restarts.
    """

    tol: float | None = None
    dt_min: float = 0.0
    dt_max: float = math.inf
    t: float = 0.0
    dt: float = 0.0
    accepted: int = 0
    rejected: int = 0
    # (start time, step length, count) for each run of equal steps since the last snapshot.
    history: list[list[float]] = field(default_factory=list)
    origin: float = 0.0
    index: int = 0
    wanted: float = 0.0  # the step before it is shortened to land on an output time
    landed: float = 0.0  # the last output time

    def aim(self, target: float, longest: float, exactly: bool = False) -> int:
        """Choose equal steps of at most `longest` that land on `target`; return their count."""
        span = target - self.t
        if not longest > 8 * math.ulp(self.t) or span / longest > 1e18:
            raise RunError(f"the step shrank to {longest:.3g} at t = {self.t:.9g}")
        # Far from t = 0, the round-off in the times must not ask for another step.
        count = count_steps(span - 4 * math.ulp(target), longest)
        slack = (not exactly) * _WHOLE_STEP * span / count + 8 * math.ulp(target)
        # Steps that differ only by round-off count as unchanged, so operators can be kept.
        if abs(self.dt * count - span) > slack:
            self.dt = longest if abs(longest * count - span) <= slack else span / count
            self.origin, self.index = self.t, 0
        return count

    def resolving(self, target: float) -> float:
        """The longest step where data changes in time, or nothing else limits it."""
        return (target - self.landed) / STEPS_FOR_EACH_OUTPUT

    def time_after(self, steps: float) -> float:
        return self.origin + (self.index + steps) * self.dt

    def accept(self, steps: int, landing: float | None = None) -> None:
        if self.history and self.history[-1][1] == self.dt:
            self.history[-1][2] += steps
        else:
            self.history.append([self.t, self.dt, steps])
        self.t = self.time_after(steps) if landing is None else landing
        self.index += steps
        self.accepted += steps

    def skip_to(self, t: float) -> None:
        """Pass over the few units of round-off within which the data switches."""
        self.t = self.origin = t
        self.index = 0

    def state(self) -> dict[str, Any]:
        """What a restart needs; the limits come from the settings, the history is stored apart."""
        limits = ("tol", "dt_min", "dt_max", "history")
        return {
            item.name: getattr(self, item.name) for item in fields(self) if item.name not in limits
        }

    def restore(self, state: dict[str, Any]) -> None:
        for key in self.state():
            setattr(self, key, state[key])
