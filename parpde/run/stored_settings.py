"""Settings as the JSON in a snapshot. Callables and arrays leave only a marker."""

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


def decode(value: Any) -> Any:
    if isinstance(value, Mapping):
        if _MARKER in value:
            return FromPython(value[_MARKER])
        return {key: decode(item) for key, item in value.items()}
    return [decode(item) for item in value] if isinstance(value, list) else value
