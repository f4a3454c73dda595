"""div(D grad u) for explicit schemes, with the same differences as the implicit operator."""

from collections.abc import Sequence

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.edges import edge_means
from parpde.explicit.scheme import Step, recording_of
from parpde.expressions.tree import Expr, Operand, maximum, total
from parpde.grid.data import Datum
from parpde.problem.walls import wall_points


def diffuse(
    step: Step, u: Expr, datum: Datum, factor: Operand, power: int = 1
) -> tuple[Expr, Expr]:
    """`factor` * div(D grad u) with D = datum**power, and a bound on -div(D grad) for stability."""
    recording = recording_of(step)
    axes, walls = recording.problem.axes, recording.problem.walls["u"]
    # Gershgorin's bound: a Robin wall draws on its node faster than a neighbour would.
    losses = [max([0, *(w.alpha for (b, _), w in walls.items() if b == a)]) for a in step.axes]
    bound = sum((4 + 2 * h * loss) / h**2 for h, loss in zip(step.h, losses, strict=True))
    if datum.constant is not None:
        value = (
            datum.checked([np.array([axis.low]) for axis in axes], positive=True).item() ** power
        )
        sums = [u.shift(a, 1) + u.shift(a, -1) for a in step.axes]
        if len(set(step.h)) == 1:
            change = (total(sums) - 2 * len(sums) * u) * (factor * (value / step.h[0] ** 2))
        else:
            change = total(
                (sums[a] - 2 * u) * (factor * (value / step.h[a] ** 2)) for a in step.axes
            )
        return change, maximum(value * bound)

    def wall_over_edge(indices: Sequence[Array], axis: int, side: int) -> Array:
        first_edge = [
            *indices[:axis],
            np.array([side * (axes[axis].cells - 1)]),
            *indices[axis + 1 :],
        ]
        on_wall = datum.checked(wall_points(axes, indices, axis, side), positive=True) ** power
        return on_wall / edge_means(datum, axes, first_edge, axis, power)

    recording.flux_ratio = wall_over_edge
    edges = [
        recording.array(("edge", a), lambda i, a=a: edge_means(datum, axes, i, a, power))  # type: ignore[misc]
        for a in step.axes
    ]
    fluxes = [edges[a] * (u.shift(a, 1) - u) for a in step.axes]
    change = total((f - f.shift(a, -1)) * (factor * step.h[a] ** -2) for a, f in enumerate(fluxes))
    nodes = [recording.sample(datum) ** power] if any(losses) else []
    return change, maximum(*edges, *nodes) * bound
