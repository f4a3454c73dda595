"""Runge-Kutta schemes for equations given as text, and a stable step for them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from parpde.discretisation.differences import Differences
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme, Step, recording_of, time_at
from parpde.expressions.derivative import derivative
from parpde.expressions.tree import HERE, Expr, loads, maximum, replace, substitute, total
from parpde.problem.problem import Problem
from parpde.problem.text_balances import text_balances

Fields = Mapping[str, Expr]
Rates = Callable[[Fields, float], dict[str, Expr]]


def stencils(problem: Problem) -> dict[str, Expr]:
    differences, result = Differences(problem), {}
    for each in text_balances(problem):
        if each.time_order != 1:
            raise InputError(f"{each.label}: these schemes take only equations for FIELD_t.")
        result[each.field] = differences.stencil(each.label, each.rate / each.capacity)
    return result


def _bind(step: Step, tree: Expr, state: Fields) -> Expr:
    recording, parts = recording_of(step), {}
    for leaf in loads(tree):
        key, offset = leaf.value
        parts[leaf] = (state[key] if isinstance(key, str) else recording.array(key, key))[offset]
    return replace(tree, parts)


def _probe_jacobian(step: Step, trees: Fields, start: Fields) -> None:
    """Ask for the size of each block of the Jacobian, and of its parts that limit accuracy."""
    recording = recording_of(step)
    for row, tree in trees.items():
        blocks: dict[str, dict[Any, Expr]] = defaultdict(dict)
        for leaf in loads(tree):
            key, offset = leaf.value
            if isinstance(key, str):
                blocks[key][offset] = derivative(tree, leaf)
        for column, block in blocks.items():
            growth = block.get(HERE, 0) if column == row else 0
            spread = total(abs(c) for at, c in block.items() if at != HERE or column != row)
            odd = (c - block.get(tuple(-d for d in at), 0) for at, c in block.items() if at != HERE)
            robin = sum(
                2 * max(wall.alpha, 0) * step.h[axis] * abs(coupling)
                for (axis, side), wall in recording.problem.walls[column].items()
                for at, coupling in block.items()
                if at[axis] == 2 * side - 1 and wall.alpha
            )
            sizes = {
                "all": maximum(0, spread - growth + robin),
                "local": abs(total(block.values())),
                "odd": total(map(abs, odd)) / 2,
            }
            for part, size in sizes.items():
                recording.probe((part, row, column), _bind(step, size, start))


def _rates(
    fields: tuple[str, ...], reach: float, accuracy: float, waves: float, peaks: Mapping[Any, float]
) -> tuple[float, float]:
    """The spectral radius of the blocks' sizes bounds that of the Jacobian."""

    def radius(part: str, weight: Any = 1.0) -> float:
        sizes = np.array([[peaks.get((part, row, c), 0.0) for c in fields] for row in fields])
        return float(np.abs(np.linalg.eigvals(sizes * weight)).max())

    stable = radius("all") / reach
    oscillating = radius("odd") + radius("all", 1 - np.eye(len(fields)))
    return stable, max(stable, radius("local") / accuracy, oscillating / waves)


def _scheme(
    tableau: Callable[[Step, Fields, Rates], dict[str, Expr]],
    reach: float,
    accuracy: float,
    waves: float,
) -> Scheme:
    """The limits on dt times an eigenvalue: for decay, for accurate reactions, for waves."""

    def update(step: Step) -> dict[str, Expr]:
        recording = recording_of(step)
        fields, trees = recording.problem.fields, stencils(recording.problem)
        start = {field: step[field] for field in fields}
        step.limit(0)  # where no right-hand side reads a field, any step is stable
        _probe_jacobian(step, trees, start)
        recording.rates = partial(_rates, fields, reach, accuracy, waves)

        def rates(state: Fields, at: float) -> dict[str, Expr]:
            return {
                f: substitute(_bind(step, tree, state), time_at(at)) for f, tree in trees.items()
            }

        return tableau(step, start, rates)

    return Scheme(update)


def _moved(start: Fields, length: Expr, slopes: Fields) -> dict[str, Expr]:
    return {field: start[field] + length * slopes[field] for field in start}


def _forward_euler(step: Step, start: Fields, rates: Rates) -> dict[str, Expr]:
    return _moved(start, step.dt, rates(start, 0))


def _midpoint(step: Step, start: Fields, rates: Rates) -> dict[str, Expr]:
    half = step.stage(_moved(start, 0.5 * step.dt, rates(start, 0)), at=0.5)
    return _moved(start, step.dt, rates(half, 0.5))


def _classical(step: Step, start: Fields, rates: Rates) -> dict[str, Expr]:
    """The first three slopes are recovered from the stages, so none has to be stored."""
    first = step.stage(_moved(start, 0.5 * step.dt, rates(start, 0)), at=0.5)
    second = step.stage(_moved(start, 0.5 * step.dt, rates(first, 0.5)), at=0.5)
    third = step.stage(_moved(start, step.dt, rates(second, 0.5)), at=1)
    last = rates(third, 1)
    return {
        f: u + (((first[f] - u) + 2 * (second[f] - u) + (third[f] - u)) / 3 + step.dt / 6 * last[f])
        for f, u in start.items()
    }


RK4 = _scheme(_classical, reach=2.785, accuracy=0.2, waves=2.6)
RK2 = _scheme(_midpoint, reach=2.0, accuracy=0.05, waves=0.4)
FTCS = _scheme(_forward_euler, reach=2.0, accuracy=0.01, waves=0.05)
