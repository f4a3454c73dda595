"""Reading a setting that takes a function: a number, text, @FILE, a callable or an array."""

import os
from numbers import Real
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.io.inputs import FromPython
from parpde.io.labelled import Labelled, labelled
from parpde.io.references import is_reference
from parpde.settings.values import items, pairs, path, scalar


def function(value: Any) -> Any:
    """A number, an expression, @FILE, a callable or an array."""
    if isinstance(value, os.PathLike):
        value = f"@{os.fspath(value)}"
    if isinstance(value, str) and value.strip().startswith("@"):
        return "@" + os.path.abspath(path(value.strip()[1:]))
    if isinstance(value, (FromPython, Labelled)) or callable(value):
        return value
    if with_names := labelled(value):
        return with_names
    if isinstance(value, (list, tuple)) or np.ndim(value):
        try:
            return np.asarray(value)
        except ValueError:
            raise InputError("the rows differ in length. Give a rectangular array.") from None
    return scalar(value.item() if hasattr(value, "__array__") else value)


def piece(value: Any) -> Any:
    """Like a function, but a list of up to three texts or numbers is a vector, as in TOML."""

    def as_text(item: Any) -> str | None:
        if not isinstance(item, (list, tuple)):
            return str(item) if isinstance(item, (str, Real)) else None
        parts = [as_text(part) for part in item] if 0 < len(item) <= 3 else [None]
        return None if None in parts else f"({', '.join(map(str, parts))})"

    return function(as_text(value) or value if isinstance(value, (list, tuple)) else value)


def functions(value: Any) -> list[Any]:
    whole_array = isinstance(value, np.ndarray) and (value.ndim > 1 or len(value) > 3)
    return [function(item) for item in ([value] if whole_array else items(value))]


def by_field(value: Any) -> dict[str, Any]:
    return {key: function(item) for key, item in pairs(value)}


def mesh_nodes(mesh: Any) -> Array | None:
    """The nodes, where the mesh setting lists them instead of moving the uniform ones."""
    if is_reference(mesh) or isinstance(mesh, Labelled):
        from parpde.io.given_data import node_list

        mesh = node_list("mesh", mesh)
    if not isinstance(mesh, np.ndarray):
        return None
    nodes = mesh.astype(float)
    return nodes[::-1].copy() if nodes.ndim == 1 and (np.diff(nodes) < 0).all() else nodes
