"""Which fields an entry of --initial or --exact is for, where it names none."""

from collections.abc import Sequence
from typing import Any

from parpde.errors import InputError, hint
from parpde.io.headings import named
from parpde.io.labelled import Labelled
from parpde.io.references import is_reference


def _fields_in(
    key: str, given: Any, fields: Sequence[str], known: Sequence[str], notes: list[str]
) -> Sequence[str]:
    """The fields that a file or a table has data for."""
    from parpde.io.given_data import headings_in

    origin = given[1:] if is_reference(given) else "the data"
    try:
        titles = headings_in(key, given)
    except InputError:
        titles = []  # reading it for its values will name the fault
    found = [name for name in known if named(name, titles)]
    if key == "exact":
        return fields[:1] if not found or fields[0] in found else found
    if not found and len(fields) > 1:
        if not is_reference(given):
            raise _say_which(fields)
        notes.append(
            f"warning: {origin} names none of the fields, so it fills all of {', '.join(fields)}. "
            f"For one of them, write --initial {fields[0]}=@FILE."
        )
    if found and (others := [name for name in fields if name not in found]):
        text = f"{origin} gives the initial {', '.join(found)}, but not {', '.join(others)}"
        used = {place for name in found for place in named(name, titles)}
        spare = [t.text for p, t in enumerate(titles) if p not in used and not t.coordinate]
        advice = f"To use its '{''.join(spare[:1])}', write --initial FIELD=@FILE:NAME."
        notes.append(f"warning: {text}. {advice}" if spare else text)
    return found or fields


def _say_which(fields: Sequence[str]) -> InputError:
    return InputError(
        f"initial: say which field, as in {fields[0]}=EXPR. The fields are {', '.join(fields)}."
    )


def name_fields(
    key: str, entries: dict[str, Any], fields: Sequence[str], known: Sequence[str], notes: list[str]
) -> dict[str, Any]:
    """`known` are the names that `key` takes. What the user should hear is added to `notes`."""
    result = {}
    for field, value in entries.items():
        if field and field not in known:
            raise InputError(f"{key}: there is no field '{field}'. {hint(field, known)}")
        if field:
            names: Sequence[str] = [field]
        elif len(known) > 1 and (is_reference(value) or isinstance(value, Labelled)):
            names = _fields_in(key, value, fields, known, notes)
        elif key == "initial" and len(fields) > 1:
            raise _say_which(fields)
        else:
            names = fields[:1]
        result.update(dict.fromkeys(names, value))
    return result
