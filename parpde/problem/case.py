"""The ready-made problems of an equation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from parpde.problem.problem import Problem


@dataclass(frozen=True)
class Case:
    """A ready-made problem: settings, and its exact solution as text for each field, if known."""

    settings: Mapping[str, Any]
    exact: Mapping[str, Any] | Callable[[Problem], Mapping[str, Any] | None] | None = None
    snapshots: int = 10  # where the user asks for no output times
    follows: tuple[str, ...] = ()  # settings of the problem that `exact` takes into account
    lends: bool = True  # whether it may fill in a problem of the user's own
