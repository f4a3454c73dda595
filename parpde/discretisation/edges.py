"""A coefficient on the edges between nodes: its harmonic mean along each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parpde.arrays import Array, along
from parpde.grid.axis import Axis, points
from parpde.grid.data import Datum

_ROUGHNESS = 1e-3
_BISECTIONS = 44  # places a jump to within round-off
_BRANCHING_LEVELS = 3  # below these only the rougher half is followed, which bounds the work
_PIECES_IN_1D = 8  # finds layers much thinner than a cell where that is cheap


def edge_means(
    coefficient: Datum, axes: Sequence[Axis], indices: Sequence[Array], axis: int, sign: int = 1
) -> Array:
    """The harmonic mean of a coefficient from each node to the next along `axis`.

    An edge on which it does not keep its `sign` gets the value at its middle. Edges beyond a wall
    take the value of their mirror image.
    """
    if coefficient.constant is not None:
        return np.array(coefficient.constant)
    inside = [axes[a].mirrored(i, 0.5 * (a == axis)) for a, i in enumerate(indices)]
    at = points(axes, inside)
    pieces = _PIECES_IN_1D if len(axes) == 1 else 1
    resistance: Array = np.zeros(())
    for piece in range(pieces):
        start, stop = (
            along(axis, axes[axis].position(inside[axis] + end / pieces))
            for end in (piece, piece + 1)
        )
        resistance = resistance + _mean_inverse(coefficient, sign, at, axis, start, stop)
    means: Array = pieces / resistance
    if np.isnan(means).any():
        at[axis] = along(axis, axes[axis].position(inside[axis] + 0.5))
        return np.where(np.isnan(means), coefficient(at), means)
    return means


def _mean_inverse(
    coefficient: Datum, sign: int, at: list[Array], axis: int, start: Array, stop: Array
) -> Array:
    """Simpson's rule, bisecting where the integrand is rough."""

    def inverse(across: list[Array], position: Array) -> Array:
        where = [*across[:axis], position, *across[axis + 1 :]]
        values = coefficient(where)
        return 1 / np.where(sign * values > 0, values, np.nan)

    samples = np.stack(
        np.broadcast_arrays(*(inverse(at, x) for x in (start, (start + stop) / 2, stop)), *at)[:3]
    )
    shape = samples.shape[1:]
    mean = np.ascontiguousarray((samples[0] + 4 * samples[1] + samples[2]) / 6)
    edge: tuple[Any, ...] = np.nonzero(_roughness(samples) > _ROUGHNESS)
    if not edge[0].size:
        return mean
    owner = np.ravel_multi_index(edge, shape)
    across = [np.broadcast_to(p, shape)[edge] for p in at]
    left, right = np.broadcast_to(start, shape)[edge], np.broadcast_to(stop, shape)[edge]
    samples = samples[(slice(None), *edge)]
    mean[edge] = 0
    for level in range(1, _BISECTIONS + 1):
        middle = (left + right) / 2
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
        owner, across = np.tile(owner, 2), [np.tile(p, 2) for p in across]
        centre = np.broadcast_to(inverse(across, (left + right) / 2), left.shape)
        samples = np.stack([samples[:2].ravel(), centre, samples[1:].ravel()])
        roughness = _roughness(samples)
        rough = (roughness > _ROUGHNESS) & (level < _BISECTIONS)
        if level > _BRANCHING_LEVELS:
            lower, upper = np.split(roughness, 2)
            rough &= np.concatenate([lower >= upper, lower < upper])
        settled = (samples[0] + 4 * samples[1] + samples[2])[~rough] / 6
        np.add.at(mean.reshape(-1), owner[~rough], settled * 0.5**level)
        if not rough.any():
            break
        owner, left, right, samples = owner[rough], left[rough], right[rough], samples[:, rough]
        across = [p[rough] for p in across]
    return mean


def _roughness(samples: Array) -> Array:
    return np.abs((samples[0] - 2 * samples[1] + samples[2]) / samples[1])
