"""A source that is so narrow that the nodes get its total wrong."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from parpde.arrays import Array, along
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.terms import Product, has_derivative, words_in
from parpde.expressions.intervals import enclose
from parpde.expressions.tree import Expr, largest_subtrees, substitute, walk
from parpde.grid.axis import Axis, points
from parpde.grid.data import Formula, Function
from parpde.grid.grid import Grid
from parpde.grid.sources import is_made_for_the_grid
from parpde.parallel.agreement import on_root, together

_TOLERATED = 0.1  # of the integral of its magnitude
_FIRST_HALVINGS, _BOXES, _ROUNDS = 10, 4096, 48
_SHARP = 0.05  # bounds this close, relative to the integral, end the search
_GAUSS = (0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3))


def _shapes(operator: Discretisation, source: Expr, t: float) -> Iterator[Expr]:
    """The factors of a source that depend on position, and on no field."""
    coordinates, end = {axis.name for axis in operator.axes}, operator.problem.settings.t_end

    def is_data(leaf: Expr) -> bool:
        return leaf.op != "data" and words_in(leaf).isdisjoint(operator.fields)

    pending = largest_subtrees([source], is_data)
    for part in pending:
        if has_derivative(part) or any(map(is_made_for_the_grid, walk(part))):
            continue
        shape = Product.of(part).only(lambda factor: bool(words_in(factor) & coordinates))
        if shape.op in ("add", "subtract") and "t" in words_in(shape):
            pending += shape.args
        elif words_in(shape):
            yield from dict.fromkeys(
                substitute(shape, {"t": t + share * (end - t)}) for share in (0.29, 0.71)
            )


def _integral(shape: Expr, axes: Sequence[Axis]) -> tuple[float, float, float, list[float]]:
    """Its integral, that of its magnitude, how unsure they are, and where it is largest.

    The boxes in which bounds allow the most are halved, so no peak is too narrow to be found.
    """
    read = [a for a, axis in enumerate(axes) if axis.name in words_in(shape)]
    formula, boxes = Formula("", shape, axes), np.array([[[a.low, a.high] for a in axes]])

    def gauss(boxes: Array) -> Array:
        rules = product(*(_GAUSS if a in read else (0.5,) for a in range(len(axes))))
        values = [
            formula(list((boxes[..., 0] + np.diff(boxes)[..., 0] * rule).T)) for rule in rules
        ]
        return np.stack([np.mean(values, axis=0), np.mean(np.abs(values), axis=0)], axis=1)

    def halves(boxes: Array) -> Array:
        for a in read:
            lower, upper = boxes.copy(), boxes.copy()
            lower[:, a, 1] = upper[:, a, 0] = boxes[:, a].mean(axis=1)
            boxes = np.concatenate([lower, upper])
        return boxes

    def described(boxes: Array) -> Array:
        """Rows of the two integrals, what the bounds leave open, and the mean magnitude."""
        ((low, high),) = enclose(
            [shape], {axis.name: tuple(boxes[:, a].T) for a, axis in enumerate(axes)}
        )
        means, volumes = gauss(boxes), np.diff(boxes).prod(axis=(1, 2))
        return np.column_stack([means * volumes[:, None], (high - low) * volumes, means[:, 1]])

    for _ in range(_FIRST_HALVINGS // len(read)):
        boxes = halves(boxes)
    rows = described(boxes)
    for _ in range(_ROUNDS):
        if rows[:, 2].sum() <= _SHARP * rows[:, 1].sum() or len(boxes) > 8 * _BOXES:
            break
        order = np.argsort(-rows[:, 2])
        count = min(_BOXES >> len(read), int((rows[:, 2] >= rows[order[0], 2] / 8).sum()) or 1)
        finer = halves(boxes[order[:count]])
        boxes = np.concatenate([boxes[order[count:]], finer])
        rows = np.concatenate([rows[order[count:]], described(finer)])
    unsure = 0.0
    if rows[:, 2].sum() > _SHARP * rows[:, 1].sum():
        finer = gauss(halves(boxes))[:, 0].reshape(-1, len(boxes)).mean(axis=0)
        unsure = np.abs(finer * np.diff(boxes).prod(axis=(1, 2)) - rows[:, 0]).sum()
    return (
        rows[:, 0].sum(),
        rows[:, 1].sum(),
        unsure,
        boxes[np.argmax(rows[:, 3])].mean(axis=1).tolist(),
    )


def _on_nodes(formula: Formula, grid: Grid, shift: float = 0.0) -> tuple[float, float]:
    totals = np.zeros(2)
    with together(grid.comm):
        for _, indices in grid.pieces():
            moved = [
                i + shift if a.periodic else a.cells - np.abs(a.cells - i - shift)
                for a, i in zip(grid.axes, indices, strict=True)
            ]
            values = formula(points(grid.axes, moved))
            for a, axis in enumerate(grid.axes):
                weights = axis.weights(indices[a])
                values = values * (
                    along(a, weights) if axis.name in formula.variables else weights.sum()
                )
            totals += values.sum(), np.abs(values).sum()
    return grid.sum(totals[0]), grid.sum(totals[1])


def _miss(shape: Expr, grid: Grid) -> tuple[str, str] | None:
    """Where the nodes miss it, and what they get."""
    true, size, unsure, peak = on_root(grid.comm, partial(_integral, shape, grid.axes))
    seen, _ = _on_nodes(Formula("", shape, grid.axes), grid)
    if not (abs(seen - true) > _TOLERATED * size + unsure and np.isfinite(seen)):
        return None
    place = ", ".join(
        f"{a.name} = {p:.3g}"
        for a, p in zip(grid.axes, peak, strict=True)
        if a.name in words_in(shape)
    )
    return f" near {place}", f"{seen / true:.3g} times its total" if abs(
        true
    ) > _TOLERATED * size else "its total wrong"


def _along_single_axes(shape: Expr) -> list[Expr] | None:
    """Its factors along one axis each, if it is a sum of their products."""
    if len(words_in(shape)) <= 1:
        return [shape] * len(words_in(shape))
    if shape.op in ("add", "subtract"):
        parts = [_along_single_axes(arg) for arg in shape.args]
    else:
        factors = Product.of(shape)
        if any(len(words_in(each)) > 1 for each in factors.above + factors.below):
            return None
        parts = [[factors.only(lambda f, w=w: w in words_in(f))] for w in sorted(words_in(shape))]  # type: ignore[misc]
    return None if None in parts else [each for part in parts for each in part or ()]


def missed_sources(operator: Discretisation, grid: Grid, t: float) -> Iterator[str]:
    for field, terms in operator.terms.items():
        for shape in _shapes(operator, terms.rest, t):
            # Lines are far cheaper to search than volumes, and mostly settle it.
            lines = _along_single_axes(shape)
            if (lines is None or any(_miss(line, grid) for line in dict.fromkeys(lines))) and (
                found := _miss(shape, grid)
            ):
                yield _warning(field, *found)
                break
        for part in walk(terms.rest):
            if (
                part.op == "data"
                and isinstance(part.value, Function)
                and part.value.variables.isdisjoint(operator.fields)
            ):
                formula = Formula("", part, grid.axes)
                sums = np.array([_on_nodes(formula, grid, shift) for shift in (0, 0.25, 0.5)])
                if np.ptp(sums[:, 0]) > 2 * _TOLERATED * sums[:, 1].max():
                    yield _warning(field, "", "its total wrong")


def _warning(field: str, place: str, what: str) -> str:
    return (
        f"warning: the grid misses the source of {field}{place}: the nodes get {what}. Use more "
        "cells, or write a point source with delta()"
    )
