"""One call of solve(): from settings to a result, on all ranks together."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack

from parpde.errors import InputError
from parpde.grid.grid import Grid
from parpde.io.blocks import load_h5py
from parpde.io.header import CENTRES, Header
from parpde.parallel.agreement import guarded, on_root, together
from parpde.parallel.mpi import Comm, duplicate, mpi
from parpde.parallel.partition import choose_layout
from parpde.problem.build import build_problem, refuse_unused_parameters
from parpde.problem.case import Case
from parpde.run.archive import Archive, restore
from parpde.run.console import Console
from parpde.run.destination import Destination
from parpde.run.hooks import Hooks
from parpde.run.idle_ranks import on_working_ranks
from parpde.run.loop import Loop, Stopwatch
from parpde.run.memory import naming_lack_of_memory, require_memory
from parpde.run.output_times import OutputTimes
from parpde.run.result import Result
from parpde.run.signals import can_checkpoint, catching_signals, share_signals
from parpde.run.stopping import Watch
from parpde.run.summary import add_plots, restart_command, summarise
from parpde.settings.hooks import Layer
from parpde.settings.layers import merge, settle
from parpde.settings.stored import file_digests, require_same_files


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
        self.header: Header | None = None

    def run(self, layers: Sequence[Layer]) -> Result:
        hooks, comm = self.hooks, self.comm
        given = merge(hooks, layers)
        self.console = Console(self.is_root, given.get("quiet", False))
        self.destination = Destination(hooks.name, comm, self.resources, self.console.note)
        if "restart" in given or not given.get("no_output"):
            load_h5py(comm)
        if "restart" in given:
            self.header = self.destination.find_snapshot(given, layers)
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
        if self.destination.path is None and not settled.settings.no_output:
            self.destination.claim_new(settled.settings)
        if settled.borrowed:
            flags = ", ".join(f"{name} = {settled.stored[name]}" for name in settled.borrowed)
            self.console.note(f"taken from the default case '{settled.settings.case}': {flags}")
        layout = choose_layout(sizes, comm.size, self.method.min_width)
        result = on_working_ranks(
            comm,
            math.prod(layout),
            lambda part: self._solve(self._grid(part, layout)),
            self.console,
            self.resources,
        )
        if settled.settings.plot and result.summary["status"] == "finished":
            add_plots(result.summary, self.destination, self.console, comm)
        return result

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

        path, folder = self.destination.path, self.destination.folder
        archive = Archive(path, folder, stepper, self.settled.stored) if path else None
        watch = Watch(grid, settings, self.started)
        loop = Loop(self.hooks, stepper, archive, record, watch, stopwatch, self.console)
        if archive and header and path and header.path.parent.samefile(path):
            archive.continue_after(header)
            if header.checkpoint and header.time >= times.end:
                loop.save()
        elif archive:
            archive.start_afresh()
            loop.save()
        else:
            loop.totals()
        reason = loop.run(times)

        steps = stepper.clock.accepted - first_step
        summary = summarise(self.settled, stepper, stopwatch, steps, path, finished=not reason)
        if reason:
            summary["restart"] = go_on = restart_command(self.command, path, self.comm.size)
            self.console.note(
                f"warning: stopped by {reason} at t = {stepper.clock.t:.9g}. To go on: {go_on}"
            )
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
