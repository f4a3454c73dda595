"""Is this grid fine enough? A refinement study on the user's own problem."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parpde.errors import InputError
from parpde.implicit.stepper import DEFAULT_STEPS, DEFAULT_TOL
from parpde.io.header import snapshot_paths
from parpde.parallel.agreement import on_root
from parpde.parallel.mpi import mpi
from parpde.run import job
from parpde.run.layers import settle
from parpde.settings.declared import OUTPUT_CHOICES, Role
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

    @property
    def at_round_off(self) -> bool:
        return max(self.errors) <= _ROUND_OFF * self.size

    @property
    def converges(self) -> bool:
        return self.at_round_off or self.observed > _CONVERGING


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


def _refined_steps(settings: dict[str, Any], own: dict[str, Any], factor: float) -> dict[str, Any]:
    """Steps that shrink with the cells. `own` is the summary of a run on the user's grid."""
    if "scheme" not in settings:
        return {}
    if "dt_limit" in own:
        if "dt" in settings and own["dt_limit"]:
            return {"cfl": settings["dt"] / own["dt_limit"]}
        return {"dt": settings["dt"] / factor} if "dt" in settings else {}
    if "dt" in settings or settings["scheme"] not in ("trbdf2", "sdole"):
        return {"dt": settings.get("dt", settings["t_end"] / DEFAULT_STEPS) / factor}
    power = 3 if settings["scheme"] == "trbdf2" else 2
    limits: dict[str, Any] = {
        name: settings[name] / factor for name in ("dt_min", "dt_max") if name in settings
    }
    return {"tol": settings.get("tol", DEFAULT_TOL) / factor**power, **limits}


def assess(equation: Any, given: dict[str, Any]) -> Assessment:
    known = equation._settings()
    left_out = (*OUTPUT_CHOICES, "checkpoint_every")
    given = {k: v for k, v in given.items() if known[k].role is not Role.JOB and k not in left_out}
    given |= {"quiet": True} | ({"snapshots": 1} if "snapshots" in known else {})
    settings = settle(equation(), [given], None).settings
    cells = np.array(settings["cells"])
    # Beyond 1-D, four times the cells on every axis is too dear, so go coarser if that is possible.
    halves = len(cells) > 1 and not (cells % 2).any() and cells.min() >= 16
    factors = [0.5, 1, 2] if halves else [1, 2, 4]
    levels = [[int(count * factor) for count in cells] for factor in factors]

    own = job.solve(equation(), [given, {"no_output": True}])
    field = next(iter(settings["exact"] or equation()._fields(settings)))
    largest = np.abs(own.fields.get(field, 0.0)).max()
    size = float(mpi().COMM_WORLD.allreduce(largest, op=mpi().MAX))
    errors: list[float] = []
    reference: dict[str, Any] = {}
    with _scratch() as scratch:
        # From the finest down: without an exact solution, each run is compared with the one before.
        for factor, counts in zip(factors[::-1], levels[::-1], strict=True):
            folder = scratch / str(factor)
            where = {"no_output": True} if own.error else {"output": str(folder)}
            level = {"cells": counts, **_refined_steps(settings, own.summary, factor), **where}
            result = job.solve(equation(), [given, level, reference])
            errors += [result.error["l1"]] if result.error else []
            if not own.error:
                reference = {"exact": {field: f"@{snapshot_paths(folder)[-1]}"}}
        mpi().COMM_WORLD.Barrier()
    errors.reverse()
    expected = 1 if settings.get("scheme") in _FIRST_ORDER else 2
    observed = observed_order(*errors[-2:])
    if not own.error:
        shrink = 2.0 ** -np.clip(np.nan_to_num(observed), _CONVERGING, expected)
        errors = [float(gap / (1 - shrink)) for gap in (*errors, errors[-1] * shrink)]
    return Assessment(
        field, levels, errors, bool(own.error), observed, expected, size, factors.index(1)
    )
