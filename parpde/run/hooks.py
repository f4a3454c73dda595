"""What a run asks of an equation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme
from parpde.problem.hooks import ProblemHooks
from parpde.problem.problem import Problem
from parpde.settings.implicit_schemes import (
    Implicit,
)

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method, Stepper

Density = Callable[[Mapping[str, Array]], Array]


class Hooks(ProblemHooks):
    """The places where an equation differs from the usual, apart from its own attributes.

    Subclass this, and declare it as in `class Gas(Equation, hooks=GasHooks)`.
    """

    schemes: Mapping[str, Scheme | Implicit]
    reads_parameters_late: ClassVar[bool] = False  # only once the stepper has begun

    def method(self, problem: Problem) -> Method:
        from parpde.explicit.stepper import explicit_method

        scheme = self.schemes[problem.settings.scheme or ""]
        if not isinstance(scheme, Scheme):
            raise InputError(
                f"an implicit scheme needs an equation, and {self.name} states none. Subclass "
                "parpde.PDE or parpde.ResidualProblem."
            )
        return explicit_method(scheme, problem)

    def fill_initial(self, stepper: Stepper) -> None:
        stepper.fill_initial()

    def densities(self, problem: Problem) -> dict[str, Density]:
        """For each quantity that this problem conserves, its density given the fields."""
        return {
            field: (lambda fields, field=field: fields[field])  # type: ignore[misc]
            for field in self.equation.conserved
            if all(wall.is_closed for wall in problem.walls.get(field, {}).values())
        }

    def totals(self, stepper: Stepper) -> dict[str, float]:
        from parpde.run.measures import integrate

        return integrate(stepper, self.densities(stepper.problem))

    def facts(self, stepper: Stepper) -> dict[str, Any]:
        """Further entries for the summary, from the initial data."""
        return {}
