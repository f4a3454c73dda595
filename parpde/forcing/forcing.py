"""The one place that every integrator asks how far, and in what steps, it may go."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from parpde.forcing.demands import Demands, Driver, Span
from parpde.forcing.formulas import FormulaDriver
from parpde.forcing.legs import STEPS_FOR_EACH_OUTPUT, Itinerary, Leg
from parpde.forcing.sampled import FunctionDriver, TableDriver
from parpde.grid.axis import points, thinned
from parpde.grid.data import Datum
from parpde.parallel.agreement import on_root
from parpde.parallel.mpi import Comm
from parpde.problem.problem import Problem
from parpde.problem.walls import wall_points

_MILD_PARTS = 6
_SAMPLED_POINTS = 4096
_PARTS_FOR_A_FIXED_STEP = 2  # a sine then has six steps for each period
_STEPS_BETWEEN_JUMPS = 10


def drivers_of(problem: Problem) -> list[Driver]:
    """All of a problem's walls, sources and coefficients that change in time."""
    found: list[tuple[Datum, tuple[int, int] | None]] = [(d, None) for d in problem.volume_data]
    found += problem.wall_data()
    return [_driver(datum, problem, side) for datum, side in found if "t" in datum.variables]


def _driver(datum: Datum, problem: Problem, wall: tuple[int, int] | None) -> Driver:
    axes = problem.axes
    free = [axis for a, axis in enumerate(axes) if wall is None or a != wall[0]]
    if datum.tree is not None:
        ranges = {axis.name: (axis.low, axis.high) for axis in axes}
        if wall is not None:
            ranges[axes[wall[0]].name] = (ranges[axes[wall[0]].name][wall[1]],) * 2
        return FormulaDriver(datum.label, datum.tree, ranges, {a.name: a.spacing for a in free})
    read = [axis for axis in free if axis.name in datum.variables]
    most = round(_SAMPLED_POINTS ** (1 / max(1, len(read))))
    indices = [thinned(axis, most if axis in read else 1) for axis in axes]
    at = points(axes, indices) if wall is None else wall_points(axes, indices, *wall)
    shape = np.broadcast_shapes(*(each.shape for each in at))
    # Any state serves, as only what changes with t is of interest.
    state = {field: np.full(shape, 0.7) for field in datum.variables & set(problem.fields)}
    function = partial(datum, at, **state)
    if datum.knots is not None:
        return TableDriver(datum.label, function, datum.knots)
    return FunctionDriver(datum.label, function)


class Forcing:
    """Collective: one rank studies the data, so that all take the same steps."""

    def __init__(
        self, drivers: Sequence[Driver], comm: Comm, origin: float, end: float, shortest: float
    ) -> None:
        self._shortest = shortest
        self._drivers, self._comm, self._origin, self._end = drivers, comm, origin, end
        self._itinerary: Itinerary | None = None
        self.fewest_steps = STEPS_FOR_EACH_OUTPUT

    def __bool__(self) -> bool:
        return bool(self._drivers)

    def longest(self, start: float, stop: float) -> float:
        """The longest step in an output interval, whatever the data does."""
        return (stop - start) / self.fewest_steps if self._drivers else math.inf

    def leg(self, t: float, interval: tuple[float, float], longest: float, parts: float) -> Leg:
        """The next leg within an output interval.

        A step changes smooth data by at most one of `parts` parts of its swing.
        """
        return self._plan(interval, parts).leg(t, longest)

    def busiest(self, interval: tuple[float, float], parts: float) -> list[tuple[float, float]]:
        return self._plan(interval, parts).busiest()

    def _plan(self, interval: tuple[float, float], parts: float) -> Itinerary:
        # Data that the usual steps of an interval resolve to within a few parts asks for no more.
        cap = self.longest(*interval) * min(1.0, _MILD_PARTS / parts)
        span = Span(*interval, self._origin, self._end, parts, cap)
        if self._itinerary is None or self._itinerary.span != span:
            self._itinerary = on_root(
                self._comm,
                lambda: Itinerary(
                    span,
                    [(d.label, d.demands(span)) for d in self._drivers],
                    self._shortest,
                    self.longest(*interval),
                ),
            )
        return self._itinerary

    def missed_by(self, setting: str, dt: float) -> list[str]:
        """Warnings for data that `dt` or `dt_min` is too long for. Only `dt` passes over jumps."""
        if self._end <= self._origin:
            return []
        span = Span(self._origin, self._end, self._origin, self._end, _PARTS_FOR_A_FIXED_STEP, dt)

        def warnings() -> Iterator[str]:
            for driver in self._drivers:
                demands = driver.demands(span)
                t, needed = _strictest(
                    demands if setting == "dt" else Demands(demands.limits), span
                )
                if needed < dt:
                    yield (
                        f"warning: {setting} = {dt:g} is too long for {driver.label}, which near "
                        f"t = {t:.6g} needs steps below {needed:.2g}. Make it shorter, or "
                        "leave it out so that the steps follow the data"
                    )

        return on_root(self._comm, lambda: list(warnings()))


def _strictest(demands: Demands, span: Span) -> tuple[float, float]:
    """Where the data needs the shortest step, and that step."""
    found = [(math.inf, 0.0)]
    if len(demands.limits):
        start, _, step = demands.limits[np.argmin(demands.limits[:, 2])]
        found.append((step, start))
    # A few batches settle it: with more jumps than steps, two of these are already too close.
    batches = [b for jumps in demands.jumps for b, _ in zip(jumps, range(64), strict=False)]
    times = np.sort(np.concatenate([[span.start, span.stop], *(b[:, 1] for b in batches)]))
    lengths = np.diff(times)
    lengths[lengths < 1e-12 * np.maximum(np.abs(times[1:]), 1e-6 * span.cap)] = np.inf
    if len(times) > 2:
        found.append((lengths.min() / _STEPS_BETWEEN_JUMPS, times[np.argmin(lengths)]))
    return min(found)[::-1]
