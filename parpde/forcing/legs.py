"""The demands of all data on one output interval, as legs that each take equal steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parpde.arrays import Array
from parpde.errors import RunError
from parpde.forcing.demands import Demands, Span
from parpde.forcing.switches import resolution

STEPS_FOR_EACH_OUTPUT = 20  # the fewest, where there is data in time
_GRADING = 0.125  # a step grows by this share of its distance from where short ones are needed
_SAME_PACE = 2.5  # limits within this factor share one leg
_AT_THE_OUTPUT = 2e-12  # a time this close to an output time counts as that one
_MOST_SWITCHES = 1 << 22


@dataclass(frozen=True)
class Leg:
    start: float  # later than asked for where a switch lies at that time
    stop: float
    longest: float
    resumes: float | None = None  # where it stops at a switch, the time just after that


class Itinerary:
    """The same from whichever time it is asked, so batches and restarts change no step."""

    def __init__(
        self, span: Span, demands: Sequence[tuple[str, Demands]], shortest: float, longest: float
    ) -> None:
        self.span = span
        limits = np.concatenate([np.zeros((0, 3)), *(each.limits for _, each in demands)])
        limits[:, 2] = np.maximum(limits[:, 2], shortest)
        self._edges, self._limits = _join(*_graded(limits, span, longest))
        self._switches = _switches(span, demands)

    def busiest(self) -> list[tuple[float, float]]:
        """A few of the times at which smooth data asks for the shortest steps, and those steps."""
        short = np.flatnonzero(self._limits < min(self.span.cap, 4 * self._limits.min()))
        return [
            (float(self._edges[leg : leg + 2].mean()), float(self._limits[leg]))
            for leg in short[len(short) // 6 :: len(short) // 3 + 1]
        ]

    def _resumes(self, switch: int) -> float:
        after, stop = float(self._switches[1][switch]), self.span.stop
        return stop if after >= stop - _AT_THE_OUTPUT * abs(stop) else after

    def leg(self, t: float, longest: float) -> Leg:
        """The next stretch from t, for a scheme that would itself take steps of `longest`."""
        before, after = self._switches
        coming = int(np.searchsorted(after, t, side="right"))
        if coming < len(after) and before[coming] <= t:
            t, coming = self._resumes(coming), coming + 1
        here = min(int(np.searchsorted(self._edges, t, side="right")), len(self._limits)) - 1
        if self._limits[here] < longest:
            stop, longest = self._edges[here + 1], float(self._limits[here])
        else:
            stricter = np.flatnonzero(self._limits[here:] < longest)
            stop = self._edges[here + stricter[0]] if len(stricter) else self.span.stop
        # A leg that would end just short of a switch goes on to it.
        if coming < len(before) and before[coming] <= min(stop + 1e-3 * longest, self.span.stop):
            return Leg(t, float(before[coming]), longest, self._resumes(coming))
        return Leg(t, float(stop), longest)


def _switches(span: Span, demands: Sequence[tuple[str, Demands]]) -> tuple[Array, Array]:
    """Slivers of time that are skipped, so that each step sees one side of a switch only."""
    batches, count = [np.zeros((0, 2))], 0
    for label, each in demands:
        for batch in (batch for source in (*each.jumps, *each.corners) for batch in source):
            batches.append(batch)
            if (count := count + len(batch)) > _MOST_SWITCHES:
                raise RunError(
                    f"{label} switches more than {_MOST_SWITCHES} times between two snapshots. "
                    "Use its mean, or write snapshots more often."
                )
    rows = np.concatenate(batches)
    rows = rows[np.argsort(rows[:, 0])]
    margin = 2 * resolution(rows[:, 1], span.stop - span.start)
    before, after = rows[:, 0] - margin, np.maximum.accumulate(rows[:, 1] + margin)
    apart = before[1:] > after[:-1] + margin[1:]
    return before[np.append(True, apart)[: len(rows)]], after[np.append(apart, True)[: len(rows)]]


def _graded(limits: Array, span: Span, longest: float) -> tuple[Array, Array]:
    """Edges in time and the longest step between them, which changes gradually."""
    edges = np.unique(np.concatenate([[span.start, span.stop], limits[:, :2].ravel()]))
    steps = np.full(len(edges) - 1, np.inf)
    limits = limits[np.argsort(-limits[:, 2])]
    places = np.searchsorted(edges, limits[:, :2]).tolist()
    for (first, last), step in zip(places, limits[:, 2].tolist(), strict=True):
        steps[first:last] = step
    steps = np.maximum(steps, 64 * np.spacing(np.abs(edges[1:])))
    while True:
        at_edges = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
        slope = _GRADING * (edges - span.start)
        rising = np.minimum.accumulate(at_edges - slope) + slope
        falling = np.minimum.accumulate((at_edges + slope)[::-1])[::-1] - slope
        at_edges = np.maximum(np.minimum(rising, falling), 64 * np.spacing(np.abs(edges)))
        graded = np.minimum(at_edges[:-1], at_edges[1:])
        uneven = (_GRADING * np.diff(edges) > graded) & (2 * graded < steps) & (graded < longest)
        if not uneven.any():
            return edges, np.where(graded < longest, graded, np.inf)
        where = np.flatnonzero(uneven)
        edges = np.insert(edges, where + 1, (edges[where] + edges[where + 1]) / 2)
        steps = np.insert(steps, where + 1, steps[where])


def _join(edges: Array, steps: Array) -> tuple[Array, Array]:
    """Neighbours with like limits, and slivers, become one leg."""
    starts, least, most = [edges[0]], [steps[0]], steps[0]
    for start, stop, step in zip(edges[1:-1], edges[2:], steps[1:], strict=True):
        alike = max(most, step) <= _SAME_PACE * min(least[-1], step)
        if alike or min(start - starts[-1], stop - start) < 1e-3 * min(least[-1], step):
            least[-1], most = min(least[-1], step), max(most, step)
        else:
            starts.append(start)
            least.append(step)
            most = step
    return np.array([*starts, edges[-1]]), np.array(least)
