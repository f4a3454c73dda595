"""Exact derivatives of trees, for Jacobians and stability limits."""

import math
from collections.abc import Callable

from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import Expr, Operand, apply, lift, sqrt, total, walk, where

# For each operation: its partial derivatives, given its own value and then its arguments.
_PARTIALS: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda f, a, b: (1, 1),
    "subtract": lambda f, a, b: (1, -1),
    "multiply": lambda f, a, b: (b, a),
    "divide": lambda f, a, b: (1 / b, -f / b),
    "negative": lambda f, a: (-1,),
    "power": lambda f, a, b: (b * a ** (b - 1), f * apply("log", a)),
    "sin": lambda f, a: (apply("cos", a),),
    "cos": lambda f, a: (-apply("sin", a),),
    "tan": lambda f, a: (1 + f * f,),
    "sinh": lambda f, a: (apply("cosh", a),),
    "cosh": lambda f, a: (apply("sinh", a),),
    "tanh": lambda f, a: (1 - f * f,),
    "sech": lambda f, a: (-f * apply("tanh", a),),
    "asin": lambda f, a: (1 / sqrt(1 - a * a),),
    "acos": lambda f, a: (-1 / sqrt(1 - a * a),),
    "atan": lambda f, a: (1 / (1 + a * a),),
    "asinh": lambda f, a: (1 / sqrt(a * a + 1),),
    "acosh": lambda f, a: (1 / sqrt(a * a - 1),),
    "atanh": lambda f, a: (1 / (1 - a * a),),
    "exp": lambda f, a: (f,),
    "expm1": lambda f, a: (f + 1,),
    "log": lambda f, a: (1 / a,),
    "log1p": lambda f, a: (1 / (1 + a),),
    "log2": lambda f, a: (1 / (a * math.log(2)),),
    "log10": lambda f, a: (1 / (a * math.log(10)),),
    # The slope of a root is infinite at 0, which would stop a run that merely touches it.
    "sqrt": lambda f, a: (where(f > 0, 0.5 / f, 0),),
    "hypot": lambda f, a, b: (where(f > 0, a / f, 0), where(f > 0, b / f, 0)),
    "abs": lambda f, a: (apply("sign", a),),
    "erf": lambda f, a: (2 / math.sqrt(math.pi) * apply("exp", -a * a),),
    "erfc": lambda f, a: (-2 / math.sqrt(math.pi) * apply("exp", -a * a),),
    "atan2": lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "mod": lambda f, a, b: (1, -apply("floor", a / b)),
    "besselj": lambda f, m, a: (0, (apply("besselj", m - 1, a) - apply("besselj", m + 1, a)) / 2),
}
_STEPS = ("floor", "ceil", "sign", "besselzero")


def _chained(node: Expr, inner: list[Expr]) -> Expr:
    """A node's derivative, given those of its arguments."""
    if node.op in _STEPS or OPERATIONS[node.op].truth:
        return lift(0)
    if node.op == "where":
        return where(node.args[0], inner[1], inner[2])
    if node.op in ("min", "max"):
        first, second = node.args
        return where(first < second if node.op == "min" else first > second, *inner)
    partials = _PARTIALS[node.op](node, *node.args)
    return total(p * d for p, d in zip(partials, inner, strict=True))


def gradient(root: Expr, is_variable: Callable[[Expr], bool]) -> dict[Expr, Expr]:
    """The derivatives of `root` that are not 0, by variable."""
    slopes: dict[Expr, dict[Expr, Expr]] = {}
    zero = lift(0)
    for node in walk(root):
        inner = [slopes[arg] for arg in node.args]
        found = {
            variable: _chained(node, [each.get(variable, zero) for each in inner])
            for variable in dict.fromkeys(variable for each in inner for variable in each)
        }
        slopes[node] = {variable: slope for variable, slope in found.items() if slope is not zero}
        if is_variable(node):
            slopes[node] = {node: lift(1)}
    return slopes[root]


def derivative(root: Expr, part: Expr) -> Expr:
    """The derivative of `root` with respect to one name, load or other part of it."""
    return gradient(root, lambda node: node is part).get(part, lift(0))
