"""Runge-Kutta schemes for any discretised equation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from parpde.discretisation.eigenvalues import Peaks, jacobian_sizes, radius
from parpde.explicit.scheme import Scheme, Step, recording_of
from parpde.expressions.tree import Expr

Fields = Mapping[str, Expr]
# The share of its value that a step may drain from a node, while the method keeps its bounds.
_MOST_DRAINED = {"central": np.inf, "fitted": 1.0, "limited": 0.5}


@dataclass(frozen=True)
class _Limits:
    """On dt times an eigenvalue: for decay, for accurate reactions, and for waves."""

    reach: float
    accuracy: float
    waves: float

    def rates(self, fields: tuple[str, ...], convection: str, peaks: Peaks) -> tuple[float, float]:
        stable = radius(peaks, fields, "all") / self.reach
        wanted = radius(peaks, fields, "drain") / _MOST_DRAINED[convection]
        oscillating = radius(peaks, fields, "odd") + radius(
            peaks, fields, "all", 1 - np.eye(len(fields))
        )
        return stable, max(
            stable, wanted, radius(peaks, fields, "local") / self.accuracy, oscillating / self.waves
        )


def _scheme(tableau: Callable[[Step, Fields], dict[str, Expr]], limits: _Limits) -> Scheme:
    def update(step: Step) -> dict[str, Expr]:
        recording = recording_of(step)
        operator = recording.require_operator()
        operator.require_first_order()
        step.limit(0)  # where no rate reads a field, any step is stable
        for key, size in jacobian_sizes(operator, recording.pins).items():
            if key[0] != "drain" or operator.convection != "central":
                recording.probe(key, recording.bind(size))
        recording.rates = partial(limits.rates, operator.fields, operator.convection)
        return tableau(step, {field: step[field] for field in operator.fields})

    return Scheme(update)


def _moved(start: Fields, changes: Fields) -> dict[str, Expr]:
    return {field: start[field] + changes[field] for field in start}


def _forward_euler(step: Step, start: Fields) -> dict[str, Expr]:
    return _moved(start, step.change(step.dt))


def _midpoint(step: Step, start: Fields) -> dict[str, Expr]:
    half = step.stage(_moved(start, step.change(0.5 * step.dt)), at=0.5)
    return _moved(start, step.change(step.dt, half, at=0.5))


def _classical(step: Step, start: Fields) -> dict[str, Expr]:
    """The first three slopes are recovered from the stages, so none has to be stored."""
    first = step.stage(_moved(start, step.change(0.5 * step.dt)), at=0.5)
    second = step.stage(_moved(start, step.change(0.5 * step.dt, first, at=0.5)), at=0.5)
    third = step.stage(_moved(start, step.change(step.dt, second, at=0.5)), at=1)
    last = step.change(step.dt / 6, third, at=1)
    return {
        f: u + (((first[f] - u) + 2 * (second[f] - u) + (third[f] - u)) / 3 + last[f])
        for f, u in start.items()
    }


RK4 = _scheme(_classical, _Limits(reach=2.785, accuracy=0.2, waves=2.6))
RK2 = _scheme(_midpoint, _Limits(reach=2.0, accuracy=0.05, waves=0.4))
FTCS = _scheme(_forward_euler, _Limits(reach=2.0, accuracy=0.01, waves=0.05))
