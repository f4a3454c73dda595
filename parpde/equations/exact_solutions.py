"""Whether a case's exact solution holds on a domain other than its own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.grid.data import Datum
from parpde.problem.problem import Problem

Solution = Mapping[str, Any]
_SAMPLES = 4096
_TOLERANCE = 1e-6  # of the solution's largest value
_NUDGE = 1e-6  # of the domain, for derivatives


def where_walls_agree(
    exact: Solution | Callable[[Problem], Solution | None],
) -> Callable[[Problem], Solution | None]:
    """For text that meets the equation and the initial data everywhere, so only walls can fail."""

    def solution(problem: Problem) -> Solution | None:
        found = exact(problem) if callable(exact) else exact
        holds = found and all(
            _meets_walls(problem, field, problem.inputs.datum(f"exact {field}", text, ("t",)))
            for field, text in found.items()
        )
        return found if holds else None

    return solution


def _meets_walls(problem: Problem, field: str, u: Datum) -> bool:
    # Scattered samples cannot fall in step with a wave. The seed makes all ranks agree.
    generator, axes = np.random.default_rng(0), problem.axes
    inside = [generator.uniform(axis.low, axis.high, _SAMPLES) for axis in axes]
    t = generator.uniform(0, problem.settings.t_end, _SAMPLES)

    def on_wall(a: int, side: int, outward: float = 0.0) -> list[Array]:
        place = axes[a].high + outward if side else axes[a].low - outward
        return [np.full(_SAMPLES, place) if b == a else x for b, x in enumerate(inside)]

    gaps = [u(on_wall(a, 0), t) - u(on_wall(a, 1), t) for a, x in enumerate(axes) if x.periodic]
    for (a, side), wall in problem.walls[field].items():
        at, length = on_wall(a, side), axes[a].length
        if wall.kind == "dirichlet":
            gaps.append(u(at, t) - wall.values(at, t))
        else:
            outer, inner = (u(on_wall(a, side, d * length), t) for d in (_NUDGE, -_NUDGE))
            wanted = wall.values(at, t) - wall.alpha * u(at, t)
            gaps.append((outer - inner) / (2 * _NUDGE) - wanted * length)
    largest = np.max(np.abs([u(inside, 0 * t), u(inside, t)]))
    return all(np.max(np.abs(gap)) <= _TOLERANCE * largest for gap in gaps)
