"""Reading --bc: the condition on each side of each field."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError, hint, nearest
from parpde.expressions.advice import for_comma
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
_ON_NODES = ("periodic", "dirichlet", "neumann", "robin", "held")
_ON_CENTRES = ("periodic", "outflow", "wall", "dirichlet", "held")
# What people call a wall, and how to write it: the first of these that the equation has.
_OTHER_NAMES = {
    "fixed value constant isothermal": ["dirichlet:G"],
    "inflow inlet": ["dirichlet:G"],
    "insulated insulating adiabatic": ["neumann:0"],
    "zerogradient": ["neumann:0", "outflow"],
    "symmetry symmetric mirror": ["neumann:0", "wall"],
    "reflect reflective reflecting slip": ["wall"],
    "mixed convective convection": ["robin:A,B,G"],
    "open outlet transmissive extrapolate": ["outflow"],
    "cyclic wrap": ["periodic"],
}
_OTHER_SIDES = {
    "left west xmin x-min": "x-",
    "right east xmax x-max": "x+",
    "south ymin y-min": "y-",
    "north ymax y-max": "y+",
    "zmin z-min": "z-",
    "zmax z-max": "z+",
}
_SIDES = ["all", *(axis + end for axis in AXIS_NAMES for end in ("", "-", "+"))]

Condition = list[Any]  # the kind, then its data
Conditions = dict[str, dict[tuple[int, int], Condition]]


def kinds_for(centred: bool, steady: bool) -> tuple[str, ...]:
    """The kinds of wall that a grid of cell centres or of nodes has."""
    return _ON_CENTRES if centred else _ON_NODES[: -1 if steady else None]


def choose_from(kinds: Sequence[str]) -> str:
    return f"Choose from: {', '.join(KINDS[kind] for kind in kinds)}."


def _kind(word: Any, offered: Sequence[str]) -> str:
    key = values.spelling(word).replace("-", "")
    if key in KINDS:
        return key
    forms = [form for names, each in _OTHER_NAMES.items() if key in names.split() for form in each]
    if re.fullmatch(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?", str(word).strip()):
        forms = [f"dirichlet:{str(word).strip()}"]
    elif meant := nearest(re.split("[^a-z]", key)[0], KINDS):
        forms.append(KINDS[meant])
    guesses = [f"Did you mean '{form}'? " for form in forms if form.split(":")[0] in offered]
    raise InputError(
        f"'{word}' is not a kind of wall. {''.join(guesses[:1])}{choose_from(offered)}"
    )


def _side(word: str) -> str:
    side = values.spelling(word)
    if side in _SIDES:
        return side
    cures = [f"Did you mean '{v}'?" for names, v in _OTHER_SIDES.items() if side in names.split()]
    if side in KINDS:
        cures.append(f"Write SIDE=KIND, as in all={KINDS[side]}.")
    cures.append(f"Choose from: {', '.join(_SIDES)}; x- is the low end of x.")
    raise InputError(f"'{side}' is not a side. {' '.join(cures)}")


def _condition(value: Any, offered: Sequence[str]) -> Condition:
    commas = for_comma(value) if isinstance(value, str) else ""
    if isinstance(value, str):
        if re.match(r"\s*(all|[xyz][-+]?)\s*:", value):
            raise InputError(f"write '=' after the side: {value.replace(':', '=', 1)}.")
        kind, _, data = value.partition(":")
        arguments = [data] if data.strip().startswith("@") else split_list(data)
        value = [kind, *(arguments if data.strip() else [])]
    if not isinstance(value, (list, tuple)) or not value:
        raise InputError(f"{value!r} is no condition. Write 'dirichlet:0' or ('dirichlet', G).")
    kind = _kind(value[0], offered)
    form = KINDS[kind]
    given, wanted = len(value) - 1, form.count(":") + form.count(",")
    if given != wanted:
        cure = f"Write {form}. {commas * (given > wanted)}".strip()
        raise InputError(f"{kind} has {given} value(s) here. {cure}")
    return [kind, *map(data_values.function, value[1:])]


def read_conditions(value: Any, offered: Sequence[str] = tuple(KINDS)) -> dict[str, Condition]:
    """[FIELD.]SIDE to its condition, in the order in which they apply. Advice names `offered`."""
    result: dict[str, Condition] = {}
    for key, item in values.pairs(value):
        if isinstance(item, Mapping):
            sides = read_conditions(item, offered)
            entries = {f"{key}.{side}": each for side, each in sides.items()}
        else:
            field, dot, side = (key or "all").rpartition(".")
            entries = {field + dot + _side(side): _condition(item, offered)}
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
