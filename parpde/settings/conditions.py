"""Reading --bc: the condition on each side of each field."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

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
    "flux": "flux:G",
    "outflow": "outflow",
    "none": "none",
    "wall": "wall",
    "held": "held",
}
_ON_NODES = ("periodic", "dirichlet", "neumann", "robin", "flux", "outflow", "none", "held")
ONLY_AS_STATED = ("flux", "outflow", "none")  # on nodes, these mean nothing without the equation
_ALONE = ("periodic", "outflow", "none", "wall")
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

_PART = "write as in y-[x<0.2]=dirichlet:1."
_KEY_WITH_PART = re.compile(r"\s*([^\s=:@\[]*\s*\[.*?\])\s*=(?!=)(.*)", re.DOTALL)
_JOINT = re.compile(r"(?<!&)&&?\s*(?=([^\W\d][\w-]*)\s*(:|&|$))")

Condition = list[Any]  # the kind, then its data; or else a list of several such lists


class Entry(NamedTuple):
    """A condition on the part of a side `where` an expression holds, or on all of it."""

    where: str
    condition: Condition


# For each field and (axis, end), in the order in which they apply.
Conditions = dict[str, dict[tuple[int, int], list[Entry]]]


def each_of(condition: Condition) -> list[Condition]:
    return [condition] if isinstance(condition[0], str) else condition


def side_name(axis: int, end: int) -> str:
    return AXIS_NAMES[axis] + "-+"[end]


def kinds_for(centred: bool, steady: bool) -> tuple[str, ...]:
    """The kinds of wall that a grid of cell centres or of nodes has."""
    return _ON_CENTRES if centred else _ON_NODES[: -1 if steady else None]


def choose_from(kinds: Sequence[str]) -> str:
    return f"Choose from: {', '.join(KINDS[kind] for kind in kinds)}."


def _plain(word: Any) -> str:
    return values.spelling(word).replace("-", "")


def _kind(word: Any, offered: Sequence[str]) -> str:
    key = _plain(word)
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


def _single(value: Any, offered: Sequence[str]) -> Condition:
    commas = for_comma(value) if isinstance(value, str) else ""
    if isinstance(value, str):
        if re.match(r"[^:]*\[", value):
            raise InputError(f"'{value}' is no condition. For a part of a side, {_PART}")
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


def _split_joined(text: str) -> list[str]:
    """Split at each '&' that a kind follows. Any other is an 'and', or is in a file's name."""
    pieces, start = [], 0
    for joint in _JOINT.finditer(text):
        form, has_data = KINDS.get(_plain(joint[1])), joint[2] == ":"
        piece = text[start : joint.start()]
        if (has_data or ":" not in form) if form else (has_data and "@" not in piece):
            pieces.append(piece)
            start = joint.end()
    return [*pieces, text[start:]]


def _lists_conditions(value: Any) -> bool:
    """Whether it is like ["dirichlet:0", "neumann:0"], and not like ["dirichlet", 0]."""
    if not isinstance(value, (list, tuple)) or not value:
        return False
    if not isinstance(value[0], str):
        return isinstance(value[0], (list, tuple))
    if ":" not in KINDS.get(_plain(value[0]), ":"):
        return all(isinstance(item, (str, list, tuple)) for item in value)
    return ":" in value[0]


def _condition(value: Any, offered: Sequence[str]) -> Condition:
    found = [
        _single(piece, offered)
        for item in (value if _lists_conditions(value) else [value])
        for piece in (_split_joined(item) if isinstance(item, str) else [item])
    ]
    if len(found) == 1:
        return found[0]
    for kind, *_ in found:
        if kind in _ALONE:
            raise InputError(f"'{kind}' cannot be joined with another condition. Give it alone.")
    return found


def _split_key(key: str) -> tuple[str, str, str]:
    """The field, the side and the part of [FIELD.]SIDE[[PART]]."""
    head, bracket, rest = key.partition("[")
    if bracket and not (rest.endswith("]") and rest[:-1].strip()):
        raise InputError(f"'{key}' is no part of a side. To give one, {_PART}")
    field, _, side = head.strip().rpartition(".")
    return field, side, rest[:-1].strip()


def _keyed(value: Any) -> list[tuple[str, Any]]:
    repeated = isinstance(value, (list, tuple)) and all(isinstance(item, str) for item in value)
    found: list[tuple[str, Any]] = []
    for item in value if repeated else [value]:
        match = _KEY_WITH_PART.fullmatch(item) if isinstance(item, str) else None
        found += [(match[1], match[2])] if match else values.pairs(item)
    return found


def read_conditions(value: Any, offered: Sequence[str] = tuple(KINDS)) -> dict[str, Condition]:
    """Each side or part to its condition, in the order in which they apply.

    Advice names the kinds that are `offered`.
    """
    result: dict[str, Condition] = {}
    for key, item in _keyed(value):
        if isinstance(item, Mapping):
            sides = read_conditions(item, offered)
            entries = {f"{key}.{side}": each for side, each in sides.items()}
        else:
            field, side, where = _split_key(key or "all")
            key = f"{field}." * bool(field) + _side(side) + f"[{where}]" * bool(where)
            entries = {key: _condition(item, offered)}
            if where and entries[key] == ["periodic"]:
                raise InputError(f"{key} is a part of a side, but only a whole axis is periodic.")
        result = {k: v for k, v in result.items() if k not in entries} | entries
    return result


def by_side(given: Mapping[str, Condition], fields: Sequence[str], dimension: int) -> Conditions:
    result: Conditions = {field: {} for field in fields}
    for key, condition in given.items():
        field, side, where = _split_key(key)
        if field and field not in fields:
            raise InputError(f"bc: '{field}' is not a field with walls. {hint(field, fields)}")
        axes = range(dimension) if side == "all" else [AXIS_NAMES.index(side[0])]
        if axes[-1] >= dimension:
            raise InputError(
                f"bc: a {dimension}-D grid has no side {side}. Give --cells a count for each axis."
            )
        ends = {"-": (0,), "+": (1,)}.get(side[-1], (0, 1))
        for name, place in product([field] if field else fields, product(axes, ends)):
            earlier = result[name].get(place, []) if where else []
            result[name][place] = [*earlier, Entry(where, condition)]
    return result


def covered_sides(conditions: Conditions) -> list[str]:
    """Each FIELD.SIDE that has a condition for the whole of it."""
    return [
        f"{field}.{side_name(*place)}"
        for field, sides in conditions.items()
        for place, entries in sorted(sides.items())
        if not entries[0].where
    ]


def periodic_axes(conditions: Conditions, dimension: int) -> list[bool]:
    result = []
    for axis in range(dimension):
        kinds = {}
        for field, sides in conditions.items():
            for end in (0, 1):
                side = f"{field}." * (len(conditions) > 1) + side_name(axis, end)
                if (axis, end) not in sides or sides[axis, end][0].where:
                    raise InputError(
                        f"bc: {side} has no condition. Add --bc {side}=KIND"
                        f"{' before its parts' * ((axis, end) in sides)}."
                    )
                for where, condition in sides[axis, end]:
                    kinds[side + f"[{where}]" * bool(where)] = each_of(condition)[0][0]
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
