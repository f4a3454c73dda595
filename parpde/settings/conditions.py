"""Reading --bc: the condition on each side of each field."""

from collections.abc import Mapping, Sequence
from typing import Any

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError, hint
from parpde.expressions.tokens import split_list
from parpde.settings import data_values, values

# Each kind, and how it is written.
KINDS = {
    "periodic": "periodic",
    "dirichlet": "dirichlet:G",
    "neumann": "neumann:G",
    "robin": "robin:A,B,G",
    "outflow": "outflow",
    "wall": "wall",
    "held": "held",
}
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
    kind = values.one_of(KINDS)(value[0])
    form = KINDS[kind]
    if len(value) - 1 != form.count(":") + form.count(","):
        raise InputError(f"{kind} has {len(value) - 1} value(s) here. Write {form}.")
    return [kind, *map(data_values.function, value[1:])]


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
