"""One call of solve(): from settings to a result, on all ranks together."""

import math
import shlex
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from parpde.errors import InputError
from parpde.grid.grid import Grid
from parpde.io.blocks import load_h5py
from parpde.io.folder import RunFolder, fresh_folder, require_shared
from parpde.io.header import CENTRES, Header, require_snapshots
from parpde.parallel.agreement import guarded, on_root, share_failure, together
from parpde.parallel.mpi import Comm, duplicate, mpi
from parpde.parallel.partition import choose_layout
from parpde.problem.build import build_problem, refuse_unused_parameters
from parpde.problem.case import Case
from parpde.run.archive import Archive, newest_header, restore
from parpde.run.console import Console
from parpde.run.hooks import Hooks
from parpde.run.loop import Loop, Stopwatch
from parpde.run.measures import error_norms
from parpde.run.memory import naming_lack_of_memory, require_memory
from parpde.run.output_times import OutputTimes
from parpde.run.result import Result
from parpde.run.signals import can_checkpoint, catching_signals, share_signals
from parpde.run.stopping import Watch
from parpde.settings.hooks import Layer
from parpde.settings.layers import merge, settle
from parpde.settings.stored import file_digests, require_same_files
from parpde.stepping.clock import TimeController
from parpde.stepping.stepper import Stepper


def solve(
    hooks: Hooks,
    layers: Sequence[Layer],
    comm: Comm = None,
    *,
    started: float | None = None,
    command: str | None = None,
) -> Result:
    """`started` is when --max-wall began to count; `command` is how the user ran this equation."""
    started = time.monotonic() if started is None else started
    with ExitStack() as resources:
        catches = can_checkpoint(hooks, merge(hooks, layers))
        resources.enter_context(catching_signals(catches, pass_on=True))
        comm = duplicate(mpi().COMM_WORLD if comm is None else comm)
        resources.callback(comm.Free)
        job = _Job(hooks, comm, resources, started, command)
        with guarded(comm), naming_lack_of_memory():
            try:
                result = job.run(layers)
            finally:
                job.console.clear()
            if catches:
                share_signals(comm)
    return result


