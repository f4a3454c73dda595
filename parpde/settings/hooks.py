"""What settling the settings asks of an equation."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

from parpde.errors import InputError
from parpde.settings import declared, values
from parpde.settings.conditions import ONLY_AS_STATED, kinds_for
from parpde.settings.declared import Role, Setting
from parpde.settings.other_names import advice_for_setting

Layer = dict[str, Any]  # checked values from one source, by the names of their settings


class Preset(Protocol):
    """A case, as far as it is settings."""

    @property
    def settings(self) -> Mapping[str, Any]: ...

    @property
    def lends(self) -> bool: ...


class SettingsHooks:
    """`equation` is an instance, or the class where only its settings are read."""

    own_settings: ClassVar[Sequence[Setting]] = ()
    reads_sides: ClassVar[bool] = False  # and so offers walls that ghost points cannot express

    def __init__(self, equation: Any) -> None:
        self.equation = equation
        self.name: str = equation.name
        self.schemes: Mapping[str, object] = equation.schemes
        self.cases: Mapping[str, Preset] = equation.cases
        self.defaults: Mapping[str, Any] = equation.defaults
        self.dimensions: Sequence[int] = equation.dimensions
        self.centred: bool = equation.centred
        self.known = self._known(equation if isinstance(equation, type) else type(equation))

    def _known(self, cls: Any) -> dict[str, Setting]:
        found = [*declared.COMMON, *self.own_settings]
        found += [declared.coefficient(*each) for each in cls.coefficients.items()]
        for name, options in (("case", cls.cases), ("scheme", cls.schemes)):
            if options:
                listing = f"{', '.join(options)} (the first is the default)"
                found.append(Setting(name, Role.METHOD, values.one_of(options), "NAME", listing))
        found += [declared.walls(self.wall_kinds())] if self.wall_kinds() else []
        if cls.schemes and "t_start" not in cls.coefficients:
            found.append(declared.T_START)
        found += declared.IN_TIME if cls.schemes else [declared.PETSC]
        if any(cls.schemes.values()):
            found += declared.EXPLICIT
        if None in cls.schemes.values():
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
        return [k for k in kinds if self.centred or self.reads_sides or k not in ONLY_AS_STATED]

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
