"""How fast a part of an expression can change, by branch and bound over time and space."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import product

import numpy as np

from parpde.arrays import Array
from parpde.expressions.derivative import derivative
from parpde.expressions.intervals import Interval, enclose, magnitude
from parpde.expressions.tree import Expr, name, names, total

Ranges = Mapping[str, Interval]
_FIRST_CELLS = 16
_STEPS_IN_A_CELL = 16  # a cell that holds more is cut, as its parts may allow longer steps
_LOOSE = 2  # a bound this far above the sampled rates is worth tightening
_MOST_BOXES = 1 << 15
_SHORTEST = 2.0**-40  # of the span
_UNKNOWN_FRONT = 2.0**-14  # of the span: the step for a front whose speed cannot be told
_NEGLIGIBLE = 1e-6
_CELLS_FOR_A_RANGE = 4  # a front that crosses this many cells counts as one whole swing
_SCATTER = np.array([0.7548776662, 0.5698402910, 0.6180339887, 0.4142135624])


class Signal(ABC):
    """Something that a step may change by a fraction of `swing` at most."""

    swing: float
    shortest = _SHORTEST

    @abstractmethod
    def observe(self, points: Ranges) -> Array:
        """The rate of change at points. What it sees there may raise `swing`."""

    @abstractmethod
    def bound(self, boxes: Ranges) -> tuple[Array, Array]:
        """Upper bounds on the rate of change and on the whole change within boxes."""

    def reset(self) -> None:  # noqa: B027
        """Forget what was observed."""


class Smooth(Signal):
    """One function within an expression, wherever it has an influence on the whole."""

    def __init__(self, part: Expr, influence: Expr) -> None:
        self._trees = [part, derivative(part, name("t")), influence]
        self.reset()

    def reset(self) -> None:
        self._low, self._high, self._influence, self.swing = np.inf, -np.inf, 0.0, 0.0

    def observe(self, points: Ranges) -> Array:
        value, rate, influence = enclose(self._trees, points)
        self._low = min(self._low, _finite(value[0]).min(initial=np.inf))
        self._high = max(self._high, _finite(value[1]).max(initial=-np.inf))
        self._influence = max(self._influence, _finite(magnitude(influence)[1]).max(initial=0))
        self.swing = max(self._high - self._low, 0.0)
        return self._where_felt(influence, magnitude(rate)[1])

    def bound(self, boxes: Ranges) -> tuple[Array, Array]:
        value, rate, influence = enclose(self._trees, boxes)
        change = value[1] - value[0]
        return self._where_felt(influence, np.where(change > 0, magnitude(rate)[1], 0.0)), change

    def _where_felt(self, influence: Interval, rate: Array) -> Array:
        return np.where(magnitude(influence)[1] > _NEGLIGIBLE * self._influence, rate, 0.0)


class Front(Signal):
    """A jump that moves through space. Its rate is its speed in cells."""

    swing = _CELLS_FOR_A_RANGE
    shortest = _UNKNOWN_FRONT

    def __init__(self, state: Expr, level: Expr, spacings: Mapping[str, float]) -> None:
        across = total(abs(derivative(level, name(a))) * h for a, h in spacings.items())
        self._trees = [state, abs(derivative(level, name("t"))), across]

    def observe(self, points: Ranges) -> Array:
        _, rate, across = enclose(self._trees, points)
        return np.where(rate[1] > 0, rate[1] / across[1], 0.0)

    def bound(self, boxes: Ranges) -> tuple[Array, Array]:
        state, rate, across = enclose(self._trees, boxes)
        passing = (state[0] != state[1]) & (rate[1] > 0)
        return np.where(passing, rate[1] / across[0], 0.0), np.array(np.inf)


def _finite(values: Array) -> Array:
    values = np.atleast_1d(values)
    return values[np.isfinite(values)]


class Search:
    """Boxes are rows of (low, high) for t and then for each coordinate that the signal reads."""

    def __init__(
        self, signal: Signal, part: Expr, ranges: Ranges, spacings: Mapping[str, float]
    ) -> None:
        self._signal, self._ranges = signal, ranges
        free = [axis for axis in spacings if axis in names(part)]
        self._words = ["t", *free]
        self._spacings = np.array([spacings[axis] for axis in free])

    def _named(self, boxes: Array) -> Ranges:
        return {**self._ranges, **{w: tuple(boxes[:, a].T) for a, w in enumerate(self._words)}}

    def _observe(self, boxes: Array) -> Array:
        """The larger rate at two points of each box, placed so that no period fits them."""
        counts = np.arange(1, 2 * len(boxes) + 1).reshape(2, -1, 1)
        shares = (0.5 + counts * _SCATTER[: boxes.shape[1]]) % 1
        points = (boxes[..., 0] + shares * np.diff(boxes)[..., 0]).reshape(-1, boxes.shape[1])
        rates = self._signal.observe(self._named(np.stack([points, points], axis=-1)))
        found: Array = np.broadcast_to(rates, len(points)).reshape(2, -1).max(axis=0)
        return found

    def _cells(self, start: float, stop: float, count: int) -> Array:
        edges = np.linspace(start, stop, count + 1)
        boxes = np.empty((count, len(self._words), 2))
        boxes[:, 0, 0], boxes[:, 0, 1] = edges[:-1], edges[1:]
        for place, word in enumerate(self._words[1:], 1):
            boxes[:, place] = self._ranges[word]
        return boxes

    def _allowed(self, rate: Array, change: Array, length: Array, parts: float) -> Array:
        """The longest step. The change itself decides where its rate has no bound."""
        share = self._signal.swing / parts
        by_change = np.where(change <= share, length * share / change, 0.0)
        return np.where(rate > 0, np.fmax(share / rate, by_change), np.inf)

    def limits(self, origin: float, start: float, stop: float, parts: float, cap: float) -> Array:
        """Rows (from, to, step): there such a step changes the signal by 1/parts of its swing.

        The swing is taken since `origin`. Steps above `cap` are of no interest.
        """
        with np.errstate(all="ignore"):
            self._signal.reset()
            self._observe(self._cells(origin, stop, 4 * _FIRST_CELLS))
            rows = self._refine(self._cells(start, stop, _FIRST_CELLS), stop - start, parts, cap)
            low, high, rate, change, least = rows.T
            # The swing only grew meanwhile, so each box gets its step from the final one.
            steps = np.maximum(self._allowed(rate, change, high - low, parts), least)
        return np.stack([low, high, steps], axis=1)[steps < cap]

    def _refine(self, boxes: Array, span: float, parts: float, cap: float) -> Array:
        signal, settled = self._signal, []
        while True:
            length = np.diff(boxes[:, 0])[:, 0]
            seen = _largest_at_the_same_time(boxes, self._observe(boxes))
            rate, change, _ = np.broadcast_arrays(*signal.bound(self._named(boxes)), length)
            step = self._allowed(rate, change, length, parts)
            sampled = np.where(seen > 0, signal.swing / (parts * seen), np.inf)
            tight = _LOOSE * step >= sampled
            done = (step >= cap) | (length <= np.where(tight, _STEPS_IN_A_CELL, 2) * step)
            round_off = 256 * np.spacing(np.abs(boxes[:, 0, 1]))
            finest = np.maximum(signal.shortest * span, round_off)
            exhausted = (length <= finest) & ((sampled == 0) | (length <= _SHORTEST * span))
            exhausted |= length <= round_off
            least = np.where(exhausted & ~done, length, 0.0)
            if (~done).sum() > _MOST_BOXES:
                exhausted[:] = True
                least = np.where(sampled > 0, np.minimum(sampled, length) / 4, length)
            done |= exhausted
            settled.append(np.stack([*boxes[:, 0].T, rate, change, least], axis=1)[done])
            if done.all():
                break
            boxes = self._cut(boxes[~done], sampled[~done], parts)
        return np.concatenate(settled)

    def _cut(self, boxes: Array, sampled: Array, parts: float) -> Array:
        """Halve each box in space if its bound is loose even at one instant, and else in time."""
        in_space = np.zeros(len(boxes), dtype=bool)
        if len(self._words) > 1:
            instant = boxes.copy()
            instant[:, 0] = boxes[:, 0].mean(axis=1, keepdims=True)
            rate, change = self._signal.bound(self._named(instant))
            step = self._allowed(rate, change, np.diff(boxes[:, 0])[:, 0], parts)
            in_space = (_LOOSE * step < sampled) & np.diff(boxes[:, 1:]).any(axis=(1, 2))
        halves = _halves(boxes[in_space], range(1, len(self._words)))
        space = halves[:, 1:]
        # What lies within one cell of the grid is one point to the solver.
        narrow = np.diff(space) < self._spacings[:, None]
        space[...] = np.where(narrow, space.mean(axis=-1, keepdims=True), space)
        return np.concatenate([_halves(boxes[~in_space], [0]), np.unique(halves, axis=0)])


def _halves(boxes: Array, axes: range | list[int]) -> Array:
    pieces = []
    for ends in product((0, 1), repeat=len(axes)):
        pieces.append(boxes.copy())
        for axis, end in zip(axes, ends, strict=True):
            pieces[-1][:, axis, end] = boxes[:, axis].mean(axis=1)
    return np.concatenate(pieces)


def _largest_at_the_same_time(boxes: Array, values: Array) -> Array:
    _, group = np.unique(boxes[:, 0].mean(axis=1), return_inverse=True)
    largest = np.zeros(len(boxes))
    np.fmax.at(largest, group, values)
    return largest[group]
