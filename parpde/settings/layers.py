"""Settling a run's settings: defaults, then the case or a stored run, then the user's layers."""

from collections.abc import Mapping, Sequence
from typing import Any

from parpde.errors import InputError
from parpde.expressions.tokens import words
from parpde.io.parameters import Parameters
from parpde.settings import conditions as boundary
from parpde.settings import declared
from parpde.settings.data_values import mesh_nodes
from parpde.settings.declared import AS_TEXT, Role
from parpde.settings.field_data import name_fields
from parpde.settings.hooks import Layer, SettingsHooks
from parpde.settings.settled import Settings, Settled
from parpde.settings.stored import decode, encode, without_folders
from parpde.settings.text_equations import TextEquation, keep_latest, text_equations, velocities

_NEUTRAL = (["periodic"], ["outflow"], ["wall"], ["neumann", 0.0])
_DEFAULT_SIDES = "default_sides"  # stored beside the settings


def merge(hooks: SettingsHooks, layers: Sequence[Layer]) -> Layer:
    known = hooks.known
    result: Layer = {}
    for layer in layers:
        for group in (declared.STEP_CHOICES, declared.OUTPUT_CHOICES, ("output", "no_output")):
            chosen = [name for name in group if layer.get(name, False) is not False]
            if len(chosen) > 1:
                flags = " and ".join(known[name].flag for name in chosen)
                raise InputError(f"{flags} exclude each other. Give only one of them.")
            for name in group if chosen else ():
                result.pop(name, None)
        for name, value in layer.items():
            if name in known and known[name].keyed:
                value = {k: v for k, v in result.get(name, {}).items() if k not in value} | value
            result[name] = value
    return result


def _dimension(layer: Layer) -> int | None:
    if "cells" in layer:
        return len(layer["cells"])
    return len(layer["domain"]) if len(layer.get("domain", ())) > 1 else None


def _pick_case(hooks: SettingsHooks, given: Layer, own_problem: bool) -> str | None:
    """The case that was named, or else the first with the user's number of axes."""
    if "case" in given:
        return str(given["case"])
    for name, case in hooks.cases.items():
        if _dimension(given) in (None, _dimension(hooks.read(case.settings))):
            return name if case.lends or not own_problem else None
    return None


def _pieces_in(settings: Layer) -> Layer:
    """Those of --let, unless that is the name of one of the equation's own coefficients."""
    return settings["let"] if isinstance(settings.get("let"), dict) else {}


def _equations(hooks: SettingsHooks, settings: Layer) -> list[TextEquation]:
    """Those of --pde and --rhs, unless they are the names of the equation's own coefficients."""
    return text_equations(settings) if AS_TEXT[0] in hooks.known.values() else []


def _settle_names(settings: Layer, given: Layer) -> None:
    """A piece takes the place of a built-in parameter. Plain constants become numbers."""
    pieces, typed = _pieces_in(settings), settings["param"]
    for name in pieces.keys() & given.get("param", {}).keys():
        raise InputError(f"'{name}' is given by both --let and --param. Keep one.")
    typed = {name: value for name, value in typed.items() if name not in pieces}
    settings["param"] = {
        name: typed[name] if words(str(typed[name])) & typed.keys() else value
        for name, value in Parameters(typed).values_by_name.items()
    }


def _name_fields(hooks: SettingsHooks, settings: Layer) -> list[str]:
    """Give the entries of --initial and --exact that name no field their field. Returns notes."""
    fields = hooks.fields(settings)
    true_fields = [
        name for name in fields if name not in velocities(_equations(hooks, settings)).values()
    ]
    notes: list[str] = []
    for key, known in (("initial", hooks.initial_names(fields)), ("exact", fields)):
        if key in settings:
            settings[key] = name_fields(key, settings[key], true_fields, known, notes)
    return notes


def _unused(hooks: SettingsHooks, settings: Layer) -> dict[str, str]:
    """The settings that would have no effect, each with the reason."""
    unused = hooks.unused(settings)
    scheme = settings.get("scheme") if hooks.schemes else None
    implicit = hooks.implicit(scheme)

    def mark(names: Sequence[str], reason: str) -> None:
        unused.update(dict.fromkeys(names, reason))

    adaptive = [setting.name for setting in declared.ADAPTIVE]
    if "dt" in settings:
        mark(adaptive, "--dt fixes the step")
    if settings.get("decomposition") == "classic":
        mark(["depth", "tile"], "the classic decomposition has no sweeps")
    if scheme and not implicit:
        mark([*adaptive, "petsc"], f"{scheme} is explicit")
    elif implicit:
        mark([setting.name for setting in declared.EXPLICIT], f"{scheme} is implicit")
        if not implicit.adaptive:
            mark(["tol", "dt_min"], f"{scheme} has no error control")
    if settings.get("no_output"):
        mark(["overwrite", "plot", "checkpoint_every", "max_wall"], "--no-output writes nothing")
    elif "output" not in settings:
        mark(["overwrite"], "no --output names a folder to replace")
    return unused


