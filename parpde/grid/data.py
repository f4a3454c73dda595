"""Functions of position and time that users supply: as text, as callables or as tables."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parpde.arrays import AXIS_NAMES, Array
from parpde.errors import InputError
from parpde.expressions.evaluate import Evaluator
from parpde.expressions.tree import Expr, constant, name, names, node, walk
from parpde.grid.axis import Axis
from parpde.grid.sources import is_static, noise


class Datum(ABC):
    """Values at any points. `label` names the setting it came from, for messages."""

    label: str
    variables: set[str]  # the names it depends on
    tree: Expr | None = None  # known only for text and numbers
    knots: Array | None = None  # of a table in time: increasing times, between which it is linear

    @abstractmethod
    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        """An array that broadcasts against the points."""

    @property
    def constant(self) -> float | None:
        return None if self.tree is None else constant(self.tree)

    @property
    def is_static(self) -> bool:
        return all(is_static(name(word)) for word in self.variables)

    @property
    def as_tree(self) -> Expr:
        """For use within an equation: its tree, or else a leaf that stands for it."""
        return node("data", value=self) if self.tree is None else self.tree

    def checked(self, points: Sequence[Array], t: float = 0.0, positive: bool = False) -> Array:
        """The values, refused if any is not finite or, where asked, not positive."""
        values = self(points, t)
        good = np.isfinite(values) & (values > 0) if positive else np.isfinite(values)
        if not good.all():
            good, values, *where = np.broadcast_arrays(good, values, *points)
            first = np.argmin(good)
            place = ", ".join(f"{AXIS_NAMES[a]} = {p.flat[first]:.6g}" for a, p in enumerate(where))
            raise InputError(
                f"{self.label} is {values.flat[first]:g} at {place}. "
                f"Make it {'positive and finite' if positive else 'finite'} everywhere."
            )
        return values


class Formula(Datum):
    def __init__(self, label: str, tree: Expr, axes: Sequence[Axis]) -> None:
        self.label, self.tree, self.axes = label, tree, axes
        inner = [part.value.variables for part in walk(tree) if part.op == "data"]
        self.variables = names(tree).union(*inner)
        self._evaluate = Evaluator([tree])

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        if (value := self.constant) is not None:
            return np.asarray(value)
        known = {**dict(zip(AXIS_NAMES, points, strict=False)), "t": t, **fields}

        def leaf(word: str | Datum) -> Any:
            if isinstance(word, Datum):
                return word(points, t, **fields)
            return known[word] if word in known else noise(word, self.axes, points)

        return np.asarray(self._evaluate(leaf)[0], dtype=float)


class Positive(Datum):
    """A function of position that is refused wherever it is sampled and is not positive."""

    def __init__(self, datum: Datum, axes: Sequence[Axis]) -> None:
        self.label, self.variables, self._datum = datum.label, datum.variables, datum
        if datum.constant is not None:
            self([np.array([axis.low]) for axis in axes])
            self.tree = datum.tree

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        return self._datum.checked(points, positive=True)


class Function(Datum):
    """A Python callable. Arguments are matched by name, or else taken in the order allowed."""

    def __init__(
        self,
        label: str,
        function: Callable[..., Any],
        allowed: Sequence[str],
        parameters: Mapping[str, float],
    ) -> None:
        self.label, self._function, self._parameters = label, function, parameters
        arguments = argument_names(function, allowed, parameters)
        if arguments is None:
            raise InputError(
                f"{label}: the function's arguments do not fit. "
                f"Name them from: {', '.join([*allowed, *parameters])}."
            )
        self.arguments = arguments
        self.variables = set(arguments) - set(parameters)

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        spread = np.broadcast_arrays(*points)
        known = {**self._parameters, **dict(zip(AXIS_NAMES, spread, strict=False)), **fields}
        known["t"] = t
        result = np.asarray(self._function(*(known[word] for word in self.arguments)))
        try:
            if result.dtype.kind in "biuf":
                return np.broadcast_to(result.astype(float, copy=False), spread[0].shape)
        except ValueError:
            pass
        raise InputError(
            f"{self.label}: the function returned {result.dtype} values of shape {result.shape} "
            f"for points of shape {spread[0].shape}. Return one real number for each point."
        )


def argument_names(
    function: Callable[..., Any], allowed: Sequence[str], parameters: Mapping[str, float]
) -> list[str] | None:
    """What to pass to a callable, in order, or None if its signature cannot be served."""
    coordinates = [word for word in allowed if word in AXIS_NAMES]
    if isinstance(function, np.ufunc):
        return list(allowed[: function.nin])
    try:
        declared = list(inspect.signature(function).parameters.values())
    except ValueError:
        return coordinates
    if any(p.kind is p.VAR_POSITIONAL for p in declared):
        return coordinates
    known = [*allowed, *parameters]
    positional = [p for p in declared if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    while positional and positional[-1].name not in known:
        if positional[-1].default is inspect.Parameter.empty:
            break
        positional.pop()
    words = [p.name for p in positional]
    if set(words) <= set(known):
        return words
    in_order = list(allowed[: len(words)])
    misplaced = any(
        word in (*AXIS_NAMES, "t", *known) and word != meant
        for word, meant in zip(words, in_order, strict=False)
    )
    return None if misplaced or len(words) > len(allowed) else in_order
