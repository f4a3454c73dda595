"""Vectors and matrices, which exist only while text is read. In 1-D a scalar serves as both."""

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError
from parpde.expressions.tree import Expr, apply, node, total

_SHAPES = ("a scalar", "a vector", "a matrix")
_SIDE_BY_SIDE = ("add", "subtract", "negative", "dx", "dy", "dz", "laplace")


def gradient(scalar: Expr, dimension: int) -> list[Expr]:
    return [apply(f"d{axis}", scalar) for axis in AXIS_NAMES[:dimension]]


def divergence(components: list[Expr]) -> Expr:
    return total(apply(f"d{a}", part) for a, part in zip(AXIS_NAMES, components, strict=False))


def rank(tree: Expr) -> int:
    return 1 + rank(tree.args[0]) if tree.op == "vector" else 0


def shape(tree: Expr) -> str:
    return _SHAPES[rank(tree)]


def vector(components: list[Expr]) -> Expr:
    if len(components) == 1:
        return components[0]
    if {rank(part) for part in components} not in ({0}, {1}):
        raise InputError(
            "these components differ in shape, or nest too deep. "
            "Write a vector as (a, b), and a matrix as ((a, b), (c, d))."
        )
    return node("vector", tuple(components))


def grad(tree: Expr, dimension: int) -> Expr:
    if rank(tree):
        raise InputError(f"grad takes a scalar, and this is {shape(tree)}. Take each component.")
    return vector(gradient(tree, dimension))


def div(tree: Expr, dimension: int) -> Expr:
    if dimension > 1 and rank(tree) != 1:
        raise InputError(
            f"div takes a vector, and this is {shape(tree)}. Write as in div(k*grad(u)), "
            f"or div(({', '.join('abc'[:dimension])})) with a component for each axis."
        )
    return divergence(list(tree.args) if rank(tree) else [tree])


def dot(left: Expr, right: Expr, dimension: int) -> Expr:
    if dimension == 1:
        return left * right
    if not (rank(left) and rank(right)):
        raise InputError(
            f"dot takes vectors or matrices, and these are {shape(left)} and {shape(right)}. "
            "Multiply by a scalar with '*'."
        )
    if rank(left) == 2:
        return vector([dot(row, right, dimension) for row in left.args])
    first, *others = (operate("multiply", *p) for p in zip(left.args, right.args, strict=True))
    for other in others:
        first = operate("add", first, other)
    return first


def operate(op: str, *args: Expr) -> Expr:
    """An operation on operands of any shape for which it has a meaning."""
    ranks = [rank(arg) for arg in args]
    if not any(ranks):
        return apply(op, *args)
    size = max(len(arg.args) for arg in args if rank(arg))
    if op == "multiply" and ranks == [2, 1]:
        return dot(args[0], args[1], size)
    if (
        (op in _SIDE_BY_SIDE and len(set(ranks)) == 1)
        or (op == "multiply" and 0 in ranks)
        or (op == "divide" and not ranks[1])
        or (op == "where" and not ranks[0] and ranks[1] == ranks[2])
    ):
        columns = [arg.args if rank(arg) else (arg,) * size for arg in args]
        return vector([operate(op, *row) for row in zip(*columns, strict=True)])
    if op == "multiply":
        raise InputError(f"'*' cannot join {' and '.join(map(shape, args))}. Write dot(a, b).")
    if op in ("add", "subtract"):
        raise InputError(
            f"a sum cannot join {' and '.join(map(shape, args))}. Give its terms one shape."
        )
    raise not_a_scalar(max(args, key=rank))


def not_a_scalar(tree: Expr) -> InputError:
    return InputError(
        f"{shape(tree)} stands where a scalar is needed. Make one with div(F), dot(a, b) or |a|."
    )