def _walled_fields(hooks: SettingsHooks, settings: Layer) -> list[str]:
    """A velocity follows from its field, on the walls too."""
    following = velocities(_equations(hooks, settings)).values()
    return [name for name in hooks.walled(hooks.fields(settings)) if name not in following]


def _sides(hooks: SettingsHooks, settings: Layer) -> boundary.Conditions:
    fields = _walled_fields(hooks, settings)
    return boundary.by_side(settings.get("bc", {}), fields, len(settings["cells"]))


def _differences(hooks: SettingsHooks, first: Layer, second: Layer, *roles: Role) -> list[str]:
    def meaning(settings: Layer, name: str) -> Any:
        # Walls are compared side by side, as their order matters and their spelling does not.
        value: Any = _sides(hooks, settings) if name == "bc" else settings.get(name)
        value = Parameters(value or {}).values_by_name if name == "param" else value
        value = 0.0 if name == "t_start" and value is None else value
        return without_folders(encode(value))

    names = [name for name, setting in hooks.known.items() if setting.role in roles]
    return [name for name in names if meaning(first, name) != meaning(second, name)]


def _check_restart(hooks: SettingsHooks, stored: Layer, settings: Layer) -> None:
    for name in _differences(hooks, stored, settings, Role.PROBLEM, Role.METHOD):
        raise InputError(
            f"a restart cannot change --{name}, which was {encode(stored.get(name))}. "
            "Leave it out, or start a new run from the snapshot with --initial @FILE."
        )


def _problem_changes(
    hooks: SettingsHooks, base: Layer, settings: Layer, case_axes: int
) -> set[str]:
    changed = set(_differences(hooks, base, settings, Role.PROBLEM))
    # A case's solution extends along further axes only if their walls leave it alone.
    for sides in _sides(hooks, settings).values():
        further = [e for (axis, _), entries in sides.items() if axis >= case_axes for e in entries]
        if any(encode(entry.condition) not in _NEUTRAL for entry in further):
            changed.add("cells")
    return changed


def settle(
    hooks: SettingsHooks, layers: Sequence[Layer], stored: Mapping[str, Any] | None
) -> Settled:
    known = hooks.known
    given = merge(hooks, layers)
    earlier = None if stored is None else {k: v for k, v in decode(stored).items() if k in known}
    own = [name for name in given if known[name].role is Role.PROBLEM]
    case_name = _pick_case(hooks, given, bool(own)) if earlier is None else earlier.get("case")
    case = hooks.cases[case_name] if case_name else None

    defaults: Layer = {name: value for name, value in declared.DEFAULTS.items() if name in known}
    defaults |= {"scheme": next(iter(hooks.schemes))} if hooks.schemes else {}
    from_case = hooks.read({**case.settings, "case": case_name}) if case else {}
    base = merge(hooks, [defaults, hooks.read(hooks.defaults), from_case])
    layers = [base if earlier is None else earlier, *layers]
    settings = defaults | merge(hooks, layers)
    _settle_names(settings, given)
    if AS_TEXT[0] in known.values():
        keep_latest(settings, layers)

    if "cells" not in given and earlier is None:
        nodes = mesh_nodes(settings.get("mesh"))
        settings |= {} if nodes is None else {"cells": [max(1, nodes.size - 1)]}
    dimension = _dimension(given) or len(settings.get("cells", [0]))
    if dimension not in hooks.dimensions:
        allowed = " or ".join(map(str, hooks.dimensions))
        raise InputError(f"{hooks.name} is not {dimension}-D. Give --cells {allowed} count(s).")
    for name in ("cells", "t_end"):
        if name in known and name not in settings:
            raise InputError(f"{hooks.name} needs {known[name].flag}. Give it.")
    if "cells" not in given and len(settings["cells"]) == 1:
        settings["cells"] = settings["cells"] * dimension
    _check_dimension(settings, from_case, dimension)
    for each in (base, settings):
        each["cells"] = settings["cells"]
        each["domain"] = each["domain"] * (dimension if len(each["domain"]) == 1 else 1)
    notes = _name_fields(hooks, settings)
    if case:
        _name_fields(hooks, base)

    for name, reason in _unused(hooks, settings).items():
        if given.get(name, False) not in (False, "auto"):
            raise InputError(f"{known[name].flag} would be ignored, as {reason}. Remove it.")
        if name not in defaults:
            settings.pop(name, None)
    t_start = settings.get("t_start", 0.0) if declared.T_START in known.values() else 0.0
    _check_steps(settings, given, t_start)
    if earlier is not None:
        _check_restart(hooks, earlier, settings)
    case_axes = len(from_case.get("cells") or settings["cells"])
    changed = _problem_changes(hooks, base, settings, case_axes) if case else set()
    borrowed = []
    if changed and "case" not in given and earlier is None:
        borrowed = [n for n in from_case if known[n].role is Role.PROBLEM and n not in given]
    if stored is None:
        default_sides = _default_sides(hooks, settings, merge(hooks, [from_case, given]))
    else:
        default_sides = _stored_default_sides(hooks, stored, settings)
    kept = {name: value for name, value in settings.items() if known[name].role is not Role.JOB}
    return Settled(
        _typed(hooks, settings),
        stored={"equation": hooks.name, **encode(kept | {_DEFAULT_SIDES: default_sides})},
        fields=hooks.fields(settings),
        walled=_walled_fields(hooks, settings),
        default_sides=default_sides,
        changed=frozenset(changed),
        borrowed=borrowed,
        domain_is_given="domain" in given,
        given_parameters=list(given.get("param", ())),
        given_pieces=list(_pieces_in(given)),
        notes=notes,
    )


