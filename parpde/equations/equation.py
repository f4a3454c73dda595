"""What an equation declares about itself. Built-in equations and users' own are subclasses."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from parpde.errors import InputError
from parpde.explicit.scheme import Scheme
from parpde.parallel.mpi import mpi
from parpde.problem.case import Case
from parpde.run.hooks import Hooks
from parpde.run.result import Result, print_summary
from parpde.settings.implicit_schemes import (
    Implicit,
)

# Kept apart from the classes, so that every attribute's name is free for a subclass.
_DECLARED_HOOKS: WeakKeyDictionary[type, type[Hooks]] = WeakKeyDictionary()


class Equation:
    """An equation with its settings. Keywords are the command line's flags, with underscores.

    To add one, subclass this and set `name`, `fields`, `schemes` and `defaults`. Whatever those
    cannot say goes into a `Hooks` class, given as in `class Gas(Equation, hooks=GasHooks)`.
    """

    name: ClassVar[str] = "equation"
    fields: tuple[str, ...] = ("u",)
    schemes: ClassVar[Mapping[str, Scheme | Implicit]] = {}  # the first is the default
    cases: ClassVar[Mapping[str, Case]] = {}
    defaults: ClassVar[Mapping[str, Any]] = {}
    coefficients: ClassVar[Mapping[str, str]] = {}  # settings that take a function: name, help
    dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    centred: ClassVar[bool] = False  # finite volumes rather than nodes
    velocities: ClassVar[tuple[str, ...]] = ()  # by axis, the fields that a `wall` reverses
    positive: ClassVar[tuple[str, ...]] = ()
    conserved: ClassVar[tuple[str, ...]] = ()  # fields whose integral closed walls keep

    def __init_subclass__(cls, hooks: type[Hooks] | None = None, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if hooks is not None:
            if not (isinstance(hooks, type) and issubclass(hooks, Hooks)):
                raise InputError(f"hooks={hooks!r} is no subclass of parpde.Hooks. Give one.")
            _DECLARED_HOOKS[cls] = hooks

    def __init__(self, *, comm: Any = None, **settings: Any) -> None:
        self._comm = comm
        self._given = hooks_of(type(self)).read(settings)

    def solve(self, *, comm: Any = None, **settings: Any) -> Result:
        """Run on all ranks of `comm`. Settings given here go on top of the constructor's."""
        from parpde.run.job import solve

        comm = next(each for each in (comm, self._comm, mpi().COMM_WORLD) if each is not None)
        hooks = hooks_of(self)
        layers = [self._given, hooks.read(settings)]
        result = solve(hooks, layers, comm)
        if comm.rank == 0:
            print_summary(result.summary, layers[0] | layers[1])
        return result


def hooks_of(equation: Equation | type[Equation]) -> Hooks:
    """Those that its class declares, in front of those of its bases."""
    cls = equation if isinstance(equation, type) else type(equation)
    declared = [_DECLARED_HOOKS[each] for each in cls.__mro__ if each in _DECLARED_HOOKS]
    return _joined(*dict.fromkeys([*declared, Hooks]))(equation)


@lru_cache(maxsize=64)
def _joined(*hooks: type[Hooks]) -> type[Hooks]:
    latest = [each for each in hooks if not any(each in other.__mro__[1:] for other in hooks)]
    return type(hooks[0].__name__, tuple(latest), {})
