"""Every operation an expression may hold, as NumPy computes it and as a kernel spells it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    arity: int
    compute: Callable[..., Any]
    source: str | None  # None where compiled kernels have no such function
    truth: bool = False  # the result is 0 or 1


def _special(name: str) -> Callable[..., Any]:
    def compute(*values: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*values)

    return compute


def _bessel_zero(order: Any, count: Any) -> float:
    import scipy.special

    whole = np.ndim(order) == np.ndim(count) == 0 and order % 1 == 0 and count % 1 == 0
    if not (whole and 0 <= order <= 1000 and 1 <= count <= 1000):
        return np.nan
    return float(scipy.special.jn_zeros(int(order), int(count))[-1])


def _test(function: Callable[..., Any], source: str, arity: int = 2) -> Operation:
    return Operation(arity, lambda *values: function(*values) * 1.0, source, truth=True)


OPERATORS = {
    "add": Operation(2, np.add, "{} + {}"),
    "subtract": Operation(2, np.subtract, "{} - {}"),
    "multiply": Operation(2, np.multiply, "{} * {}"),
    "divide": Operation(2, np.divide, "{} / {}"),
    "power": Operation(2, np.power, "{} ** {}"),
    "negative": Operation(1, np.negative, "-{}"),
    "less": _test(np.less, "{} < {}"),
    "less_equal": _test(np.less_equal, "{} <= {}"),
    "equal": _test(np.equal, "{} == {}"),
    "not_equal": _test(np.not_equal, "{} != {}"),
    "logical_and": _test(np.logical_and, "{} & {}"),
    "logical_or": _test(np.logical_or, "{} | {}"),
    "logical_not": _test(np.logical_not, "not {}", 1),
}

_SAME_NAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log10", "log2")
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS = {
    **{name: Operation(1, getattr(np, name), f"math.{name}({{}})") for name in _SAME_NAME},
    **{f"a{f}": Operation(1, getattr(np, f"arc{f}"), f"math.a{f}({{}})") for f in _INVERSES},
    "log1p": Operation(1, np.log1p, "math.log1p({})"),
    "sqrt": Operation(1, np.sqrt, "math.sqrt({})"),
    "abs": Operation(1, np.abs, "abs({})"),
    "floor": Operation(1, np.floor, "np.floor({})"),
    "ceil": Operation(1, np.ceil, "np.ceil({})"),
    "sign": Operation(1, np.sign, "select({0} > 0.0, 1.0, select({0} < 0.0, -1.0, {0}))"),
    "sech": Operation(1, lambda value: 1 / np.cosh(value), "1.0 / math.cosh({})"),
    "erf": Operation(1, _special("erf"), "math.erf({})"),
    "erfc": Operation(1, _special("erfc"), "math.erfc({})"),
    "atan2": Operation(2, np.arctan2, "math.atan2({}, {})"),
    "hypot": Operation(2, np.hypot, "math.hypot({}, {})"),
    "mod": Operation(2, np.mod, "{} % {}"),
    "min": Operation(2, np.minimum, "select({0} < {1}, {0}, {1})"),
    "max": Operation(2, np.maximum, "select({0} > {1}, {0}, {1})"),
    "where": Operation(3, lambda test, yes, no: np.where(test != 0, yes, no), "select({}, {}, {})"),
    "besselj": Operation(2, _special("jv"), None),
    "besselzero": Operation(2, _bessel_zero, None),
}

OPERATIONS = OPERATORS | FUNCTIONS

# Other names for the same functions, NumPy's among them.
ALIASES = {
    **{f"arc{name}": f"a{name}" for name in _INVERSES},
    "arctan2": "atan2",
    "ln": "log",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "remainder": "mod",
}
