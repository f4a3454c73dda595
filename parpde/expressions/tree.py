"""Expression trees. Equal subtrees are one object, so shared work is done once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from parpde.errors import InputError
from parpde.expressions.operations import ALIASES, OPERATIONS

Offset = tuple[int, int, int]
HERE: Offset = (0, 0, 0)
_LONGEST_PRODUCT = 16
_known: WeakValueDictionary[Any, Expr] = WeakValueDictionary()


class Expr:
    """A value at one grid point. It takes arithmetic, comparisons and NumPy's functions.

    Leaves are `number`, `name` and `load`, which reads a stored array at an offset.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def shift(self, axis: int, distance: int) -> Expr:
        """The same expression `distance` points further along an axis."""
        return self[(0,) * axis + (distance,)]

    def __getitem__(self, offset: int | tuple[int, ...]) -> Expr:
        x, y, z = (*(offset if isinstance(offset, tuple) else (offset,)), 0, 0)[:3]

        def move(node: Expr) -> Expr:
            if node.op != "load":
                return node
            key, at = node.value
            return load(key, (at[0] + x, at[1] + y, at[2] + z))

        return rewrite(self, move)

    __iter__ = None  # indexing never ends, so iteration must not fall back on it

    def __bool__(self) -> bool:
        raise InputError(
            "a scheme cannot branch on a field's value with 'if', min() or max(). "
            "Use numpy.where, numpy.minimum or numpy.maximum."
        )

    def __add__(self, other: Operand) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return apply("subtract", self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return apply("multiply", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return apply("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return apply("divide", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return apply("power", self, other)

    def __rpow__(self, other: Operand) -> Expr:
        return apply("power", other, self)

    def __neg__(self) -> Expr:
        return apply("negative", self)

    def __abs__(self) -> Expr:
        return apply("abs", self)

    def __lt__(self, other: Operand) -> Expr:
        return apply("less", self, other)

    def __le__(self, other: Operand) -> Expr:
        return apply("less_equal", self, other)

    def __gt__(self, other: Operand) -> Expr:
        return apply("less", other, self)

    def __ge__(self, other: Operand) -> Expr:
        return apply("less_equal", other, self)

    def __eq__(self, other: Any) -> Any:
        return apply("equal", self, other)

    def __ne__(self, other: Any) -> Any:
        return apply("not_equal", self, other)

    __hash__ = object.__hash__

    def __and__(self, other: Operand) -> Expr:
        return apply("logical_and", self, other)

    def __or__(self, other: Operand) -> Expr:
        return apply("logical_or", self, other)

    def __invert__(self) -> Expr:
        return apply("logical_not", self)

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Any:
        op = ALIASES.get(ufunc.__name__, ufunc.__name__)
        if op.startswith("greater"):
            op, values = op.replace("greater", "less"), values[::-1]
        if method != "__call__" or options or op not in OPERATIONS:
            return NotImplemented
        return apply(op, *values)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        return where(*values) if function is np.where else NotImplemented


Operand = Expr | float


def node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    """The one node with this content, unsimplified."""
    key = (op, tuple(map(id, args)), value)
    found = _known.get(key)
    if found is None:
        found = _known[key] = Expr()
        found.op, found.args, found.value = op, args, value
    return found


def lift(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else node("number", value=float(value) + 0.0)


def name(word: str) -> Expr:
    return node("name", value=word)


def load(key: Any, offset: Offset = HERE) -> Expr:
    return node("load", value=(key, offset))


def constant(tree: Expr) -> float | None:
    """The tree's value if it is a plain number."""
    return tree.value if tree.op == "number" else None


def apply(op: str, *operands: Operand) -> Expr:
    """An operation on operands, with constants folded and identities dropped."""
    args = tuple(map(lift, operands))
    values = [arg.value if arg.op == "number" else None for arg in args]
    if values.count(None) == len(values) and op != "where":
        return node(op, args)
    if op in OPERATIONS and None not in values:
        with np.errstate(all="ignore"):
            return lift(float(OPERATIONS[op].compute(*values)))
    if op == "where" and values[0] is not None:
        return args[1] if values[0] else args[2]
    if op == "where" and args[1] is args[2]:
        return args[1]
    if op in ("add", "subtract") and values[1] == 0:
        return args[0]
    if op in ("add", "subtract") and values[0] == 0:
        return args[1] if op == "add" else -args[1]
    if (op == "multiply" and 0 in values) or (op == "divide" and values[0] == 0):
        return lift(0)
    if op in ("multiply", "divide") and values[1] == 1:
        return args[0]
    if op == "multiply" and values[0] == 1:
        return args[1]
    if op == "power" and values[1] is not None:
        return _constant_power(args[0], values[1])
    return node(op, args)


def _constant_power(base: Expr, exponent: float) -> Expr:
    # Products and square roots vectorise; pow() does not.
    if exponent == 0.5:
        return sqrt(base)
    if not abs(exponent) <= _LONGEST_PRODUCT or exponent % 1:
        return node("power", (base, lift(exponent)))
    if exponent <= 0:
        return 1 / base**-exponent if exponent else lift(1)
    half = _constant_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def where(test: Operand, yes: Operand, no: Operand) -> Expr:
    return apply("where", test, yes, no)


def sqrt(value: Operand) -> Expr:
    return apply("sqrt", value)


def minimum(first: Operand, *others: Operand) -> Expr:
    return apply("min", first, minimum(*others)) if others else lift(first)


def maximum(first: Operand, *others: Operand) -> Expr:
    return apply("max", first, maximum(*others)) if others else lift(first)


def total(terms: Iterable[Operand]) -> Expr:
    return lift(sum(terms, 0.0))


def walk(*roots: Expr) -> list[Expr]:
    """Every distinct node, each after its arguments."""
    order: dict[Expr, None] = {}
    stack = list(reversed(roots))
    while stack:
        current = stack[-1]
        for arg in current.args:
            if arg not in order:
                if arg.args:
                    stack.append(arg)
                    break
                order[arg] = None
        else:
            order[stack.pop()] = None
    return list(order)


def rebuild(
    roots: Sequence[Expr],
    change: Callable[[Expr], Expr] = lambda same: same,
    parts: Mapping[Expr, Expr] | None = None,
) -> list[Expr]:
    """Trees made anew from the leaves up: each node is swapped for its part, or else changed."""
    new = dict(parts or {})
    for old in walk(*roots):
        if old not in new:
            args = [new[arg] for arg in old.args]
            same = all(map(operator.is_, args, old.args))
            new[old] = change(old if same else apply(old.op, *args))
    return [new[root] for root in roots]


def rewrite(root: Expr, change: Callable[[Expr], Expr]) -> Expr:
    return rebuild([root], change)[0]


def substitute(root: Expr, values: Mapping[str, Operand]) -> Expr:
    return rewrite(root, lambda n: lift(values.get(n.value, n)) if n.op == "name" else n)


def names(*roots: Expr) -> set[str]:
    return {n.value for n in walk(*roots) if n.op == "name"}


def loads(*roots: Expr) -> list[Expr]:
    return [n for n in walk(*roots) if n.op == "load"]


def largest_subtrees(roots: Iterable[Expr], allowed: Callable[[Expr], bool]) -> list[Expr]:
    """The largest subtrees whose leaves are all `allowed`."""
    roots = list(roots)
    order = walk(*roots)
    inside: set[Expr] = set()
    for n in order:
        if all(arg in inside for arg in n.args) if n.args else allowed(n):
            inside.add(n)
    exposed = [arg for n in order if n not in inside for arg in n.args] + roots
    return list(dict.fromkeys(n for n in exposed if n in inside))


def replace(root: Expr, parts: Mapping[Expr, Expr]) -> Expr:
    """Put other trees in the place of whole subtrees."""
    return rebuild([root], parts=parts)[0]
