"""Whatever a user gives for a function, to a datum on the problem's axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.expressions.advice import for_names_without_value
from parpde.expressions.parser import GRID_FUNCTIONS, parse
from parpde.expressions.tokens import words
from parpde.expressions.tree import Expr, lift
from parpde.grid.axis import Axis
from parpde.grid.data import Datum, Formula, Function
from parpde.grid.sources import bind_to_grid
from parpde.io import samples


@dataclass(frozen=True)
class FromPython:
    """Stands in a stored run's settings for a callable or an array, which are not stored."""

    kind: str


class _Unavailable(Datum):
    """Data that a restart lacks, which matters only if it is asked for."""

    def __init__(self, label: str, why: str) -> None:
        self.label, self.variables, self._why = label, set(), why

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        raise InputError(f"this run's {self.label} {self._why}")


class Parameters(Mapping[str, float]):
    """The run's constants. It remembers which were asked for, so that a misspelt one is caught."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values_by_name = dict(values)
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> float:
        if name not in self.values_by_name:
            raise InputError(f"the parameter '{name}' has no value. Give --param {name}=VALUE.")
        self.used.add(name)
        return self.values_by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self.values_by_name

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.values_by_name else default

    def __iter__(self) -> Any:
        return iter(self.values_by_name)

    def __len__(self) -> int:
        return len(self.values_by_name)

    def for_text(self, text: str) -> dict[str, float]:
        self.used |= words(text)
        return self.values_by_name


class UserInputs:
    def __init__(
        self,
        axes: Sequence[Axis],
        parameters: Parameters,
        restarting: bool,
        fields: Sequence[str] = (),
    ) -> None:
        self._axes, self._parameters, self._restarting = axes, parameters, restarting
        self._fields = fields

    def tree(
        self, label: str, text: str, variables: Sequence[str], extra: Mapping[str, int]
    ) -> Expr:
        allowed = [*(axis.name for axis in self._axes), *variables]
        refused = for_names_without_value(label.split()[0], self._fields, self._axes[0].centred)
        try:
            parameters = self._parameters.for_text(text)
            tree = parse(text, allowed, parameters, {**GRID_FUNCTIONS, **extra}, refused)
            return bind_to_grid(tree, self._axes)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None

    def datum(self, label: str, given: Any, variables: Sequence[str] = ()) -> Datum:
        axes = self._axes
        if isinstance(given, FromPython):
            cure = "Restart it from its script, with solve(restart=FOLDER)."
            return _Unavailable(label, f"was a Python {given.kind}, which is not stored. {cure}")
        if isinstance(given, str) and given.startswith("@"):
            path = Path(given[1:])
            if self._restarting and label.startswith("initial") and not path.exists():
                return _Unavailable(label, f"came from {path}, which is gone. Put the file back.")
            return samples.from_file(label, axes, path, label.split()[-1])
        if isinstance(given, str):
            return Formula(label, self.tree(label, given, variables, {}), axes)
        if callable(given):
            allowed = [*(axis.name for axis in axes), *variables]
            function = Function(label, given, allowed, self._parameters.values_by_name)
            self._parameters.used.update(function.arguments)
            return function
        if np.ndim(given) == 0:
            return Formula(label, lift(given), axes)
        return samples.from_array(label, axes, np.asarray(given), resample=False)
