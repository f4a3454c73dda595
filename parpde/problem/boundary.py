"""Each field's walls, from the conditions that were given for its sides."""

from collections.abc import Callable, Mapping, Sequence

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError
from parpde.grid.axis import Axis
from parpde.grid.data import Datum
from parpde.problem.problem import Inputs
from parpde.problem.walls import Wall, Walls
from parpde.settings.conditions import Condition, choose_from, kinds_for


def build_walls(
    field: str,
    sides: Mapping[tuple[int, int], Condition],
    axes: Sequence[Axis],
    inputs: Inputs,
    initial: Datum | None,
    mirror_sign: Callable[[str, int], float],
) -> Walls:
    """`initial` is None for a steady problem, whose walls cannot depend on time."""
    walls: Walls = {}
    for (axis, end), (kind, *given) in sorted(sides.items()):
        label = f"bc {field}.{AXIS_NAMES[axis]}{'-+'[end]}"
        allowed = kinds_for(axes[axis].centred, steady=not initial)
        if kind not in allowed:
            raise InputError(f"{label}: this equation has no '{kind}' wall. {choose_from(allowed)}")
        variables = ("t",) if initial else ()
        data = [inputs.datum(label, item, variables, (field, axis, end)) for item in given]
        if kind == "robin":
            walls[axis, end] = _robin(label, *data)
        elif kind == "held":
            walls[axis, end] = Wall("dirichlet", initial)
        elif kind != "periodic":
            kind = "flux" if kind == "neumann" else kind
            walls[axis, end] = Wall(kind, *data, sign=mirror_sign(field, axis))  # type: ignore[arg-type, misc]
    return walls


def _robin(label: str, value: Datum, gradient: Datum, data: Datum) -> Wall:
    a, b = value.constant, gradient.constant
    if a is None or b is None or a == b == 0:
        raise InputError(
            f"{label}: in robin:A,B,G only G may vary, and A and B cannot both be 0. "
            "Make A and B numbers."
        )
    return Wall("flux", data, 1 / b, a / b) if b else Wall("dirichlet", data, 1 / a)
