"""Whatever a user gives for a function, to a datum on the problem's axes."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.expressions.advice import for_names_without_value
from parpde.expressions.notation import tokenize_derivatives
from parpde.expressions.paper import Scope, parse_equation, parse_piece, parse_scalar
from parpde.expressions.parser import DIFFERENTIAL, GRID_FUNCTIONS
from parpde.expressions.tree import Expr, lift, substitute
from parpde.grid.axis import Axis
from parpde.grid.data import Datum, Formula, Function, argument_names
from parpde.grid.sources import bind_to_grid
from parpde.io.contents import Contents, Table
from parpde.io.labelled import Labelled
from parpde.io.parameters import Parameters, in_order_of_use
from parpde.io.placing import Request, spanning
from parpde.io.references import is_reference, split_reference
from parpde.io.samples import Frozen


@dataclass(frozen=True)
class FromPython:
    """Stands in a stored run's settings for a callable or an array, which are not stored."""

    kind: str


class _Unavailable(Datum):
    """Data that a restart lacks, which matters only if it is asked for."""

    def __init__(self, label: str, why: str) -> None:
        self.label, self.variables, self._why = label, set(), why

    def __call__(self, points: Sequence[Array], t: Any = 0.0, **fields: Array) -> Array:
        raise InputError(f"this run's {self.label} {self._why}")


