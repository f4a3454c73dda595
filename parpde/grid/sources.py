"""delta() and noise(): the two functions whose meaning depends on the grid."""

from collections.abc import Sequence
from weakref import WeakValueDictionary

import numpy as np

from parpde.arrays import AXIS_NAMES, Array
from parpde.errors import InputError
from parpde.expressions.derivative import derivative
from parpde.expressions.parser import DIFFERENTIAL
from parpde.expressions.tree import (
    Expr,
    apply,
    constant,
    maximum,
    minimum,
    name,
    names,
    rewrite,
    substitute,
    walk,
    where,
)
from parpde.grid.axis import Axis

# Not an identifier, so no field or parameter can clash with it.
_NOISE = "noise "
_hats: WeakValueDictionary[int, Expr] = WeakValueDictionary()


def bind_to_grid(tree: Expr, axes: Sequence[Axis]) -> Expr:
    """Replace delta() by arithmetic, and noise() by a name that `noise` can look up."""

    def bind(node: Expr) -> Expr:
        if node.op == "delta":
            return _delta(node.args[0], axes)
        if node.op != "noise":
            return node
        seed = constant(node.args[0])
        if seed is None or seed % 1 or abs(seed) >= 2**53:
            raise InputError("the seed of noise() must be a whole number, as in noise(1).")
        return name(f"{_NOISE}{int(seed)}")

    return rewrite(tree, bind)


def is_made_for_the_grid(part: Expr) -> bool:
    """Whether it is noise or a delta, which have no finer shape that the grid could miss."""
    return id(part) in _hats or (part.op == "name" and part.value.startswith(_NOISE))


def is_static(leaf: Expr) -> bool:
    """Whether a leaf is fixed in time: a number, a coordinate or noise."""
    if leaf.op != "name":
        return leaf.op == "number" or (leaf.op == "data" and leaf.value.is_static)
    return bool(leaf.value in AXIS_NAMES or leaf.value.startswith(_NOISE))


def _hat(cells: Expr) -> Expr:
    hat = maximum(0, 1 - abs(cells))
    _hats[id(hat)] = hat
    return hat


def _delta(argument: Expr, axes: Sequence[Axis]) -> Expr:
    """A hat one cell wide on each side, over the point's weight: mass and centroid are exact."""
    plain = not any(node.op in DIFFERENTIAL for node in walk(argument))
    for axis in axes if plain else ():
        slope = constant(derivative(argument, name(axis.name)))
        if slope:
            break
    else:
        raise InputError("delta() takes a coordinate minus a position, as in delta(x - 0.5).")
    here, centre = name(axis.name), -substitute(argument, {axis.name: 0}) / slope
    if not axis.periodic and not names(centre) and not axis.low <= centre.value <= axis.high:
        raise InputError(
            f"delta() is at {axis.name} = {centre.value:g}, outside the domain "
            f"{axis.low:g}:{axis.high:g}. Move it inside."
        )
    if axis.nodes is not None:
        raise InputError("delta() needs a uniform mesh. Use a narrow Gaussian instead.")
    h = axis.spacing
    if axis.periodic:
        distance = apply("mod", here - centre + axis.length / 2, axis.length) - axis.length / 2
        return _hat(distance / h) / (h * abs(slope))
    inside = (centre >= axis.low) & (centre <= axis.high)
    if axis.centred:
        centre = minimum(maximum(centre, axis.low + h / 2), axis.high - h / 2)
    on_wall = (here < axis.low + h / 4) | (here > axis.high - h / 4)
    hat = _hat((here - centre) / h)
    return inside * hat * where(on_wall, 2, 1) / (h * abs(slope))


def _scramble(state: Array) -> Array:
    """The SplitMix64 output function."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def noise(word: str, axes: Sequence[Axis], points: Sequence[Array]) -> Array:
    """Uniform values in [-1, 1) that depend on the seed and the global index alone."""
    state = _scramble(np.array([int(word.removeprefix(_NOISE)) % 2**64], dtype=np.uint64))
    for axis, position in zip(axes, points, strict=True):
        state = _scramble(state ^ axis.nearest_index(position).astype(np.uint64))
    return (state >> np.uint64(11)) * 2.0**-52 - 1.0
