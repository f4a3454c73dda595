"""What building a problem asks of an equation."""

from collections.abc import Mapping
from typing import Any

from parpde.problem.case import Case
from parpde.settings.hooks import SettingsHooks


class ProblemHooks(SettingsHooks):
    cases: Mapping[str, Case]

    def __init__(self, equation: Any) -> None:
        super().__init__(equation)
        self.positive: tuple[str, ...] = equation.positive

    def staggered(self) -> tuple[str, ...]:
        return ()

    def mirror_sign(self, field: str, axis: int) -> float:
        return -1.0 if self.equation.velocities[axis : axis + 1] == (field,) else 1.0
