"""An equation on nodes that is declared as on paper, and solved by the one discretisation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from parpde.discretisation.operator import Discretisation
from parpde.discretisation.structure import conserved_fields
from parpde.equations.equation import Equation
from parpde.errors import InputError
from parpde.explicit.runge_kutta import FTCS, RK2, RK4
from parpde.explicit.scheme import Scheme
from parpde.expressions.tokens import words
from parpde.expressions.tree import Expr, lift
from parpde.grid.data import Formula, Positive
from parpde.problem.balances import Balance
from parpde.problem.problem import Problem
from parpde.problem.text_balances import declared_balances
from parpde.run.hooks import Hooks
from parpde.settings.implicit_schemes import (
    BACKWARD_EULER,
    CRANK_NICOLSON,
    TRBDF2,
    Implicit,
)
from parpde.settings.text_equations import text_equations, text_fields

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method, Stepper


class PDEHooks(Hooks):
    equation: PDE
    further_walls: ClassVar[tuple[str, ...]] = ("flux",)

    def _coefficient(self, problem: Problem, setting: str) -> Expr:
        datum = problem.datum(setting, self.equation.depends.get(setting, ()))
        if setting in self.equation.positive_coefficients:
            if datum.is_static:
                return Positive(datum, problem.axes).as_tree
            problem.never_negative.append(datum)
        return datum.as_tree

    @property
    def _texts(self) -> list[str]:
        return (
            [self.equation.pde] if isinstance(self.equation.pde, str) else list(self.equation.pde)
        )

    def fields(self, given: Mapping[str, Any]) -> tuple[str, ...]:
        return self.equation.fields or text_fields(text_equations({"pde": self._texts}))

    def balances(self, problem: Problem) -> list[Balance]:
        read, parameters = words(" ".join(self._texts)), problem.settings.param
        declared = self.default_parameters()
        meanings = {name: lift(parameters[name]) for name in declared if name in read}
        meanings |= {
            name: self._coefficient(problem, name)
            for name in self.equation.coefficients
            if name in read
        }
        return declared_balances(problem, self.name, self._texts, meanings)

    def convection(self, problem: Problem) -> str:
        return "central"

    def _discretised(self, problem: Problem) -> Discretisation:
        balances = self.balances(problem)
        for balance in balances:
            if bool(balance.time_order) != bool(self.schemes) or (
                len(balances) > 1 and not self.schemes
            ):
                raise InputError(
                    f"{balance.label}: {self.name} takes only equations for FIELD_t or FIELD_tt. "
                    "For a steady diffusion problem use 'parpde laplace'."
                )
        return Discretisation(problem, balances, self.convection(problem))

    def method(self, problem: Problem) -> Method:
        name = problem.settings.scheme
        if name is None:
            from parpde.implicit.steady import steady_method

            return steady_method(self._discretised(problem))
        if isinstance(scheme := self.schemes[name], Scheme):
            from parpde.explicit.stepper import explicit_method

            return explicit_method(scheme, problem, partial(self._discretised, problem))
        from parpde.implicit.stepper import implicit_method

        return implicit_method(self._discretised(problem))

    def totals(self, stepper: Stepper) -> dict[str, float]:
        from parpde.run.measures import weighted_total

        if stepper.operator is None:  # a subclass's own scheme
            return super().totals(stepper)
        return {
            self.equation.total_names.get(field, field): weighted_total(
                stepper, field, Formula("", weight, stepper.grid.axes)
            )
            for field, weight in conserved_fields(stepper.operator).items()
        }


class PDE(Equation, hooks=PDEHooks):
    """Subclass this and set `pde`, in which the `coefficients` may stand by name."""

    schemes: ClassVar[Mapping[str, Scheme | Implicit]] = {
        "rk4": RK4,
        "rk2": RK2,
        "ftcs": FTCS,
        "trbdf2": TRBDF2,
        "crank-nicolson": CRANK_NICOLSON,
        "backward-euler": BACKWARD_EULER,
    }
    fields: tuple[str, ...] = ()  # those of the equations, unless they are named here
    pde: ClassVar[str | Sequence[str]] = ()
    depends: ClassVar[Mapping[str, Sequence[str]]] = {}  # what a coefficient may read but position
    positive_coefficients: ClassVar[Sequence[str]] = ()
    total_names: ClassVar[Mapping[str, str]] = {}  # what the summary calls a field's integral
