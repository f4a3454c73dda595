"""Measuring an order of convergence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from parpde.equations import equation_class
from parpde.parallel.mpi import mpi
from parpde.run.result import Result

ORDER_SLACK = 0.15


@dataclass(frozen=True)
class Study:
    """In space, `cells` are refined and compared with the exact solution, and any `dt` with them.

    In time, `dt` is refined on one grid, and each solution is compared with the next.
    """

    equation: str
    scheme: str | None
    label: str
    order: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    in_time: bool = False


@dataclass(frozen=True)
class Outcome:
    study: Study
    sizes: Sequence[float]  # of the cells, or of the step
    errors: Sequence[float]

    @property
    def observed(self) -> float:
        return observed_order(*self.errors[-2:])

    @property
    def passed(self) -> bool:
        return self.observed >= self.study.order - ORDER_SLACK


def observed_order(coarse: float, fine: float) -> float:
    return math.log2(coarse / fine) if coarse > 0 and fine > 0 else math.nan


def solve_quietly(equation: str, settings: Mapping[str, Any]) -> Result:
    result: Result = equation_class(equation)(**settings).solve(no_output=True, quiet=True)
    return result


def largest_difference(first: Mapping[str, Any], second: Mapping[str, Any]) -> float:
    """Over all fields and ranks, for two results on the same grid."""
    mine = max((float(np.abs(first[name] - second[name]).max()) for name in first), default=0.0)
    return float(mpi().COMM_WORLD.allreduce(mine, op=mpi().MAX))


def run_study(study: Study) -> Outcome:
    settings = {**study.settings, "scheme": study.scheme} if study.scheme else dict(study.settings)
    results, sizes = [], []
    for factor in (1, 2, 4, 8) if study.in_time else (1, 2, 4):
        refined = {"dt": settings["dt"] / factor} if "dt" in settings else {}
        if not study.in_time:
            refined["cells"] = (np.atleast_1d(settings["cells"]) * factor).tolist()
        results.append(solve_quietly(study.equation, settings | refined))
        sizes.append(refined["dt"] if study.in_time else 1 / refined["cells"][0])
    if study.in_time:
        gaps = [largest_difference(a.fields, b.fields) for a, b in pairwise(results)]
        return Outcome(study, sizes[:-1], gaps)
    return Outcome(study, sizes, [result.summary["error"]["l1"] for result in results])
