"""Settings as the JSON in a snapshot. Callables and arrays leave only a marker."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from parpde.errors import InputError
from parpde.io.inputs import FromPython
from parpde.io.labelled import Labelled
from parpde.io.references import is_reference, split_reference
from parpde.settings.conditions import each_of

_MARKER = "python object"  # no field, side or parameter can have this name
Place = tuple[str | int, ...]  # the keys that lead to a value within the settings


def encode(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [encode(item) for item in value]
    if isinstance(value, FromPython):
        return {_MARKER: value.kind}
    if isinstance(value, (np.ndarray, Labelled)):
        return {_MARKER: "array"}
    return {_MARKER: "function"} if callable(value) else value


def decode(value: Any) -> Any:
    if isinstance(value, Mapping):
        if _MARKER in value:
            return FromPython(value[_MARKER])
        return {key: decode(item) for key, item in value.items()}
    return [decode(item) for item in value] if isinstance(value, list) else value


def without_folders(value: Any) -> Any:
    """Encoded settings with each @FILE cut to its own name, as files may move between jobs."""
    if isinstance(value, Mapping):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    return "@" + os.path.basename(value) if is_reference(value) else value


def _references(value: Any, place: Place = ()) -> dict[Place, str]:
    if isinstance(value, (Mapping, list)):
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
        return {p: r for key, item in items for p, r in _references(item, (*place, key)).items()}
    return {place: value} if is_reference(value) else {}


def _read_again(settings: Mapping[str, Any]) -> dict[Place, str]:
    """The files that shape the rest of a run. A `held` wall reads the initial data again."""
    held = any(["held"] in each_of(condition) for condition in settings.get("bc", {}).values())
    left_out = ("exact",) if held else ("exact", "initial")
    return _references({key: value for key, value in settings.items() if key not in left_out})


def file_digests(settings: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each file that a restart reads again, to notice one that has changed."""
    digests = {}
    for path in {split_reference(reference)[0] for reference in _read_again(settings).values()}:
        if path.exists():  # one that is needed has been missed by now
            digest = hashlib.sha256()
            with path.open("rb") as file:
                while piece := file.read(1 << 20):
                    digest.update(piece)
            digests[str(path)] = digest.hexdigest()
    return dict(sorted(digests.items()))


def require_same_files(
    earlier: Mapping[str, Any],
    earlier_digests: Mapping[str, str],
    settings: Mapping[str, Any],
    digests: Mapping[str, str],
) -> None:
    """Each setting's file must hold what it held when the run began, wherever it lies."""
    before = _references(earlier)
    for place, reference in _read_again(settings).items():
        path = str(split_reference(reference)[0])
        # Walls may be spelt anew, and then any of the run's files will do.
        olds = [before[place]] if place in before else before.values()
        known = [
            digest + old.removeprefix(f"@{old_path}")
            for old_path, digest in earlier_digests.items()
            for old in olds
            if f"{old}:".startswith(f"@{old_path}:")
        ]
        name = reference.removeprefix(f"@{path}")
        if known and path in digests and digests[path] + name not in known:
            raise InputError(
                f"{path}{name} has changed since the run began. Put the old file back, or start "
                "a new run from the snapshot with --initial @FILE."
            )
