"""What a run reports at its end."""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Any

from parpde.parallel.agreement import on_root
from parpde.parallel.mpi import Comm
from parpde.run.console import Console
from parpde.run.destination import Destination
from parpde.run.loop import Stopwatch
from parpde.run.measures import error_norms
from parpde.settings.settled import Settled
from parpde.stepping.stepper import Stepper


def summarise(
    settled: Settled,
    stepper: Stepper,
    stopwatch: Stopwatch,
    steps: int,
    path: Path | None,
    finished: bool,
) -> dict[str, Any]:
    """`steps` are those of this job alone."""
    settings, clock, grid = settled.settings, stepper.clock, stepper.grid
    spent = {
        **stopwatch.seconds,
        "compile": stepper.compile_seconds,
        "exchange": stepper.exchange_seconds,
    }
    seconds = dict(zip(spent, grid.maxima(list(spent.values())).tolist(), strict=True))
    summary = {
        "status": "finished" if finished else "stopped",
        "equation": settled.stored["equation"],
        "case": None if settled.changed else settings.case,
        "parameters": settings.param.in_use(),
        "scheme": settings.scheme,
        "ranks": stepper.problem.comm.size,
        "layout": list(grid.layout),
        "cells": [axis.cells for axis in grid.axes],
        "time": clock.t,
        "steps": clock.accepted,
        "rejected": clock.rejected,
        "output": path and str(path),
        **{f"{part}_seconds": value for part, value in seconds.items()},
        "updates_per_second": steps * grid.total_points / seconds["solve"],
        **stepper.report(),
    }
    if error := error_norms(stepper):
        summary["error"] = error
    return summary


def restart_command(command: str | None, path: Path | None, ranks: int) -> str:
    """`command` is how the user ran the equation, if not by a call of solve()."""
    if command is None:
        return f"run {shlex.quote(sys.argv[0])} again with solve(restart={str(path)!r})"
    launcher = f"mpiexec -n {ranks} " * (ranks > 1)
    return f"{launcher}{command} --restart {shlex.quote(str(path))}"


def add_plots(
    summary: dict[str, Any], destination: Destination, console: Console, comm: Comm
) -> None:
    """Draw the run, and put the warnings of that into its summary."""

    def draw() -> tuple[list[Path], list[str]]:
        from parpde.io.plots import plot_run

        assert destination.folder is not None
        with warnings.catch_warnings(record=True) as caught:
            pictures = plot_run(destination.folder.path)
        for each in caught:
            if issubclass(each.category, UserWarning | RuntimeWarning):
                console.note(f"warning: {each.message}")
        said = list(dict.fromkeys([*summary["warnings"], *console.warnings]))
        if said != summary["warnings"]:
            destination.folder.write_summary(summary | {"warnings": said})
        return pictures, said

    pictures, summary["warnings"] = on_root(comm, draw)
    console.note(f"drew {', '.join(picture.name for picture in pictures)} in {destination.path}")
