"""Settings as the JSON in a snapshot. Callables and arrays leave only a marker."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from parpde.io.inputs import FromPython

_MARKER = "python object"  # no field, side or parameter can have this name


def encode(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [encode(item) for item in value]
    if isinstance(value, FromPython):
        return {_MARKER: value.kind}
    if isinstance(value, np.ndarray):
        return {_MARKER: "array"}
    return {_MARKER: "function"} if callable(value) else value


def _files(value: Any) -> list[str]:
    if isinstance(value, (Mapping, list)):
        items = value.values() if isinstance(value, Mapping) else value
        return [path for item in items for path in _files(item)]
    return [value[1:]] if isinstance(value, str) and value.startswith("@") else []


def file_digests(settings: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each file that a restart reads again, to notice one that has changed."""
    digests = {}
    for path in _files(
        [value for key, value in settings.items() if key not in ("initial", "exact")]
    ):
        digest = hashlib.sha256()
        with open(path, "rb") as file:
            while piece := file.read(1 << 20):
                digest.update(piece)
        digests[path] = digest.hexdigest()
    return digests


def decode(value: Any) -> Any:
    if isinstance(value, Mapping):
        if _MARKER in value:
            return FromPython(value[_MARKER])
        return {key: decode(item) for key, item in value.items()}
    return [decode(item) for item in value] if isinstance(value, list) else value
