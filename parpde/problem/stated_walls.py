"""Walls with their data, as the user stated them, and the two forms in which they are used."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from parpde.errors import InputError
from parpde.expressions.tree import Expr, lift, where
from parpde.grid.axis import Axis
from parpde.grid.data import Datum, Formula
from parpde.problem.sides import Condition, Kind, Part, Side, Sides
from parpde.problem.walls import Wall, Walls
from parpde.settings.conditions import ONLY_AS_STATED, choose_from, kinds_for

Place = tuple[int, int]  # the axis and the end


@dataclass(frozen=True, eq=False)
class StatedPart:
    label: str
    conditions: tuple[tuple[str, tuple[Datum, ...]], ...]  # each kind, with its data
    where: Expr


@dataclass(frozen=True, eq=False)
class StatedSide:
    field: str
    place: Place
    parts: tuple[StatedPart, ...]  # the first covers the side, and later ones win
    given: bool


@dataclass(frozen=True, eq=False)
class StatedWalls:
    sides: Sequence[StatedSide]
    axes: Sequence[Axis]
    walled: Sequence[str]  # the fields that take walls
    fields: Sequence[str]
    steady: bool
    mirror_sign: Callable[[str, int], float]

    def as_sides(self) -> dict[str, Sides]:
        result: dict[str, Sides] = {field: {} for field in self.walled}
        for side in self.sides:
            parts = tuple(_part(side.field, part) for part in side.parts)
            result[side.field][side.place] = Side(parts, side.given)
        return result

    def as_walls(self) -> dict[str, Walls]:
        result: dict[str, Walls] = {field: {} for field in self.walled}
        for side in self.sides:
            result[side.field][side.place] = self._wall(side)
        return result

    def data(self, values_of: Collection[str] | None = None) -> list[tuple[Datum, Place]]:
        found = []
        for side in self.sides:
            covered = lift(0)
            for part in reversed(side.parts):
                holds, covered = where(covered, 0, part.where), where(part.where, 1, covered)
                for kind, data in part.conditions:
                    is_value = kind in ("dirichlet", "held")
                    if values_of is None or (is_value and side.field in values_of):
                        found += [(self._only_where(holds, datum), side.place) for datum in data]
        return found

    def _only_where(self, holds: Expr, datum: Datum) -> Datum:
        """A formula may be wild or undefined outside its part, and that is of no concern."""
        if datum.tree is None or holds is lift(1):
            return datum
        return Formula(datum.label, where(holds, datum.tree, 0), self.axes)

    def _wall(self, side: StatedSide) -> Wall:
        part = side.parts[-1]
        label, (kind, data), centred = part.label, part.conditions[0], self.axes[0].centred
        cure = "" if centred else " For more, write the equation for 'parpde custom'."
        if len(side.parts) > 1:
            raise InputError(
                f"{label}: this equation takes no part of a side. Give it whole.{cure}"
            )
        if len(part.conditions) > 1:
            raise InputError(f"{label}: this equation takes one condition there. Give one.{cure}")
        if kind in ONLY_AS_STATED and not centred:
            kinds = [k for k in kinds_for(centred, self.steady) if k not in ONLY_AS_STATED]
            raise InputError(f"{label}: this equation has no '{kind}' wall. {choose_from(kinds)}")
        for field in self.fields:
            if any(field in datum.variables for datum in data):
                robin = " A wall with A*u + B*du/dn = G is robin:A,B,G, where n points outward."
                raise InputError(
                    f"{label}: this equation's walls cannot depend on the field {field}."
                    f"{' Write it in terms of position and t.' if centred else robin}{cure}"
                )
        if kind == "robin":
            a, b = data[0].constant, data[1].constant
            if a is None or b is None:
                raise InputError(
                    f"{label}: in this equation's robin:A,B,G only G may vary. "
                    f"Make A and B numbers.{cure}"
                )
            return Wall("flux", data[2], 1 / b, a / b) if b else Wall("dirichlet", data[2], 1 / a)
        if kind == "held":
            return Wall("dirichlet", data[0])
        sign = self.mirror_sign(side.field, side.place[0])
        return Wall("flux" if kind == "neumann" else kind, data[0] if data else None, sign=sign)


def _part(field: str, part: StatedPart) -> Part:
    conditions = [_condition(part.label, field, *each) for each in part.conditions if each[1]]
    if sum(condition.kind is Kind.VALUE for condition in conditions) > 1:
        raise InputError(f"{part.label}: two conditions give the value of {field}. Keep one.")
    return Part(part.label, tuple(conditions), part.where)


def _condition(label: str, field: str, kind: str, data: Sequence[Datum]) -> Condition:
    g = data[-1].as_tree
    if kind == "flux":
        return Condition(Kind.FLUX, g)
    if kind == "neumann":
        return Condition(Kind.SLOPE, g)
    if kind == "robin":
        if data[1].constant != 0:
            return Condition(Kind.SLOPE, g, data[0].as_tree, data[1].as_tree)
        if data[0].constant == 0:
            raise InputError(f"{label}: in robin:A,B,G, A and B cannot both be 0. Change one.")
        g = g / data[0].as_tree
    if any(field in datum.variables for datum in data):
        raise InputError(
            f"{label}: the value of {field} on a wall cannot depend on {field} itself. "
            f"Solve the condition for {field}."
        )
    return Condition(Kind.VALUE, g)
