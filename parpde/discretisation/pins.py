"""Nodes whose values the walls give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from parpde.arrays import Array
from parpde.discretisation.closures import Closure, Closures
from parpde.discretisation.stencils import Stencils
from parpde.discretisation.terms import words_in
from parpde.errors import InputError
from parpde.expressions.derivative import gradient
from parpde.expressions.tree import Expr, lift, load, loads, name, rebuild, total, where
from parpde.grid.data import Datum
from parpde.settings.text_equations import velocity_of


@dataclass(frozen=True, eq=False)
class Pin:
    """The field has `value` on the nodes of one wall that lie `where` a function is not 0."""

    label: str
    field: str
    axis: int
    end: int
    where: Expr
    value: Expr
    plain: bool  # it covers the wall and reads no field


def pins_of(closures: Closures, fields: Sequence[str]) -> list[Pin]:
    """In the order in which they apply: at a corner the later one wins."""
    pins = []
    for (field, axis, end), parts in closures.items():
        covered, value = lift(0), lift(0)
        for part in parts:
            covered = where(part.where, part.value is not None, covered)
            value = value if part.value is None else where(part.where, part.value, value)
        if covered is not lift(0):
            plain = covered is lift(1) and not words_in(value).intersection(fields)
            label = next(part.label for part in reversed(parts) if part.value is not None)
            pins.append(Pin(label, field, axis, end, covered, value, plain))
    return sorted(pins, key=lambda pin: (_rank(pin.field, pins, []), pin.plain, pin.axis, pin.end))


def _rank(field: str, pins: Sequence[Pin], waiting: list[str]) -> int:
    """A field is pinned after those that its walls read."""
    if field in waiting:
        raise InputError(
            f"bc: the dirichlet walls of {' and '.join(waiting)} are given by each other. "
            "Give one of them another kind of wall."
        )
    rank = 0
    for pin in (each for each in pins if each.field == field):
        for other in (each for each in pins if each.field in words_in(pin.value)):
            if other.axis != pin.axis or other.end == pin.end:
                rank = max(rank, 1 + _rank(other.field, pins, [*waiting, field]))
    return rank


def with_pins(
    rates: Mapping[str, Expr], pins: Sequence[Pin], stencils: Stencils
) -> dict[str, Expr]:
    """Rates that read the walls' data in the place of pinned nodes, and are 0 on them."""
    held: dict[str, Expr] = {}

    def reading(tree: Expr) -> Expr:
        parts = {}
        for leaf in loads(tree):
            key, offset = leaf.value
            if key in held:
                parts[leaf] = held[key][offset]
                for line in stencils.lines:
                    parts[leaf] = line.possible(parts[leaf])
        return rebuild([tree], parts=parts)[0]

    masks = []
    for pin in pins:
        line = stencils.lines[pin.axis]
        covered = stencils.on_wall(pin.where, line, pin.end)
        masks.append(line.marks[pin.end] if covered is lift(1) else line.marks[pin.end] & covered)
        value = reading(stencils.on_wall(pin.value, line, pin.end))
        held[pin.field] = where(masks[-1], value, held.get(pin.field, load(pin.field)))
    result = {field: reading(rate) for field, rate in rates.items()}
    for pin, mask in zip(pins, masks, strict=True):
        if pin.field in result:
            result[pin.field] = where(mask, 0, result[pin.field])
    return result


class _RateOfChange(Datum):
    def __init__(self, datum: Datum, instant: float) -> None:
        self.label, self.variables = datum.label, datum.variables
        self._datum, self._instant = datum, instant

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        later, earlier = (self._datum(points, t + way * self._instant, **fields) for way in (1, -1))
        return (later - earlier) / (2 * self._instant)


def closure_of_velocity(closure: Closure, moving: Sequence[str], instant: float) -> Closure:
    """What a wall says of a field, differentiated in time. `moving` fields have a velocity."""

    def rate_of(tree: Expr | None) -> Expr | None:
        if tree is None:
            return None
        rates = {name("t"): lift(1)} | {name(field): name(velocity_of(field)) for field in moving}
        slopes = gradient(
            tree, lambda part: part in rates or (part.op == "data" and "t" in part.value.variables)
        )
        return total(
            slope * (rates[part] if part in rates else _RateOfChange(part.value, instant).as_tree)
            for part, slope in slopes.items()
        )

    return replace(closure, value=rate_of(closure.value), slope=rate_of(closure.slope), flux=None)
