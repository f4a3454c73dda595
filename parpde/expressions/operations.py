"""Every operation an expression may hold, as NumPy computes it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    arity: int
    compute: Callable[..., Any]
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


def _test(function: Callable[..., Any], arity: int = 2) -> Operation:
    return Operation(arity, lambda *values: function(*values) * 1.0, truth=True)


OPERATORS = {
    "add": Operation(2, np.add),
    "subtract": Operation(2, np.subtract),
    "multiply": Operation(2, np.multiply),
    "divide": Operation(2, np.divide),
    "power": Operation(2, np.power),
    "negative": Operation(1, np.negative),
    "less": _test(np.less),
    "less_equal": _test(np.less_equal),
    "equal": _test(np.equal),
    "not_equal": _test(np.not_equal),
    "logical_and": _test(np.logical_and),
    "logical_or": _test(np.logical_or),
    "logical_not": _test(np.logical_not, 1),
}

_SAME_NAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log10", "log2")
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS = {
    **{name: Operation(1, getattr(np, name)) for name in _SAME_NAME},
    **{f"a{f}": Operation(1, getattr(np, f"arc{f}")) for f in _INVERSES},
    "log1p": Operation(1, np.log1p),
    "sqrt": Operation(1, np.sqrt),
    "abs": Operation(1, np.abs),
    "floor": Operation(1, np.floor),
    "ceil": Operation(1, np.ceil),
    "sign": Operation(1, np.sign),
    "sech": Operation(1, lambda value: 1 / np.cosh(value)),
    "erf": Operation(1, _special("erf")),
    "erfc": Operation(1, _special("erfc")),
    "atan2": Operation(2, np.arctan2),
    "hypot": Operation(2, np.hypot),
    "mod": Operation(2, np.mod),
    "min": Operation(2, np.minimum),
    "max": Operation(2, np.maximum),
    "where": Operation(3, lambda test, yes, no: np.where(test != 0, yes, no)),
    "besselj": Operation(2, _special("jv")),
    "besselzero": Operation(2, _bessel_zero),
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