def _typed(hooks: SettingsHooks, settings: Layer) -> Settings:
    settings = settings | {"param": Parameters(settings["param"])}
    own = {name: value for name, value in settings.items() if name in hooks.own_names}
    as_text = [setting.name for setting in AS_TEXT]
    shared = {k: v for k, v in settings.items() if k not in own and k not in as_text}
    implicit = hooks.implicit(shared.get("scheme"))
    return Settings(settings, own, implicit, _equations(hooks, settings), **shared)


def _default_sides(hooks: SettingsHooks, settings: Layer, stated: Layer) -> list[str]:
    """The sides to which the walls of the layer `stated` give no condition."""
    covered = boundary.covered_sides(_sides(hooks, settings | {"bc": stated.get("bc", {})}))
    return [s for s in boundary.covered_sides(_sides(hooks, settings)) if s not in covered]


def _stored_default_sides(
    hooks: SettingsHooks, stored: Mapping[str, Any], settings: Layer
) -> list[str]:
    if _DEFAULT_SIDES in stored:
        return list(stored[_DEFAULT_SIDES])
    # Where a run does not say, a wall that is spelt as the default is taken for it.
    usual = encode(hooks.read(hooks.defaults).get("bc", {}))
    walls = {key: wall for key, wall in stored.get("bc", {}).items() if wall != usual.get(key)}
    return _default_sides(hooks, settings, {"bc": walls})


def _check_dimension(settings: Layer, case: Layer, dimension: int) -> None:
    if len(case.get("cells", ())) > dimension or len(settings["cells"]) != dimension:
        example = ",".join(map(str, case.get("cells") or settings["cells"]))
        raise InputError(
            f"this case has another number of axes than was given. Write as in --cells {example}."
        )
    if len(settings["domain"]) not in (1, dimension):
        raise InputError(
            f"the domain has {len(settings['domain'])} axes and --cells has {dimension}. "
            "Give both the same number."
        )


def _check_steps(settings: Layer, given: Layer, t_start: float) -> None:
    if settings.get("dt_min", 0) > settings.get("dt_max", float("inf")):
        raise InputError(f"dt_min = {settings['dt_min']:g} is above dt_max. Lower it.")
    if settings.get("t_end", 0) < t_start:
        raise InputError(
            f"t_end = {settings['t_end']:.12g} is before the start, at t = {t_start:.12g}. "
            "Raise --t-end, which is a time and not a duration, or lower --t-start."
        )
    if min(given.get("times") or [t_start]) < t_start:
        raise InputError(
            f"--times begins at {min(given['times']):g}, but the run starts at {t_start:g}. "
            "Leave that time out, or lower --t-start."
        )
    if max(given.get("times") or [t_start]) > settings.get("t_end", 0):
        raise InputError(
            f"--times goes on to {max(given['times']):g}, but the run ends at "
            f"{settings['t_end']:g}. Raise --t-end."
        )
