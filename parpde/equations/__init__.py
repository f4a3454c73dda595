"""One module for each equation: its settings, schemes, built-in cases and exact solutions."""

from importlib import import_module
from typing import Any

CLASS_NAMES = {
    "heat": "Heat",
    "laplace": "Laplace",
    "advection": "Advection",
    "burgers": "Burgers",
    "wave": "Wave",
    "ks": "KS",
    "euler": "Euler",
    "combustion": "Combustion",
    "pipe": "Pipe",
    "custom": "Custom",
}


def equation_class(name: str) -> Any:
    return getattr(import_module(f"parpde.equations.{name}"), CLASS_NAMES[name])
