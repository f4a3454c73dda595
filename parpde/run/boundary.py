"""Reading --bc, and working out each field's walls from it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError, hint
from parpde.expressions.tokens import split_list
from parpde.grid.axis import Axis
from parpde.grid.data import Datum
from parpde.grid.problem import Inputs
from parpde.grid.walls import Wall, Walls
from parpde.run import values

# Each kind, and how it is written.
_KINDS = {
    "periodic": "periodic",
    "dirichlet": "dirichlet:G",
    "neumann": "neumann:G",
    "robin": "robin:A,B,G",
    "outflow": "outflow",
    "wall": "wall",
    "held": "held",
}
_ON_NODES = ("periodic", "dirichlet", "neumann", "robin", "held")
_ON_CENTRES = ("periodic", "outflow", "wall", "dirichlet", "held")
_SIDES = ["all", *(axis + end for axis in AXIS_NAMES for end in ("", "-", "+"))]

Condition = list[Any]  # the kind, then its data
Conditions = dict[str, dict[tuple[int, int], Condition]]


def _condition(value: Any) -> Condition:
    if isinstance(value, str):
        kind, _, data = value.partition(":")
        arguments = [data] if data.strip().startswith("@") else split_list(data)
        value = [kind, *(arguments if data.strip() else [])]
    if not isinstance(value, (list, tuple)) or not value:
        raise InputError(f"{value!r} is no condition. Write 'dirichlet:0' or ('dirichlet', G).")
    kind = values.one_of(_KINDS)(value[0])
    form = _KINDS[kind]
    if len(value) - 1 != form.count(":") + form.count(","):
        raise InputError(f"{kind} has {len(value) - 1} value(s) here. Write {form}.")
    return [kind, *map(values.function, value[1:])]


def read_conditions(value: Any) -> dict[str, Condition]:
    """[FIELD.]SIDE to its condition, in the order in which they apply."""
    result: dict[str, Condition] = {}
    for key, item in values.pairs(value):
        if isinstance(item, Mapping):
            entries = {f"{key}.{side}": each for side, each in read_conditions(item).items()}
        else:
            field, dot, side = (key or "all").rpartition(".")
            side = values.spelling(side)
            if side not in _SIDES:
                raise InputError(f"'{side}' is not a side. Choose from: {', '.join(_SIDES)}.")
            entries = {field + dot + side: _condition(item)}
        result = {k: v for k, v in result.items() if k not in entries} | entries
    return result


def by_side(given: Mapping[str, Condition], fields: Sequence[str], dimension: int) -> Conditions:
    result: Conditions = {field: {} for field in fields}
    for key, condition in given.items():
        field, _, side = key.rpartition(".")
        if field and field not in fields:
            raise InputError(f"bc: '{field}' is not a field with walls. {hint(field, fields)}")
        axes = range(dimension) if side == "all" else [AXIS_NAMES.index(side[0])]
        if axes[-1] >= dimension:
            raise InputError(
                f"bc: a {dimension}-D grid has no side {side}. Give --cells a count for each axis."
            )
        ends = {"-": (0,), "+": (1,)}.get(side[-1], (0, 1))
        for name in [field] if field else fields:
            result[name].update({(axis, end): condition for axis in axes for end in ends})
    return result


def periodic_axes(conditions: Conditions, dimension: int) -> list[bool]:
    result = []
    for axis in range(dimension):
        kinds = {}
        for field, sides in conditions.items():
            for end in (0, 1):
                side = f"{field}." * (len(conditions) > 1) + AXIS_NAMES[axis] + "-+"[end]
                if (axis, end) not in sides:
                    raise InputError(f"bc: {side} has no condition. Add --bc {side}=KIND.")
                kinds[side] = sides[axis, end][0]
        periodic = [side for side, kind in kinds.items() if kind == "periodic"]
        walled = [side for side, kind in kinds.items() if kind != "periodic"]
        if periodic and walled:
            raise InputError(
                f"bc: {periodic[0]} is periodic but {walled[0]} is {kinds[walled[0]]}. Make the "
                f"whole axis periodic with --bc {AXIS_NAMES[axis]}=periodic, or give every side "
                "of it a wall."
            )
        result.append(bool(periodic))
    return result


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
        allowed = _ON_CENTRES if axes[axis].centred else _ON_NODES[: None if initial else -1]
        if kind not in allowed:
            forms = ", ".join(_KINDS[each] for each in allowed)
            raise InputError(f"{label}: this equation has no '{kind}' wall. Choose from: {forms}.")
        data = [inputs.datum(label, item, ("t",) if initial else ()) for item in given]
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
