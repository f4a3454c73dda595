"""Data that can only be asked for its values: Python functions, and tables in time."""

import math
from collections.abc import Callable

import numpy as np

from parpde.arrays import Array
from parpde.forcing.demands import Demands, Driver, Span
from parpde.forcing.switches import resolution

SAMPLES = 8192  # over the whole run
_FEWEST_CELLS = 8  # between two output times
_MOST_CALLS = 40  # for each of the first samples, which ends the search on random data
_SUMS = 3
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROUND_OFF = 1e-13


class FunctionDriver(Driver):
    """Samples a function of t, and halves each cell in which it strays from a straight line."""

    def __init__(self, label: str, function: Callable[[float], Array]) -> None:
        self.label, self._function = label, function
        self._weights = np.zeros((0, _SUMS))

    def _sample(self, times: Array) -> Array:
        """A few weighted sums over space stand for all the values at one time."""
        sums = np.empty((len(times), _SUMS))
        for row, t in enumerate(times.tolist()):
            values = np.ravel(self._function(t))
            if len(values) != len(self._weights):
                self._weights = np.random.default_rng(0).uniform(-1, 1, (len(values), _SUMS))
                self._weights[:, 0] += 2
            sums[row] = values @ self._weights
        return sums

    def _first_edges(self, span: Span) -> Array:
        share = (span.stop - span.start) / (span.end - span.origin)
        count = max(_FEWEST_CELLS, math.ceil(SAMPLES / 2 * share))
        # Uneven cells, so that no period can hide between the samples.
        places = np.arange(count + 1.0)
        places[1:-1] += (places[1:-1] ** 2 * _GOLDEN % 1 - 0.5) / 3
        edges = span.start + (span.stop - span.start) * places / count
        edges[-1] = span.stop
        return edges

    def demands(self, span: Span) -> Demands:
        with np.errstate(all="ignore"):
            return self._search(span, self._first_edges(span))

    def _search(self, span: Span, edges: Array) -> Demands:
        values = self._sample(edges)
        earlier = self._sample(
            span.origin + (span.start - span.origin) * (np.arange(8) * _GOLDEN % 1)
        )
        low, high, below, above = edges[:-1], edges[1:], values[:-1], values[1:]
        extremes, budget = _extremes(values, earlier), _MOST_CALLS * max(len(edges), SAMPLES // 8)
        # What a sine strays by when a step changes it by one part of its swing.
        straight = 1 / (4 * span.parts**2)
        rows, jumps = [np.zeros((0, 2 + _SUMS))], [np.zeros((0, 2))]
        while len(low):
            middle = (low + high) / 2
            centre = self._sample(middle)
            extremes, budget = _extremes(extremes, centre), budget - len(low)
            swing = np.ptp(extremes, axis=0)
            strays = np.abs(centre - (below + above) / 2)
            strays[~(strays > _ROUND_OFF * np.abs(extremes).max(axis=0))] = 0
            bent = (strays > straight * swing).any(axis=1) & (budget > 0)
            located = high - low <= resolution(high, span.stop - span.start)
            jumps.append(np.stack([low, high], axis=1)[bent & located])
            rows.append(np.column_stack([low, high, strays])[~bent])
            bent &= ~located
            low, high, below, above = (
                np.concatenate([first[bent], second[bent]])
                for first, second in (
                    (low, middle),
                    (middle, high),
                    (below, centre),
                    (centre, above),
                )
            )
        table, found = np.concatenate(rows), np.concatenate(jumps)
        bend = np.fmax.reduce(table[:, 2:] / (straight * swing), axis=1, initial=0)
        steps = (table[:, 1] - table[:, 0]) / np.sqrt(np.minimum(bend, 1))
        limits = np.column_stack([table[:, :2], steps])[steps < span.cap]
        return Demands(limits, [iter([found[np.argsort(found[:, 0])]])])


def _extremes(*samples: Array) -> Array:
    values = np.concatenate(samples)
    values[~np.isfinite(values)] = np.nan
    return np.stack([np.fmin.reduce(values), np.fmax.reduce(values)])


class TableDriver(FunctionDriver):
    """Linear between its times, so steps that land on them miss nothing."""

    def __init__(self, label: str, function: Callable[[float], Array], knots: Array) -> None:
        super().__init__(label, function)
        self._knots = knots

    def _within(self, span: Span) -> Array:
        return self._knots[(self._knots > span.start) & (self._knots < span.stop)]

    def demands(self, span: Span) -> Demands:
        knots = self._within(span)
        edges = np.concatenate([[span.start], knots, [span.stop]])
        with np.errstate(all="ignore"):
            values = self._sample(edges)
            swing = np.ptp(_extremes(values, self._sample(np.array([span.origin]))), axis=0)
            change = np.fmax.reduce(np.abs(np.diff(values, axis=0)) / swing, axis=1, initial=0)
            steps = np.diff(edges) / (change * span.parts)
        limits = np.stack([edges[:-1], edges[1:], steps], axis=1)[steps < span.cap]
        return Demands(limits, corners=[iter([np.stack([knots, knots], axis=1)])])
