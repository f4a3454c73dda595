"""What the finite-volume schemes share: slope limiters and directional splitting."""

from collections.abc import Callable, Mapping
from typing import Any

from parpde.explicit.scheme import Step
from parpde.expressions.tree import Expr, maximum, minimum, where
from parpde.settings import values
from parpde.settings.declared import Role, Setting


def _agreeing(a: Expr, b: Expr, *others: Expr) -> Expr:
    """The one nearest 0 if all have the same sign, and 0 if not."""
    return maximum(minimum(a, b, *others), minimum(maximum(a, b, *others), 0))


def _superbee(a: Expr, b: Expr) -> Expr:
    first, second = _agreeing(2 * a, b), _agreeing(a, 2 * b)
    return where(abs(first) > abs(second), first, second)


def _half_mc(a: Expr, b: Expr) -> Expr:
    return _agreeing(a, b, 0.25 * (a + b))


_LIMITERS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "mc": lambda a, b: 2 * _half_mc(a, b),
    "minmod": _agreeing,
    "vanleer": lambda a, b: where(a * b > 0, 2 * a * b / (a + b), 0),
    "superbee": _superbee,
}

LIMITER = Setting(
    "limiter",
    Role.METHOD,
    values.one_of(_LIMITERS),
    "|".join(_LIMITERS),
    "the slope limiter (default mc)",
)


def limiter_unused(settings: Mapping[str, Any], taker: str) -> dict[str, str]:
    scheme = settings["scheme"]
    return {} if scheme == taker else {"limiter": f"{scheme} takes no limiter"}


def limited(step: Step, below: Expr, above: Expr) -> Expr:
    return _LIMITERS[step.problem.settings.own["limiter"]](below, above)


def slope(step: Step, value: Expr, axis: int) -> Expr:
    """The limited change of a value across its cell."""
    return limited(step, value - value.shift(axis, -1), value.shift(axis, 1) - value)


def half_slope(step: Step, value: Expr, axis: int) -> Expr:
    """The limited change from a cell's centre to its upper face."""
    if step.problem.settings.own["limiter"] == "mc":  # saves doubling it to halve it
        return _half_mc(value - value.shift(axis, -1), value.shift(axis, 1) - value)
    return 0.5 * slope(step, value, axis)


def split(
    step: Step, fields: tuple[str, ...], sweep: Callable[[dict[str, Expr], int], dict[str, Expr]]
) -> dict[str, Expr]:
    """One sweep along each axis, in reverse order on odd steps, which makes it second order."""
    *first, last = reversed(step.axes) if step.odd else step.axes
    state = {name: step[name] for name in fields}
    for axis in first:
        state = step.stage(sweep(state, axis), at=0.5)
    return sweep(state, last)
