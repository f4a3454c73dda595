"""Every setting, declared once: its flag, case-file key, keyword, help line and validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial

from parpde.settings import data_values, values
from parpde.settings.conditions import KINDS, read_conditions
from parpde.settings.text_equations import read_equations, read_right_side


class Role(Enum):
    """The value titles the group in --help."""

    PROBLEM = "the problem"  # changing one of these gives another exact solution
    METHOD = "grid and scheme"  # a restart keeps these two as they were
    CONTROL = "steps and output times"  # stored, but a restart may change them
    JOB = "this job"  # not stored


@dataclass(frozen=True)
class Setting:
    name: str
    role: Role
    read: values.Reader
    placeholder: str  # empty for a switch
    help: str
    keyed: bool = False  # repeatable; a later layer replaces only the keys that it gives
    repeated: bool = False  # repeatable, without keys

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


def coefficient(name: str, help_line: str) -> Setting:
    return Setting(name, Role.PROBLEM, data_values.function, "EXPR", help_line)


def walls(kinds: Sequence[str]) -> Setting:
    forms = ", ".join(KINDS[kind] for kind in kinds)
    help_line = f"a wall; later ones win. SIDE: all, x, x-, x+, y, ... KIND: {forms}"
    if "flux" in kinds:
        help_line += ". Two conditions: KIND&KIND. A part of a side: y-[x<0.2]"
    read = partial(read_conditions, offered=kinds)
    return Setting("bc", Role.PROBLEM, read, "[FIELD.]SIDE=KIND", help_line, keyed=True)


def _switch(name: str, role: Role, help_line: str) -> Setting:
    return Setting(name, role, values.switch, "", help_line)


_PROBLEM, _METHOD, _CONTROL, _JOB = Role

COMMON = (
    Setting("cells", _METHOD, values.counts, "NX[,NY[,NZ]]", "cells along each axis"),
    Setting("domain", _PROBLEM, values.extents, "LOW:HIGH[,...]", "the extent of each axis"),
    Setting(
        "param",
        _METHOD,
        values.named("parameter", values.scalar),
        "NAME=VALUE",
        "a constant for expressions and built-in cases; it may use earlier ones",
        keyed=True,
    ),
    Setting(
        "let",
        _PROBLEM,
        values.named("piece", data_values.piece),
        "NAME=EXPR",
        "a named piece for other expressions: a scalar, a vector (a, b) or @FILE",
        keyed=True,
    ),
    Setting(
        "exact",
        _CONTROL,
        data_values.by_field,
        "[FIELD=]EXPR",
        "report the error against this",
        keyed=True,
    ),
    Setting("output", _JOB, values.path, "DIR", "the run's folder (default: a new one in runs/)"),
    _switch("overwrite", _JOB, "replace the run that the folder holds"),
    _switch("no_output", _JOB, "write nothing"),
    _switch("plot", _JOB, "draw pictures into the run's folder"),
    _switch("json", _JOB, "print the summary as one JSON object"),
    _switch("quiet", _JOB, "print no progress and no summary"),
)
T_START = Setting(
    "t_start", _PROBLEM, values.number, "T", "the time of the initial data (default 0)"
)
IN_TIME = (
    Setting(
        "initial",
        _PROBLEM,
        data_values.by_field,
        "[FIELD=]EXPR",
        "initial data, or @FILE[:NAME] for a table, array, picture or snapshot",
        keyed=True,
    ),
    Setting("t_end", _CONTROL, values.number, "T", "the time to stop at"),
    Setting("dt", _CONTROL, values.positive, "DT", "a fixed step, shortened to land on outputs"),
    Setting("snapshots", _CONTROL, values.whole, "K", "write after each of K equal intervals"),
    Setting("every", _CONTROL, values.positive, "T", "write with this period"),
    Setting("times", _CONTROL, values.times, "T1,T2", "write at these times"),
    Setting(
        "checkpoint_every",
        _CONTROL,
        values.duration,
        "SECONDS",
        "also save this often by the wall clock (or HH:MM:SS)",
    ),
    Setting("restart", _JOB, values.path, "DIR", "go on from this run's newest snapshot"),
    Setting(
        "max_wall", _JOB, values.duration, "SECONDS", "stop at a checkpoint by then (or HH:MM:SS)"
    ),
)
EXPLICIT = (
    Setting(
        "cfl", _CONTROL, values.positive, "C", "the step over its stability limit (default 0.9)"
    ),
    _switch("allow_unstable", _CONTROL, "run past the stability limit"),
    Setting(
        "decomposition",
        _CONTROL,
        values.one_of(["auto", "classic", "swept"]),
        "auto|classic|swept",
        "the schedule; it never changes the result",
    ),
    Setting("depth", _CONTROL, values.whole, "STEPS", "swept: the most steps for each exchange"),
    Setting("tile", _CONTROL, values.tile, "NX[,NY[,NZ]]|off", "swept: the size of a time tile"),
)
ADAPTIVE = (
    Setting("tol", _CONTROL, values.positive, "TOL", "adapt the step to this error in each"),
    Setting("dt_min", _CONTROL, values.positive, "DT", "the shortest adaptive step"),
    Setting("dt_max", _CONTROL, values.positive, "DT", "the longest step that parpde chooses"),
)
AS_TEXT = (
    Setting(
        "pde",
        _PROBLEM,
        read_equations,
        "EQUATION",
        "as in 'u_t = div(k*grad(u)) - u*u_x', with C*u_t or u_tt too; one for each field",
        repeated=True,
    ),
    Setting(
        "rhs",
        _PROBLEM,
        values.named("field", read_right_side),
        "FIELD=EXPR",
        "the same as --pde 'FIELD_t = EXPR'",
        keyed=True,
    ),
)
MESH = Setting(
    "mesh",
    _METHOD,
    data_values.function,
    "EXPR",
    "a non-uniform mesh: where each uniform node x moves to, or @FILE with the nodes",
)
PETSC = Setting("petsc", _CONTROL, values.text, "OPTIONS", "PETSc options, as in '-pc_type mg'")

# At most one of each group applies; one from a later layer displaces the others.
STEP_CHOICES = ("dt", "cfl", "tol")
OUTPUT_CHOICES = ("snapshots", "every", "times")

DEFAULTS = {
    "domain": [[0.0, 1.0]],
    "param": {},
    "exact": {},
    "decomposition": "auto",
    **dict.fromkeys(["overwrite", "no_output", "plot", "json", "quiet", "allow_unstable"], False),
}
