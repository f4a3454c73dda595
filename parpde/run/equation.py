"""What an equation declares about itself. Built-in equations and users' own are subclasses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from parpde.arrays import Array
from parpde.errors import InputError
from parpde.explicit.scheme import Scheme
from parpde.parallel.mpi import mpi
from parpde.problem.case import Case
from parpde.problem.problem import Problem
from parpde.run.result import Result, print_summary
from parpde.settings import declared, values
from parpde.settings.conditions import ONLY_AS_STATED, kinds_for
from parpde.settings.declared import Role, Setting
from parpde.settings.other_names import advice_for_setting

if TYPE_CHECKING:
    from parpde.stepping.stepper import Method, Stepper


class Equation:
    """An equation with its settings. Keywords are the command line's flags, with underscores.

    To add one, subclass this and set `name`, `fields`, `schemes` and `defaults`.
    """

    name: ClassVar[str] = "equation"
    fields: tuple[str, ...] = ("u",)
    schemes: ClassVar[Mapping[str, Scheme | None]] = {}  # the first is the default
    cases: ClassVar[Mapping[str, Case]] = {}
    defaults: ClassVar[Mapping[str, Any]] = {}
    coefficients: ClassVar[Mapping[str, str]] = {}  # settings that take a function: name, help
    dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    centred: ClassVar[bool] = False  # finite volumes rather than nodes
    velocities: ClassVar[tuple[str, ...]] = ()  # by axis, the fields that a `wall` reverses
    positive: ClassVar[tuple[str, ...]] = ()
    conserved: ClassVar[tuple[str, ...]] = ()  # fields whose integral closed walls keep

    _own_settings: ClassVar[tuple[Setting, ...]] = ()
    _reads_sides: ClassVar[bool] = False  # and so offers walls that ghost points cannot express
    _reads_parameters_late: ClassVar[bool] = False  # only once the stepper has begun

    def __init__(self, *, comm: Any = None, **settings: Any) -> None:
        self._comm = comm
        self._given = self._read(settings)

    def solve(self, *, comm: Any = None, **settings: Any) -> Result:
        """Run on all ranks of `comm`. Settings given here go on top of the constructor's."""
        from parpde.run.job import solve

        comm = next(each for each in (comm, self._comm, mpi().COMM_WORLD) if each is not None)
        layers = [self._given, self._read(settings)]
        result = solve(self, layers, comm)
        if comm.rank == 0:
            print_summary(result.summary, layers[0] | layers[1])
        return result

    @classmethod
    def _settings(cls) -> dict[str, Setting]:
        found = [*declared.COMMON, *cls._own_settings]
        found += [declared.coefficient(*each) for each in cls.coefficients.items()]
        for name, options in (("case", cls.cases), ("scheme", cls.schemes)):
            if options:
                listing = f"{', '.join(options)} (the first is the default)"
                found.append(Setting(name, Role.METHOD, values.one_of(options), "NAME", listing))
        found += [declared.walls(cls._wall_kinds())] if cls._has_walls() else []
        if cls.schemes and "t_start" not in cls.coefficients:
            found.append(declared.T_START)
        found += declared.IN_TIME if cls.schemes else [declared.PETSC]
        if any(cls.schemes.values()):
            found += declared.EXPLICIT
        if None in cls.schemes.values():
            found += [*declared.ADAPTIVE, declared.PETSC]
        return {setting.name: setting for setting in found}

    @classmethod
    def _has_walls(cls) -> bool:
        return True

    @classmethod
    def _wall_kinds(cls) -> Sequence[str]:
        """The kinds that help and advice offer."""
        kinds = kinds_for(cls.centred, steady=not cls.schemes)
        return [k for k in kinds if cls.centred or cls._reads_sides or k not in ONLY_AS_STATED]

    @classmethod
    def _read(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        known, result = cls._settings(), {}
        for key, value in given.items():
            name = values.spelling(key).replace("-", "_")
            if name not in known:
                advice = advice_for_setting(name, known, case_parameters(cls), str)
                advice = advice or f"Choose from: {', '.join(known)}."
                raise InputError(f"{cls.name} has no setting '{key}'. {advice}")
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

    # What follows are the places where built-in equations differ.

    def _fields(self, settings: Mapping[str, Any]) -> tuple[str, ...]:
        return self.fields

    def _initial_names(self, fields: Sequence[str]) -> Sequence[str]:
        return fields

    def _walled(self, fields: Sequence[str]) -> Sequence[str]:
        return fields

    def _staggered(self) -> tuple[str, ...]:
        return ()

    def _mirror_sign(self, field: str, axis: int) -> float:
        return -1.0 if self.velocities[axis : axis + 1] == (field,) else 1.0

    def _unused(self, settings: Mapping[str, Any]) -> dict[str, str]:
        """The equation's own settings that these ones leave without effect, and why."""
        return {}

    def _method(self, problem: Problem) -> Method:
        from parpde.explicit.stepper import explicit_method

        scheme = self.schemes[problem.settings["scheme"]]
        assert scheme is not None
        return explicit_method(scheme, problem)

    def _fill_initial(self, stepper: Stepper) -> None:
        stepper.fill_initial()

    def _densities(self, problem: Problem) -> dict[str, Callable[[Mapping[str, Array]], Array]]:
        """For each quantity that this problem conserves, its density given the fields."""
        return {
            field: (lambda fields, field=field: fields[field])  # type: ignore[misc]
            for field in self.conserved
            if all(wall.is_closed for wall in problem.walls.get(field, {}).values())
        }

    def _totals(self, stepper: Stepper) -> dict[str, float]:
        from parpde.run.measures import integrate

        return integrate(stepper, self._densities(stepper.problem))

    def _facts(self, stepper: Stepper) -> dict[str, Any]:
        """Further entries for the summary, from the initial data."""
        return {}


def case_parameters(equation: type[Equation]) -> list[str]:
    """The parameters to which an equation's defaults or cases give a value."""
    layers = [equation.defaults, *(case.settings for case in equation.cases.values())]
    return [name for layer in layers for name, _ in values.pairs(layer.get("param", {}))]
