"""Is this grid fine enough? A refinement study on the user's own problem."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parpde.equations.equation import hooks_of
from parpde.errors import InputError
from parpde.explicit.scheme import DEFAULT_CFL
from parpde.implicit.stepper import DEFAULT_STEPS, DEFAULT_TOL
from parpde.io.header import snapshot_paths
from parpde.parallel.agreement import on_root
from parpde.parallel.mpi import mpi
from parpde.run import job
from parpde.run.hooks import Hooks
from parpde.settings.declared import OUTPUT_CHOICES, Role
from parpde.settings.layers import settle
from parpde.settings.settled import Settings
from parpde.verification.refinement import observed_order

_FIRST_ORDER = ("backward-euler", "upwind", "lax-friedrichs", "godunov")
_ROUND_OFF = 1e-11
_CONVERGING = 0.4


@dataclass(frozen=True)
class Assessment:
    field: str
    cells: list[list[int]]
    errors: list[float]  # means over the grid; Richardson's estimates unless `against_exact`
    against_exact: bool
    observed: float
    expected: int
    size: float  # the field's largest magnitude
    own: int  # which level is the user's grid
    warnings: list[str]  # of the run on that grid

    @property
    def at_round_off(self) -> bool:
        return all(error <= _ROUND_OFF * self.size for error in self.errors)

    @property
    def converges(self) -> bool:
        measured = all(map(math.isfinite, self.errors))
        return measured and (self.at_round_off or self.observed > _CONVERGING)

    @property
    def passed(self) -> bool:
        """A run that warns may miss something that the finer runs miss as well."""
        return self.converges and not self.warnings


@contextmanager
def _scratch() -> Iterator[Path]:
    """In the working folder, as every node must see it."""
    world = mpi().COMM_WORLD

    def create() -> Path:
        try:
            return Path(tempfile.mkdtemp(prefix="parpde-verify-", dir=".")).absolute()
        except OSError as error:
            raise InputError(f"cannot write here: {error.strerror}. Change folder.") from None

    folder = on_root(world, create)
    try:
        yield folder
    finally:
        if world.rank == 0:
            shutil.rmtree(folder)


def _refined_steps(settings: Settings, own: dict[str, Any], factor: float) -> dict[str, Any]:
    """Steps that shrink with the cells. `own` is the summary of a run on the user's grid."""
    if settings.dt and own.get("dt_limit"):
        return {"cfl": settings.dt / own["dt_limit"]}
    if settings.dt:
        return {"dt": settings.dt / factor}
    if settings.implicit is None:
        return {}
    if not settings.implicit.adaptive:
        length = settings.t_end - settings.t_start
        return {"dt_max": (settings.dt_max or length / DEFAULT_STEPS) / factor}
    power = 3 if settings.implicit.name == "trbdf2" else 2
    limits = {"dt_min": settings.dt_min, "dt_max": settings.dt_max}
    refined = {name: limit / factor for name, limit in limits.items() if limit}
    return {"tol": (settings.tol or DEFAULT_TOL) / factor**power, **refined}


def assess(equation: Any, given: dict[str, Any]) -> Assessment:
    hooks = hooks_of(equation())
    known = hooks.known
    left_out = (*OUTPUT_CHOICES, "checkpoint_every")
    given = {k: v for k, v in given.items() if known[k].role is not Role.JOB and k not in left_out}
    given |= {"quiet": True} | ({"snapshots": 1} if "snapshots" in known else {})
    settled = settle(hooks, [given], None)
    settings = settled.settings
    cells = np.array(settings.cells)
    # Beyond 1-D, four times the cells on every axis is too dear, so go coarser if that is possible.
    halves = len(cells) > 1 and not (cells % 2).any() and cells.min() >= 16
    factors = [0.5, 1, 2] if halves else [1, 2, 4]

    own = job.solve(hooks, [given, {"no_output": True}])
    field = next(iter(settings.exact or settled.fields))
    largest = np.abs(own.fields.get(field, 0.0)).max()
    size = float(mpi().COMM_WORLD.allreduce(largest, op=mpi().MAX))

    def level(factor: float) -> dict[str, Any]:
        counts = [int(count * factor) for count in cells]
        return {"cells": counts, **_refined_steps(settings, own.summary, factor)}

    if settings.exact and not own.error:
        raise InputError(
            "exact: it is not finite on this grid, so no error can be measured. Fix it."
        )
    levels = [level(factor) for factor in factors]
    errors, steps = _errors(hooks, given, levels, field, bool(own.error))
    if "dt_limit" in own.summary and not settings.dt and steps[-1] < 1.5 * steps[-2]:
        # Data or reactions set the step, not the cells, so all three runs shared its error.
        factors, cfl = [1, 2, 4], settings.cfl or DEFAULT_CFL
        levels = [level(factor) | {"cfl": cfl / factor} for factor in factors]
        errors, steps = _errors(hooks, given, levels, field, bool(own.error))
    expected = 1 if settings.scheme in _FIRST_ORDER else 2
    observed = observed_order(*errors[-2:])
    if not own.error:
        shrink = 2.0 ** -np.clip(np.nan_to_num(observed), _CONVERGING, expected)
        errors = [float(gap / (1 - shrink)) for gap in (*errors, errors[-1] * shrink)]
    counts, warnings = [each["cells"] for each in levels], own.summary["warnings"]
    return Assessment(
        field, counts, errors, bool(own.error), observed, expected, size, factors.index(1), warnings
    )


def _errors(
    hooks: Hooks, given: dict[str, Any], levels: list[dict[str, Any]], field: str, exact: bool
) -> tuple[list[float], list[int]]:
    """Each level's error and steps. Without an exact solution, each is compared with the next."""
    errors, steps = [], []
    reference: dict[str, Any] = {}
    with _scratch() as scratch:
        for number, level in enumerate(reversed(levels)):
            folder = scratch / str(number)
            where = {"no_output": True} if exact else {"output": str(folder)}
            result = job.solve(hooks, [given, level | where, reference])
            steps.append(result.steps)
            if exact or reference:
                errors.append(result.error["l1"] if result.error else math.nan)
            if not exact:
                reference = {"exact": {field: f"@{snapshot_paths(folder)[-1]}"}}
        mpi().COMM_WORLD.Barrier()
    return errors[::-1], steps[::-1]
