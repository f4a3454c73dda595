"""A stencil has a plain form for the interior, and a general one that also knows the walls."""

from collections.abc import Callable, Sequence
from typing import Any

from parpde.discretisation.coefficients import WallMark
from parpde.discretisation.terms import Product
from parpde.expressions.linear import gather_linear
from parpde.expressions.tree import Expr, Offset, lift, loads, name, rebuild, replace, total, where

NEAR = name("near a wall")  # true where the general form applies
Margins = list[list[int]]  # by axis and end, the layers of nodes that need the general form


def without_marks(roots: Sequence[Expr], test: Callable[[WallMark, Offset], bool]) -> list[Expr]:
    """The trees where these marks are known to be 0."""
    marks = [leaf for leaf in loads(*roots) if isinstance(leaf.value[0], WallMark)]
    return rebuild(roots, parts={leaf: lift(0) for leaf in marks if test(*leaf.value)})


def zoned(general: Expr) -> Expr:
    (interior,) = without_marks([general], lambda mark, offset: True)
    plain = gather_linear(interior)
    return plain if interior is general else where(NEAR, general, plain)


def in_zone(tree: Expr, near_walls: bool) -> Expr:
    return replace(tree, {NEAR: lift(near_walls)})


def margins_of(roots: Sequence[Expr]) -> Margins:
    margins = [[0, 0] for _ in range(3)]
    off_the_walls = without_marks(roots, lambda mark, offset: not offset[mark.axis])
    for trees, deep in ((roots, False), (off_the_walls, True)):
        for mark, offset in (leaf.value for leaf in loads(*trees)):
            if isinstance(mark, WallMark):
                depth = 1 + deep * offset[mark.axis] * (2 * mark.end - 1)
                margins[mark.axis][mark.end] = max(margins[mark.axis][mark.end], depth)
    return margins


def reaches(roots: Sequence[Expr], dimension: int) -> tuple[dict[Any, list[int]], list[int]]:
    """How far each array is read from other blocks, and how far any is read at all.

    One-sided differences reach further than the rest, but only into the block at their wall.
    """
    needed: dict[Any, list[int]] = {}
    farthest = [0, 0, 0]
    for key, offset in (leaf.value for leaf in loads(*roots)):
        reach = needed.setdefault(key, [0, 0, 0])
        for axis, distance in enumerate(offset):
            reach[axis] = max(reach[axis], bool(distance))
            farthest[axis] = max(farthest[axis], abs(distance))
    for axis in range(dimension):
        trees = without_marks(roots, lambda mark, _, axis=axis: mark.axis == axis)  # type: ignore[misc]
        for key, offset in (leaf.value for leaf in loads(*trees)):
            needed[key][axis] = max(needed[key][axis], abs(offset[axis]))
    return needed, farthest


def times(stencil: Expr, factor: Expr) -> Expr:
    """The product, with a factor that is the same everywhere joined to the stencil's constants."""
    if stencil.op == "where" and stencil.args[0] is NEAR:
        return where(NEAR, stencil.args[1] * factor, times(stencil.args[2], factor))
    terms: list[Expr] = []
    rest = stencil
    while rest.op == "add":
        rest, last = rest.args
        terms.insert(0, last)
    products = [Product.of(term) for term in (rest, *terms)]
    if sum(abs(each.number) == 1 for each in products) > 1:
        return stencil * factor
    return total(each.only(lambda _: True) * (each.number * factor) for each in products)
