"""What settling the settings asks of an equation."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

from parpde.errors import InputError
from parpde.settings import declared, values
from parpde.settings.conditions import ONLY_AS_STATED, kinds_for
from parpde.settings.declared import Role, Setting
from parpde.settings.implicit_schemes import (
    Implicit,
    usual_implicit,
)
from parpde.settings.other_names import advice_for_setting

Layer = dict[str, Any]  # checked values from one source, by the names of their settings
_ON_REQUEST = (*declared.AS_TEXT, declared.MESH)  # shared, but taken only through `own_settings`


class Preset(Protocol):
    """A case, as far as it is settings."""

    @property
    def settings(self) -> Mapping[str, Any]: ...

    @property
    def lends(self) -> bool: ...


def _is_implicit(scheme: object) -> bool:
    """A subclass may also put None under the name of an implicit scheme."""
    return scheme is None or isinstance(scheme, Implicit)


class SettingsHooks:
    """`equation` is an instance, or the class where only its settings are read."""

    own_settings: ClassVar[Sequence[Setting]] = ()
    further_walls: ClassVar[tuple[str, ...]] = ()  # on nodes, those offered beyond ghost points'

    def __init__(self, equation: Any) -> None:
        self.equation = equation
        self.name: str = equation.name
        self.schemes: Mapping[str, object] = equation.schemes
        self.cases: Mapping[str, Preset] = equation.cases
        self.defaults: Mapping[str, Any] = equation.defaults
        self.dimensions: Sequence[int] = equation.dimensions
        self.centred: bool = equation.centred
        cls: Any = equation if isinstance(equation, type) else type(equation)
        own = [*self.own_settings, *(declared.coefficient(*c) for c in cls.coefficients.items())]
        self.known = self._known(cls, own)
        # One of these may have the name of a shared setting that the equation does not take.
        self.own_names = {
            each.name for each in own if self.known[each.name] is each and each not in _ON_REQUEST
        }

    def _known(self, cls: Any, own: Sequence[Setting]) -> dict[str, Setting]:
        found = [*declared.COMMON, *own]
        for name, options in (("case", cls.cases), ("scheme", cls.schemes)):
            if options:
                listing = f"{', '.join(options)} (the first is the default)"
                found.append(Setting(name, Role.METHOD, values.one_of(options), "NAME", listing))
        found += [declared.walls(self.wall_kinds())] if self.wall_kinds() else []
        if cls.schemes and "t_start" not in cls.coefficients:
            found.append(declared.T_START)
        found += declared.IN_TIME if cls.schemes else [declared.PETSC]
        implicit = [_is_implicit(scheme) for scheme in cls.schemes.values()]
        if not all(implicit):
            found += declared.EXPLICIT
        if any(implicit):
            found += [*declared.ADAPTIVE, declared.PETSC]
        return {setting.name: setting for setting in found}

    def read(self, given: Mapping[str, Any]) -> Layer:
        known, result = self.known, {}
        for key, value in given.items():
            name = values.spelling(key).replace("-", "_")
            if name not in known:
                advice = advice_for_setting(name, known, self.case_parameters(), str)
                advice = advice or f"Choose from: {', '.join(known)}."
                raise InputError(f"{self.name} has no setting '{key}'. {advice}")
            if name == "output" and (value is None or value is False):
                name, value = "no_output", True
            if name in result:
                raise InputError(f"'{name}' is given twice, in two spellings. Keep one.")
            try:
                if value is not None:
                    result[name] = known[name].read(value)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return result

    def implicit(self, name: str | None) -> Implicit | None:
        """The declaration of the scheme of this name, unless it is explicit."""
        if name is None or not _is_implicit(scheme := self.schemes[name]):
            return None
        return scheme if isinstance(scheme, Implicit) else usual_implicit(name)

    def case_parameters(self) -> list[str]:
        """The parameters to which the defaults or the cases give a value."""
        layers = [self.defaults, *(case.settings for case in self.cases.values())]
        return [name for layer in layers for name, _ in values.pairs(layer.get("param", {}))]

    def default_parameters(self) -> list[str]:
        return list(self.read(self.defaults).get("param", ()))

    # What follows are the places where equations differ.

    def wall_kinds(self) -> Sequence[str]:
        """The kinds that help and advice offer. Without any there is no `bc`."""
        kinds = kinds_for(self.centred, steady=not self.schemes)
        return [
            k for k in kinds if self.centred or k in self.further_walls or k not in ONLY_AS_STATED
        ]

    def fields(self, given: Mapping[str, Any]) -> tuple[str, ...]:
        fields: tuple[str, ...] = self.equation.fields
        return fields

    def initial_names(self, fields: Sequence[str]) -> Sequence[str]:
        return fields

    def walled(self, fields: Sequence[str]) -> Sequence[str]:
        return fields

    def unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        """The equation's own settings that these ones leave without effect, and why."""
        return {}
