"""--pde and --rhs: which field each equation is for. What the equations say is read later."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from parpde.errors import InputError
from parpde.expressions.notation import time_derivatives
from parpde.expressions.parser import check_name
from parpde.expressions.tokens import WORD
from parpde.settings import values

_FIELD = re.compile(rf"\s*({WORD})\s*:")
_LEADING = re.compile(rf"(?=\u0394)({WORD})_tt?\s*=")  # a field, and not a Laplacian
_EXAMPLE = "as in 'u_t = u_xx'"


class TextEquation(NamedTuple):
    setting: str  # pde or rhs
    field: str
    time_order: int
    text: str  # as typed

    @property
    def label(self) -> str:
        return f"{self.setting} {self.field}"

    @property
    def body(self) -> str:
        """The text without a leading 'FIELD:'."""
        return _named(self.text)[1] if self.setting == "pde" else self.text


def read_equations(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        value = [f"{field}: {values.text(text)}" for field, text in value.items()]
    texts = [
        values.text(t).strip() for t in (value if isinstance(value, list | tuple) else [value])
    ]
    for text in texts:
        if len(re.findall(r"(?<![<>=!~])=(?!=)", text)) != 1:
            raise InputError(
                f"'{text}' is no equation. Write it with one '=', {_EXAMPLE}, and repeat the "
                "option for the next."
            )
    return texts


def read_right_side(value: Any) -> str:
    return repr(values.number(value)) if isinstance(value, (int, float)) else values.text(value)


def _named(text: str) -> tuple[str, str]:
    found = _FIELD.match(text)
    return (found[1], text[found.end() :].strip()) if found else ("", text)


def _recognised(texts: Sequence[str], own: Collection[str]) -> list[TextEquation]:
    """Each equation is for the field whose time derivative it holds, velocities aside."""
    own = set(own) | {_named(text)[0] for text in texts}
    own |= {start[1] for text in texts if (start := _LEADING.match(text))}
    try:
        # A field's own name may look like a derivative, so the fields are guessed first.
        own |= {name for text in texts for name, _ in time_derivatives(_named(text)[1], own)}
        derivatives = [time_derivatives(_named(text)[1], own) for text in texts]
    except InputError as error:
        raise InputError(f"pde: {error}") from None
    second = {name for each in derivatives for name, order in each if order > 1}
    result = []
    for text, found in zip(texts, derivatives, strict=True):
        named = _named(text)[0]
        leading = [(name, order) for name, order in found if order > 1 or name not in second]
        leading = leading or ([(named, 0)] if named else found)
        result.append(TextEquation("pde", *_the_one(text, named, leading), text))
    return result


def _the_one(text: str, named: str, leading: Sequence[tuple[str, int]]) -> tuple[str, int]:
    if not leading:
        raise InputError(
            f"pde: '{text}' has no time derivative of a field. Write one, {_EXAMPLE}, or for a "
            "constraint name its field first, as in 'f: laplace(f) = u'."
        )
    spelt = [f"{name}_{'t' * order}" for name, order in leading]
    (field, order), *others = leading
    if order > 2:
        raise InputError(f"pde: {spelt[0]} is of too high an order. Split it into several fields.")
    if others or named not in ("", field):
        what = " and ".join(spelt) if others else f"{spelt[0]}, but is for {named}"
        raise InputError(
            f"pde: '{text}' has {what}. An equation takes the time derivative of one field, by "
            "itself: put in the right side of the other's equation, or give --param if it is a "
            "constant."
        )
    try:
        check_name(field, "field")
    except InputError as error:
        raise InputError(f"pde: {error}") from None
    return field, order


def _in_layers(
    layers: Sequence[Mapping[str, Any]], settings: Mapping[str, Any]
) -> list[TextEquation]:
    own = [name for key in ("param", "let", "rhs") for name in settings.get(key, ())]
    recognised = iter(_recognised([text for each in layers for text in each.get("pde", ())], own))
    result: dict[str, TextEquation] = {}
    for layer in layers:
        found = []
        for key, value in layer.items():
            if key == "pde":
                found += [next(recognised) for _ in value]
            elif key == "rhs":
                found += [TextEquation(key, field, 1, str(text)) for field, text in value.items()]
        fields = [equation.field for equation in found]
        for field in fields:
            if fields.count(field) > 1:
                raise InputError(f"pde: there are two equations for {field}. Keep one.")
        result |= zip(fields, found, strict=True)
    return list(result.values())


def text_equations(settings: Mapping[str, Any]) -> list[TextEquation]:
    return _in_layers([settings], settings)


def keep_latest(settings: dict[str, Any], layers: Sequence[Mapping[str, Any]]) -> None:
    """Leave in the merged `settings` the last of the layers' equations for each field."""
    if "pde" not in settings:
        return
    equations = _in_layers(layers, settings)
    del settings["pde"]
    settings.pop("rhs", None)
    for setting, field, _, text in equations:
        if setting == "pde":
            settings.setdefault("pde", []).append(text)
        else:
            settings.setdefault("rhs", {})[field] = text


def velocity_of(field: str) -> str:
    return f"{field}_t"


def velocities(equations: Sequence[TextEquation]) -> dict[str, str]:
    """For each field of second order in time, the field that holds its first derivative."""
    return {e.field: velocity_of(e.field) for e in equations if e.time_order == 2}


def text_fields(equations: Sequence[TextEquation]) -> tuple[str, ...]:
    """The field of each equation, and then the velocities."""
    fields = [equation.field for equation in equations]
    for field, velocity in velocities(equations).items():
        if velocity in fields:
            raise InputError(f"'{velocity}' names a field and the velocity of {field}. Rename it.")
        fields.append(velocity)
    return tuple(fields)