@contextmanager
def _labelled(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


class UserInputs:
    def __init__(
        self,
        axes: Sequence[Axis],
        parameters: Parameters,
        restarting: bool,
        fields: Sequence[str] = (),
        note: Callable[[str], None] = lambda text: None,
        run: tuple[float, float] = (0.0, 0.0),
        pieces: Mapping[str, Any] | None = None,
        velocities: Mapping[str, str] | None = None,
    ) -> None:
        """`run` is the first and the last time, and `pieces` are those of --let."""
        self._axes, self._parameters, self._restarting = axes, parameters, restarting
        self._fields, self._note, self._run = fields, note, run
        self._said: set[str] = set()
        self._tables: dict[str, Table] = {}  # so that a file is parsed once for all fields
        self._pieces, self._velocities = pieces or {}, velocities or {}
        self._read_pieces: dict[str, Expr] = {}
        self._uses = {name: self._pieces_in(given) for name, given in self._pieces.items()}
        self._piece_order = in_order_of_use("let", self._uses)

    def on(self, axes: Sequence[Axis]) -> "UserInputs":
        """The same inputs on a mesh that was made with them."""
        moved = copy.copy(self)
        moved._axes = axes
        return moved

    def unused_pieces(self) -> list[str]:
        return [name for name in self._pieces if name not in self._read_pieces]

    def _pieces_in(self, given: Any) -> set[str]:
        if not self._pieces or not isinstance(given, str) or is_reference(given):
            return set()
        varying = {*self._fields, *self._pieces}
        tokens = tokenize_derivatives(given, {*varying, *self._parameters}, varying.__contains__)
        return {token.text for token in tokens if token.kind == "word"} & self._pieces.keys()

    def _read_pieces_of(self, text: str) -> None:
        """Pieces are read when first used, so that one which nothing uses is noticed."""
        needed = self._pieces_in(text)
        for name in reversed(self._piece_order):
            needed |= self._uses[name] if name in needed else set()
        for name in self._piece_order:
            if name in needed and name not in self._read_pieces:
                label, given = f"let {name}", self._pieces[name]
                if isinstance(given, str) and not is_reference(given):
                    scope = self._scope(label, given, ("t", *self._fields), DIFFERENTIAL)
                    with _labelled(label):
                        self._read_pieces[name] = parse_piece(given, scope)
                else:
                    self._read_pieces[name] = self.datum(label, given).as_tree

    def _scope(
        self, label: str, text: str, variables: Sequence[str], extra: Mapping[str, int]
    ) -> Scope:
        unread = dict.fromkeys(self._pieces, lift(0))  # the text does not mention these
        return Scope(
            [*(axis.name for axis in self._axes), *variables],
            self._parameters.for_text(text),
            {**GRID_FUNCTIONS, **extra},
            for_names_without_value(label.split()[0], self._fields),
            self._fields,
            unread | self._read_pieces,
            {field: rate for field, rate in self._velocities.items() if rate in variables},
        )

    def tree(
        self, label: str, text: str, variables: Sequence[str], extra: Mapping[str, int]
    ) -> Expr:
        with _labelled(label):
            self._read_pieces_of(text)
            tree = parse_scalar(text, self._scope(label, text, variables, extra))
            return bind_to_grid(tree, self._axes)

    def equation(
        self, label: str, text: str, rates: Mapping[str, str], both_sides: bool
    ) -> list[Expr]:
        with _labelled(label):
            self._read_pieces_of(text)
            scope = replace(
                self._scope(label, text, ("t", *self._fields), DIFFERENTIAL), rates=rates
            )
            sides = parse_equation(text, scope) if both_sides else [parse_scalar(text, scope)]
            return [bind_to_grid(side, self._axes) for side in sides]

    def datum(
        self,
        label: str,
        given: Any,
        variables: Sequence[str] = (),
        wall: tuple[str, int, int] | None = None,
    ) -> Datum:
        axes = self._axes
        if isinstance(given, FromPython):
            cure = "Restart it from its script, with solve(restart=FOLDER)."
            return _Unavailable(label, f"was a Python {given.kind}, which is not stored. {cure}")
        if is_reference(given):
            return self._from_file(self._request(label, variables, wall), given)
        is_initial = label.startswith("initial ")
        if isinstance(given, str) and is_initial:
            return Formula(
                label, substitute(self.tree(label, given, ("t",), {}), {"t": self._run[0]}), axes
            )
        if isinstance(given, str):
            variables = [*variables, *self._fields] if wall else variables
            return Formula(label, self.tree(label, given, variables, {}), axes)
        if callable(given):
            allowed = [*(axis.name for axis in axes), *variables]
            allowed += self._fields_for(label, given, allowed) if wall else []
            constants = self._parameters.values_by_name
            at_start = is_initial and argument_names(given, allowed, constants) is None
            function = Function(label, given, allowed + ["t"] * at_start, constants)
            self._parameters.use(function.arguments)
            return Frozen(function, self._run[0]) if at_start else function
        request = replace(self._request(label, variables, wall), from_python=True)
        if isinstance(given, Labelled):
            from parpde.io.given_data import to_datum

            return to_datum(replace(request, picked=given.picked), given.contents)
        if np.ndim(given) == 0:
            return Formula(label, lift(given), axes)
        return spanning(request, np.asarray(given))

    def _fields_for(
        self, label: str, function: Callable[..., Any], allowed: Sequence[str]
    ) -> Sequence[str]:
        """A callable gets the fields only if position and time cannot fill its arguments."""
        arguments = argument_names(function, allowed, self._parameters.values_by_name)
        if arguments is None:
            return self._fields
        with suppress(ValueError):
            for own, passed in zip(inspect.signature(function).parameters, arguments, strict=False):
                if own in self._fields:
                    self._say(
                        f"warning: {label.split()[0]}: a function's argument '{own}' gets "
                        f"{passed}, as they are taken in order. For the field {own}, write its "
                        f"arguments as ({', '.join([*allowed, own])})"
                    )
        return ()

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._note(text)

    def _request(
        self, label: str, variables: Sequence[str], wall: tuple[str, int, int] | None
    ) -> Request:
        return Request(
            label,
            label,
            self._axes,
            wall[0] if wall else label.split()[-1],
            self._say,
            fields=self._fields,
            wall=wall[1:] if wall else None,
            run=self._run if "t" in variables else None,
            start=self._run[0] if label.startswith("initial") else None,
        )

    def _from_file(self, request: Request, reference: str) -> Datum:
        from parpde.io.data_files import read_file
        from parpde.io.given_data import to_datum

        setting, (path, picked) = request.label, split_reference(reference)
        label = f"{setting} ({path})"
        try:
            if self._restarting and not path.exists():
                raise InputError(
                    f"{label} is gone. Put the file back, or give --{setting.split()[0]} again "
                    "with the folder that it has moved to."
                )
            if reference in self._tables:
                contents: Contents = self._tables[reference]
            else:
                contents, picked = read_file(label, path, picked, request.wanted)
                if isinstance(contents, Table) and not contents.is_sheet:
                    self._tables[reference] = contents
            request = replace(request, label=label, origin=str(path), picked=picked)
            return to_datum(request, contents)
        except InputError as error:
            if self._restarting and request.start is not None:
                return _Unavailable(setting, f"is needed again, but {error}")
            raise
