"""Trees to arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import Expr, walk


class Evaluator:
    """Computes a fixed list of trees with NumPy, dropping each temporary after its last use."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        self._nodes = walk(*roots)
        place = {node: index for index, node in enumerate(self._nodes)}
        self._arguments = [[place[arg] for arg in node.args] for node in self._nodes]
        self._roots = [place[root] for root in roots]
        last_use = {arg: index for index, args in enumerate(self._arguments) for arg in args}
        self._spent: list[list[int]] = [[] for _ in self._nodes]
        for arg in last_use.keys() - set(self._roots):
            self._spent[last_use[arg]].append(arg)

    def __call__(self, leaf: Callable[[Any], Any]) -> list[Any]:
        """`leaf` gets a name, or the key and offset of a load, and returns its values."""
        values: list[Any] = []
        # Both sides of where() are computed, so warnings mislead; callers check the result.
        with np.errstate(all="ignore"):
            for node, args, spent in zip(self._nodes, self._arguments, self._spent, strict=True):
                if args:
                    values.append(OPERATIONS[node.op].compute(*[values[arg] for arg in args]))
                else:
                    values.append(node.value if node.op == "number" else leaf(node.value))
                for arg in spent:
                    values[arg] = None
        return [values[root] for root in self._roots]
