"""Equations as text, to their fields and balances."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from parpde.errors import InputError
from parpde.expressions.paper import Scope, parse_equation
from parpde.expressions.parser import DIFFERENTIAL, GRID_FUNCTIONS
from parpde.expressions.tree import Expr, apply, constant, lift, name, substitute, walk
from parpde.grid.sources import bind_to_grid
from parpde.problem.balances import Balance
from parpde.problem.problem import Problem
from parpde.settings.text_equations import (
    TextEquation,
    text_equations,
    text_fields,
    velocities,
    velocity_of,
)

_ZERO = lift(0)


def text_balances(problem: Problem) -> list[Balance]:
    """One for each equation. A constraint LEFT = RIGHT has capacity 0 and rate RIGHT - LEFT."""
    rates = velocities(problem.settings.equations)
    # With a space, these are no names of the user's.
    rates = {field: f"{field} t" for field in problem.fields} | rates
    balances = [
        _balance(
            problem.fields,
            each,
            rates,
            problem.inputs.equation(each.label, each.body, rates, each.setting == "pde"),
        )
        for each in problem.settings.equations
    ]
    for balance in balances:
        problem.reads(balance.label, balance.rate)
        problem.reads(balance.label, balance.capacity)
    return balances


def declared_balances(
    problem: Problem, label: str, texts: Sequence[str], meanings: Mapping[str, Expr]
) -> list[Balance]:
    """Of an equation's own text, which knows only its fields and these `meanings`."""
    stated = text_equations({"pde": list(texts)})
    names = text_fields(stated)
    rates = {field: f"{field} t" for field in names} | velocities(stated)
    variables = [*(axis.name for axis in problem.axes), "t", *names, *meanings]
    scope = Scope(variables, {}, GRID_FUNCTIONS | DIFFERENTIAL, {}, names, {}, rates)
    numbers = {word: tree for word, tree in meanings.items() if constant(tree) is not None}
    balances = []
    for each in stated:
        sides = [bind_to_grid(side, problem.axes) for side in parse_equation(each.body, scope)]
        for side in sides:  # coefficients are followed in time under their own names
            problem.reads(label, substitute(side, numbers))
        found = _balance(names, each, rates, [substitute(side, meanings) for side in sides])
        balances.append(replace(found, label=label))
    return balances


def _balance(
    fields: Sequence[str], equation: TextEquation, rates: Mapping[str, str], sides: Sequence[Expr]
) -> Balance:
    field, label, order = equation.field, equation.label, equation.time_order
    unknown = name(rates[velocity_of(field) if order == 2 else field])
    spelt = f"{field}_{'t' * order}"
    left, right = [unknown, *sides][-2:]
    for part in walk(left, right):
        is_rate = part.op == "name" and part.value in rates.values()
        if is_rate and part.value not in fields and (part is not unknown or not order):
            raise InputError(
                f"{label}: it holds {part.value.replace(' ', '_')}, but takes no time derivative "
                "except its own. Put in the right side of the other's equation."
            )
    if not order:
        return Balance(field, label, _minus(right, left), _ZERO, 0)
    (left_factor, left), (right_factor, right) = (
        _split(side, unknown, f"{label}: {spelt}") for side in (left, right)
    )
    capacity = _minus(left_factor, right_factor)
    # The sign of the rate gives a flux wall its direction, so the capacity keeps no minus.
    if _has_minus(capacity):
        capacity, left, right = _minus(_ZERO, capacity), right, left
    if constant(capacity) == 0:
        raise InputError(f"{label}: the factor of {spelt} is 0. Make it positive.")
    if any(part.op in DIFFERENTIAL for part in walk(capacity)):
        raise InputError(
            f"{label}: the factor of {spelt} holds a derivative. Divide the equation by it."
        )
    return Balance(field, label, _minus(right, left), capacity, order)


def _minus(first: Expr, second: Expr) -> Expr:
    return first + second.args[0] if second.op == "negative" else first - second


def _has_minus(tree: Expr) -> bool:
    """Whether it is negative, if all that is not a number in it is taken to be positive."""
    signs: dict[Expr, int] = {}
    for part in walk(tree):
        inner = [signs[arg] for arg in part.args]
        if part.op in ("negative", "subtract"):
            inner[-1] *= -1
        if part.op in ("multiply", "divide"):
            signs[part] = inner[0] * inner[1]
        elif part.op in ("add", "subtract", "negative", "where"):
            signs[part] = max(inner[-2:])
        else:
            signs[part] = -1 if (constant(part) or 0) < 0 else 1
    return signs[tree] < 0


def _split(tree: Expr, unknown: Expr, subject: str) -> tuple[Expr, Expr]:
    """The factor of the unknown, and the rest."""
    parts = {unknown: (lift(1), _ZERO)}
    for part in walk(tree):
        holds = [arg in parts for arg in part.args]
        if not any(holds):
            continue
        if part.op in DIFFERENTIAL:
            raise InputError(
                f"{subject} stands within a derivative in space, which is not supported. "
                "Write the equation for another field."
            )
        if part.op in ("add", "subtract", "negative"):
            terms = [True] * len(holds)
        elif part.op == "where" and not holds[0]:
            terms = [False, True, True]
        elif (part.op == "multiply" and not all(holds)) or (part.op == "divide" and not holds[1]):
            terms = holds
        else:
            raise InputError(f"{subject} enters in a way that is not linear. Solve for it.")
        pairs = [
            parts.get(arg, (_ZERO, arg)) if is_term else (arg, arg)
            for arg, is_term in zip(part.args, terms, strict=True)
        ]
        factors, rests = zip(*pairs, strict=True)
        parts[part] = apply(part.op, *factors), apply(part.op, *rests)
    return parts.get(tree, (_ZERO, tree))
