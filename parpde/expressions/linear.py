"""Gathering the terms of a stencil that are linear in the loads, so that each is computed once."""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from parpde.expressions.tree import HERE, Expr, apply, constant, lift, load, total, walk

# Exact weights, so that differences which annihilate a constant still do after gathering.
Weights = dict[Expr, Fraction]


def _split(root: Expr) -> tuple[Weights, Expr]:
    """The weight of each load, and the rest of the tree in its own form."""
    parts: dict[Expr, tuple[Weights, Expr]] = {}
    for node in walk(root):
        numbers = [constant(arg) for arg in node.args]
        factors: list[Any] = []
        if node.op in ("add", "subtract", "negative"):
            factors = {"add": [1, 1], "subtract": [1, -1], "negative": [-1]}[node.op]
        elif node.op == "multiply" and numbers != [None, None]:
            factors = numbers[::-1]
        elif node.op == "divide" and numbers[1]:
            factors = [1 / Fraction(numbers[1]), None]
        weights: Weights = defaultdict(Fraction)
        for arg, factor in zip(node.args, factors, strict=False):
            for leaf, weight in parts[arg][0].items() if factor else ():
                weights[leaf] += weight * Fraction(factor)
        if node.op == "load":
            parts[node] = {node: Fraction(1)}, lift(0)
        elif weights:
            parts[node] = weights, apply(node.op, *(parts[arg][1] for arg in node.args))
        else:
            parts[node] = {}, node
    return parts[root]


def gather_linear(root: Expr) -> Expr:
    """The same stencil as one difference from the centre for each distinct weight."""
    weights, rest = _split(root)
    groups: dict[tuple[Any, Fraction], list[tuple[Expr, int]]] = defaultdict(list)
    sums: dict[Any, Fraction] = defaultdict(Fraction)
    for leaf, weight in weights.items():
        key, offset = leaf.value
        sums[key] += weight
        if weight and offset != HERE:
            groups[key, abs(weight)].append((leaf, 1 if weight > 0 else -1))
    terms = []
    for (key, size), members in groups.items():
        lead = members[0][1]
        same = total(leaf for leaf, sign in members if sign == lead)
        opposite = total(leaf for leaf, sign in members if sign != lead)
        surplus = lead * sum(sign for _, sign in members)
        terms.append((same - opposite - surplus * load(key)) * float(lead * size))
    return total([*terms, *(float(weight) * load(key) for key, weight in sums.items()), rest])
