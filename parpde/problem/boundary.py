"""Each field's walls, from the conditions that were given for its sides."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from parpde.errors import InputError
from parpde.expressions.tree import Expr, lift
from parpde.grid.axis import Axis
from parpde.grid.data import Datum
from parpde.problem.problem import Inputs
from parpde.problem.stated_walls import Place, StatedPart, StatedSide
from parpde.problem.walls import wall_points
from parpde.settings.conditions import (
    Conditions,
    Entry,
    choose_from,
    each_of,
    kinds_for,
    side_name,
)

_POINTS_AT_ONCE = 1 << 16


def state_sides(
    conditions: Conditions,
    by_default: Collection[str],
    axes: Sequence[Axis],
    inputs: Inputs,
    initial: Mapping[str, Datum] | None,
) -> list[StatedSide]:
    """`initial` is None for a steady problem, whose walls cannot depend on time.

    `by_default` has each FIELD.SIDE whose condition is the equation's default.
    """
    allowed = kinds_for(axes[0].centred, steady=initial is None)
    variables = () if initial is None else ("t",)

    def state(label: str, wall: tuple[str, int, int], entry: Entry, where: Expr) -> StatedPart:
        found = []
        for kind, *given in each_of(entry.condition):
            if kind not in allowed:
                raise InputError(
                    f"{label}: this equation has no '{kind}' wall. {choose_from(allowed)}"
                )
            data = tuple(inputs.datum(label, item, variables, wall) for item in given)
            found.append((kind, (initial[wall[0]],) if initial and kind == "held" else data))
        return StatedPart(label, tuple(found), where)

    sides = []
    # A part such as all[x<0.2] misses some of its sides, and must only meet one.
    missed: dict[int, str] = {}
    met: set[int] = set()
    for field, by_place in conditions.items():
        for place, entries in sorted(by_place.items()):
            if axes[place[0]].periodic:
                continue
            name, parts = f"{field}.{side_name(*place)}", []
            for entry in entries:
                label = f"bc {name}" + f"[{entry.where}]" * bool(entry.where)
                where = _part_of(label, entry.where, place, axes, inputs, variables)
                if where is None:
                    missed.setdefault(id(entry.condition), label)
                else:
                    met.add(id(entry.condition))
                    parts.append(state(label, (field, *place), entry, where))
            sides.append(StatedSide(field, place, tuple(parts), name not in by_default))
    for key, label in missed.items():
        if key not in met:
            raise InputError(
                f"{label}: no node of the side lies in this part. Widen it, or use more cells."
            )
    return sides


def _part_of(
    label: str,
    text: str,
    place: Place,
    axes: Sequence[Axis],
    inputs: Inputs,
    variables: Sequence[str],
) -> Expr | None:
    """The tree that is not 0 in a part of a side, or None if no node lies there."""
    if not text:
        return lift(1)
    datum = inputs.datum(label, text, variables, ("", *place))
    if not datum.is_static:
        raise InputError(f"{label}: a part cannot move. Write it in terms of position alone.")
    read = [a for a, axis in enumerate(axes) if a != place[0] and axis.name in datum.variables]
    indices = [np.arange(axis.size if a in read else 1) for a, axis in enumerate(axes)]
    outer = read[0] if read else place[0]
    rows = indices[outer]
    step = max(1, _POINTS_AT_ONCE * len(rows) // int(np.prod([len(i) for i in indices])))
    holds = False
    for start in range(0, len(rows), step):
        indices[outer] = rows[start : start + step]
        holds |= bool(datum.checked(wall_points(axes, indices, *place)).any())
    return datum.as_tree if holds else None
