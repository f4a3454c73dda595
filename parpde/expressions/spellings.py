"""Functions and constants as other languages spell them. A user's own name hides any of these."""

import math
from collections.abc import Callable
from typing import NamedTuple

from parpde.expressions.operations import ALIASES
from parpde.expressions.tree import Expr, apply, lift, maximum, minimum

CONSTANTS = {
    **dict.fromkeys(["pi", "Pi", "PI", "M_PI"], math.pi),
    **dict.fromkeys(["e", "E"], math.e),
}


class Composed(NamedTuple):
    """A function made of the operations, so it needs no derivative or kernel of its own."""

    counts: tuple[int, ...]  # of arguments
    build: Callable[..., Expr]


def _reciprocal(op: str) -> Composed:
    return Composed((1,), lambda a: 1 / apply(op, a))


COMPOSED = {
    "heaviside": Composed((1, 2), lambda a, at_zero=0.5: (a > 0) + at_zero * (a == 0)),
    "unitstep": Composed((1,), lambda a: a >= 0),
    "pow": Composed((2,), lambda a, b: a**b),
    "cbrt": Composed((1,), lambda a: apply("sign", a) * abs(a) ** (1 / 3)),
    "clip": Composed((3,), lambda a, low, high: minimum(maximum(a, low), high)),
    "fmod": Composed((2,), lambda a, b: apply("sign", a) * apply("mod", abs(a), abs(b))),
    "cot": _reciprocal("tan"),
    "sec": _reciprocal("cos"),
    "csc": _reciprocal("sin"),
    "coth": _reciprocal("tanh"),
    "csch": _reciprocal("sinh"),
    "radians": Composed((1,), lambda a: a * (math.pi / 180)),
    "logical_and": Composed((2,), lambda a, b: a & b),
    "logical_or": Composed((2,), lambda a, b: a | b),
    "logical_not": Composed((1,), lambda a: ~a),
    "boole": Composed((1,), lambda a: a != 0),
    "ones_like": Composed((1,), lambda a: lift(1)),
    "zeros_like": Composed((1,), lambda a: lift(0)),
}

_SYNONYMS = {
    **ALIASES,
    **dict.fromkeys(["if", "ifelse"], "where"),
    **dict.fromkeys(["dirac", "diracdelta", "\u03b4"], "delta"),
    "ceiling": "ceil",
    "deg2rad": "radians",
    "fabs": "abs",
    "fmax": "max",
    "fmin": "min",
    "heavisidetheta": "heaviside",
    "jv": "besselj",
    "power": "pow",
    "rem": "fmod",
    "sgn": "sign",
}
# These mean one thing in Fortran and another in a spreadsheet, or are the Laplacian.
_CASE_MATTERS = ("LOG", "ATAN2", "MOD", "Delta", "\u0394")


def function_name(word: str) -> str:
    """Our name for what a word would mean as a function."""
    return word if word in _CASE_MATTERS else _SYNONYMS.get(word.lower(), word.lower())
