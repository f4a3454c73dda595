"""The user's own names: parameters, and what is needed to read names that use each other."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from parpde.errors import InputError
from parpde.expressions.parser import parse_number
from parpde.expressions.tokens import words


def in_order_of_use(setting: str, uses: Mapping[str, Iterable[str]]) -> list[str]:
    """The names, each after those that it uses."""
    try:
        return list(TopologicalSorter({k: sorted(v) for k, v in uses.items()}).static_order())
    except CycleError as error:
        circle = " uses ".join(error.args[1][::-1])
        raise InputError(f"{setting}: {circle}. Define each from earlier ones only.") from None


class Parameters(Mapping[str, float]):
    """The run's constants. It remembers which were asked for, so that a misspelt one is caught."""

    def __init__(self, values: Mapping[str, float | str]) -> None:
        self._uses = {
            name: words(value) & values.keys() if isinstance(value, str) else set()
            for name, value in values.items()
        }
        known: dict[str, float] = {}
        for name in in_order_of_use("param", self._uses):
            value = values[name]
            try:
                known[name] = parse_number(value, known) if isinstance(value, str) else value
            except InputError as error:
                raise InputError(f"param {name}: {error}") from None
        self.values_by_name = {name: known[name] for name in values}
        self.used: set[str] = set()

    def use(self, names: Iterable[str]) -> None:
        waiting = list(names)
        while waiting:
            if (name := waiting.pop()) not in self.used:
                self.used.add(name)
                waiting += self._uses.get(name, ())

    def __getitem__(self, name: str) -> float:
        if name not in self.values_by_name:
            raise InputError(f"the parameter '{name}' has no value. Give --param {name}=VALUE.")
        self.use([name])
        return self.values_by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self.values_by_name

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.values_by_name else default

    def __iter__(self) -> Any:
        return iter(self.values_by_name)

    def __len__(self) -> int:
        return len(self.values_by_name)

    def in_use(self) -> dict[str, float]:
        return {name: self[name] for name in sorted(self.values_by_name.keys() & self.used)}

    def for_text(self, text: str) -> dict[str, float]:
        self.use(words(text))
        return self.values_by_name