class _Job:
    def __init__(
        self,
        hooks: Hooks,
        comm: Comm,
        resources: ExitStack,
        started: float,
        command: str | None,
    ) -> None:
        self.hooks, self.comm, self.resources = hooks, comm, resources
        self.started, self.command = started, command
        self.is_root = comm.rank == 0
        self.console = Console(self.is_root, quiet=True)
        self.folder: RunFolder | None = None
        self.path: Path | None = None
        self.header: Header | None = None

    def run(self, layers: Sequence[Layer]) -> Result:
        hooks, comm = self.hooks, self.comm
        given = merge(hooks, layers)
        self.console = Console(self.is_root, given.get("quiet", False))
        if "restart" in given or not given.get("no_output"):
            load_h5py(comm)
        if "restart" in given:
            self._find_snapshot(given, layers)
        self.settled = settled = settle(
            hooks, layers, self.header.settings if self.header else None
        )
        self.problem = problem = build_problem(hooks, settled, comm, self.console.note)
        self.method = hooks.method(problem)
        if not hooks.reads_parameters_late:
            refuse_unused_parameters(problem, settled)
        self.snapshots = hooks.cases.get(settled.settings.case or "", Case({})).snapshots
        start = problem.t_start
        self.first_output = OutputTimes(settled.settings, start, self.snapshots).after(start)
        sizes = [axis.size for axis in problem.axes]
        compiles = bool(hooks.schemes) and not settled.settings.implicit
        require_memory(comm, math.prod(sizes), self.method.bytes_per_point, compiles)
        if self.path is None and not settled.settings.no_output:
            self._claim_new_folder()
        if settled.borrowed:
            flags = ", ".join(f"{name} = {settled.stored[name]}" for name in settled.borrowed)
            self.console.note(f"taken from the default case '{settled.settings.case}': {flags}")
        result = self._on_working_ranks(choose_layout(sizes, comm.size, self.method.min_width))
        if settled.settings.plot and result.summary["status"] == "finished":
            self._plot(result.summary)
        return result

    def _claim(self, path: Path | None) -> None:
        def claim() -> Path:
            self.folder = RunFolder(path or fresh_folder(self.hooks.name), fresh=path is None)
            self.resources.callback(self.folder.release)
            if not self.folder.locked:
                self.console.note("warning: this file system has no locks to keep other jobs out")
            return self.folder.path

        self.path = on_root(self.comm, claim)
        require_shared(self.path, self.comm)

    def _claim_new_folder(self) -> None:
        settings = self.settled.settings
        self._claim(Path(settings.output) if settings.output else None)
        with together(self.comm):
            if self.folder and self.folder.holds_a_run() and not settings.overwrite:
                raise InputError(
                    f"{self.path} already holds a run. Go on with it by --restart, replace it "
                    "with --overwrite, or choose another --output."
                )

    def _find_snapshot(self, given: Layer, layers: Sequence[Layer]) -> None:
        source = Path(given["restart"])
        on_root(self.comm, lambda: bool(require_snapshots(source)))
        in_place = Path(given.get("output", source)).resolve() == source.resolve()
        if in_place and not given.get("no_output"):
            # A case file's `overwrite` is for the first start, and gives way to a later --restart.
            last = next(each for each in layers[::-1] if each.keys() & {"restart", "overwrite"})
            if last.get("overwrite"):
                raise InputError("--overwrite would erase the run that --restart names. Remove it.")
            self._claim(source)
        self.header = on_root(self.comm, lambda: newest_header(source, self.console.note))
        stored = self.header.settings["equation"]
        if stored != self.hooks.name:
            raise InputError(f"{source} is a run of {stored}. Restart it with that equation.")

    def _on_working_ranks(self, layout: tuple[int, ...]) -> Result:
        """Ranks that would make the blocks too thin for the scheme wait instead."""
        comm, working = self.comm, math.prod(layout)
        if working == comm.size:
            return self._solve(self._grid(comm, layout))
        self.console.note(f"the grid is small, so {working} of the {comm.size} ranks do the work")
        self.console.share_warnings(comm)  # the last chance for those of the idle ranks
        part = comm.Split(int(comm.rank >= working), comm.rank)
        self.resources.callback(part.Free)
        result = Result({}, {}, {}, TimeController())
        failure = None
        try:
            if comm.rank < working:
                with guarded(part):
                    result = self._solve(self._grid(part, layout))
        except Exception as error:
            failure = error
        finished = comm.Ibarrier()
        while not finished.Test():
            time.sleep(0.002)  # a blocking wait would spin, and take a core from the working ranks
        share_failure(comm, failure)
        summary, controller = comm.bcast((result.summary, result.controller))
        return Result(summary, result.fields, result.coordinates, controller)

    def _grid(self, comm: Comm, layout: tuple[int, ...]) -> Grid:
        grid = Grid(self.problem.axes, comm, layout)
        self.resources.enter_context(grid.resources)
        return grid

    def _solve(self, grid: Grid) -> Result:
        settings, stopwatch = self.settled.settings, Stopwatch()
        with stopwatch.timing("solve"):
            stepper = self.method.start(grid)
        stopwatch.seconds["solve"] -= stepper.compile_seconds
        digests = on_root(grid.comm, lambda: file_digests(self.settled.stored))
        header = self.header and restore(stepper, self.header)
        if header is None:
            self.hooks.fill_initial(stepper)
            record = {"facts": self.hooks.facts(stepper), "files": digests}
        else:
            record = {key: header.state[key] for key in ("facts", "first_totals")}
            record["files"] = header.state["files"] | digests
            self._check_continuation(header, digests)
            for text in header.state.get("warnings", ()):
                self.console.note(f"warning: {text}")
        first_step = stepper.clock.accepted
        with stopwatch.timing("solve"):
            stepper.begin(self.first_output)
        if self.hooks.reads_parameters_late:
            declared = self.hooks.default_parameters()
            with together(grid.comm):
                refuse_unused_parameters(self.problem, self.settled, declared)
        times = OutputTimes(
            settings,
            self.problem.t_start,
            self.snapshots,
            stepper.fixed_step,
            bool(stepper.forcing),
        )

        stored = self.settled.stored
        archive = Archive(self.path, self.folder, stepper, stored) if self.path else None
        watch = Watch(grid, settings, self.started)
        loop = Loop(self.hooks, stepper, archive, record, watch, stopwatch, self.console)
        if archive and header and self.path and header.path.parent.samefile(self.path):
            archive.continue_after(header)
            if header.checkpoint and header.time >= times.end:
                loop.save()
        elif archive:
            archive.start_afresh()
            loop.save()
        else:
            loop.totals()
        reason = loop.run(times)

        summary = self._summary(stepper, stopwatch, stepper.clock.accepted - first_step, reason)
        first = record["first_totals"]
        summary["drift"] = {
            name: total - first.get(name, total) for name, total in loop.totals().items()
        }
        summary.update(record["facts"], warnings=self.console.share_warnings(grid.comm))
        if archive:
            archive.close(summary)
        coordinates = {axis.name: grid.coordinates(a) for a, axis in enumerate(grid.axes)}
        if self.problem.staggered:
            coordinates[CENTRES] = grid.staggered().coordinates(0)
        return Result(summary, stepper.fields(), coordinates, stepper.clock)

    def _check_continuation(self, header: Header, digests: dict[str, str]) -> None:
        require_same_files(header.settings, header.state["files"], self.settled.stored, digests)
        if self.settled.settings.t_end < header.time:
            raise InputError(f"the run is already at t = {header.time:.9g}. Give a later --t-end.")

    def _summary(
        self, stepper: Stepper, stopwatch: Stopwatch, steps: int, reason: str | None
    ) -> dict[str, Any]:
        settings, clock, grid = self.settled.settings, stepper.clock, stepper.grid
        spent = {
            **stopwatch.seconds,
            "compile": stepper.compile_seconds,
            "exchange": stepper.exchange_seconds,
        }
        seconds = dict(zip(spent, grid.maxima(list(spent.values())).tolist(), strict=True))
        summary = {
            "status": "stopped" if reason else "finished",
            "equation": self.hooks.name,
            "case": None if self.settled.changed else settings.case,
            "parameters": self.problem.settings.param.in_use(),
            "scheme": settings.scheme,
            "ranks": self.comm.size,
            "layout": list(grid.layout),
            "cells": [axis.cells for axis in grid.axes],
            "time": clock.t,
            "steps": clock.accepted,
            "rejected": clock.rejected,
            "output": self.path and str(self.path),
            **{f"{part}_seconds": value for part, value in seconds.items()},
            "updates_per_second": steps * grid.total_points / seconds["solve"],
            **stepper.report(),
        }
        if error := error_norms(stepper):
            summary["error"] = error
        if reason:
            summary["restart"] = self._restart_command()
            self.console.note(
                f"warning: stopped by {reason} at t = {clock.t:.9g}. To go on: {summary['restart']}"
            )
        return summary

    def _restart_command(self) -> str:
        if self.command is None:
            return f"run {shlex.quote(sys.argv[0])} again with solve(restart={str(self.path)!r})"
        launcher = f"mpiexec -n {self.comm.size} " * (self.comm.size > 1)
        return f"{launcher}{self.command} --restart {shlex.quote(str(self.path))}"

    def _plot(self, summary: dict[str, Any]) -> None:
        def draw() -> tuple[list[Path], list[str]]:
            from parpde.io.plots import plot_run

            assert self.folder is not None
            with warnings.catch_warnings(record=True) as caught:
                pictures = plot_run(self.folder.path)
            for each in caught:
                if issubclass(each.category, UserWarning | RuntimeWarning):
                    self.console.note(f"warning: {each.message}")
            said = list(dict.fromkeys([*summary["warnings"], *self.console.warnings]))
            if said != summary["warnings"]:
                self.folder.write_summary(summary | {"warnings": said})
            return pictures, said

        pictures, summary["warnings"] = on_root(self.comm, draw)
        self.console.note(f"drew {', '.join(picture.name for picture in pictures)} in {self.path}")
