"""How much of the wall around each node a part of a side covers."""

from collections.abc import Sequence

import numpy as np

from parpde.arrays import Array
from parpde.grid.axis import Axis
from parpde.grid.data import Datum

_PIECES = 8
_BISECTIONS = 44
_LINES = 16


def coverage(
    test: Datum, axes: Sequence[Axis], indices: Sequence[Array], read: Sequence[int]
) -> Array:
    """The share of each node's extent along the one or two axes in `read` where `test` is not 0."""
    inside = np.meshgrid(
        *(a.inside(i) for a, i in zip(axes[::-1], indices[::-1], strict=True)), indexing="ij"
    )[::-1]
    shape, index = inside[0].shape, [each.ravel() for each in inside]
    nodes = [axis.position(i) for axis, i in zip(axes, index, strict=True)]
    extents = {a: [_edge(axes[a], index[a] + way) for way in (-0.5, 0.5)] for a in read}
    shares = [_along(test, axes, nodes, a, *extents[a]) for a in read]
    if len(read) == 1:
        return shares[0].reshape(shape)
    # Lines are exact across an edge, so each cell takes those along which its edge is the steeper.
    result = shares[0]
    mixed = np.flatnonzero(
        _corners_differ(test, axes, nodes, extents) | (shares[0] % 1 > 0) | (shares[1] % 1 > 0)
    )
    if len(mixed):
        sweeps = []
        for a, b in (read, read[::-1]):
            low, high = (end[mixed] for end in extents[b])
            at = [np.repeat(p[mixed], _LINES) for p in nodes]
            at[b] = (
                low[:, None] + (high - low)[:, None] * (np.arange(_LINES) + 0.5) / _LINES
            ).ravel()
            ends = (np.repeat(end[mixed], _LINES) for end in extents[a])
            sweeps.append(_along(test, axes, at, a, *ends).reshape(-1, _LINES))
        first, second = sweeps
        steeper = np.ptp(first, axis=1) <= np.ptp(second, axis=1)
        result[mixed] = np.where(steeper, first.mean(axis=1), second.mean(axis=1))
    return result.reshape(shape)


def _edge(axis: Axis, index: Array) -> Array:
    return axis.position(index if axis.periodic else np.clip(index, 0, axis.cells))


def _holds(test: Datum, axes: Sequence[Axis], at: Sequence[Array]) -> Array:
    wrapped = [
        a.low + (p - a.low) % a.length if a.periodic else p for a, p in zip(axes, at, strict=True)
    ]
    return np.broadcast_to(test(wrapped) != 0, at[0].shape)


def _corners_differ(
    test: Datum, axes: Sequence[Axis], nodes: list[Array], extents: dict[int, list[Array]]
) -> Array:
    (a, first), (b, second) = extents.items()
    corners = [
        _holds(test, axes, [{a: p, b: q}.get(c, nodes[c]) for c in range(len(axes))])
        for p in first
        for q in second
    ]
    return np.any(corners, axis=0) != np.all(corners, axis=0)


def _along(
    test: Datum, axes: Sequence[Axis], at: list[Array], axis: int, low: Array, high: Array
) -> Array:
    def holds(position: Array, rows: Array | slice) -> Array:
        return _holds(test, axes, [position if a == axis else p[rows] for a, p in enumerate(at)])

    edges = [low + (high - low) * piece / _PIECES for piece in range(_PIECES + 1)]
    values = [holds(edge, slice(None)) for edge in edges]
    share = np.zeros(low.shape)
    for piece in range(_PIECES):
        before, after = values[piece], values[piece + 1]
        share += before & after
        if len(rows := np.flatnonzero(before != after)):
            start, length = edges[piece][rows], (edges[piece + 1] - edges[piece])[rows]
            passed = np.zeros(len(rows))
            for level in range(1, _BISECTIONS + 1):
                trial = passed + 0.5**level
                passed = np.where(
                    holds(start + trial * length, rows) == before[rows], trial, passed
                )
            share[rows] += np.where(before[rows], passed, 1 - passed).round(12)
    return share / _PIECES
