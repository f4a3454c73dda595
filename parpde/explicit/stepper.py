"""Choosing the steps of an explicit run, and catching those that go wrong."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from parpde.arrays import Array
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.pins import Pin
from parpde.errors import InputError, RunError
from parpde.explicit.choice import choose
from parpde.explicit.engine import Engine
from parpde.explicit.program import Program
from parpde.explicit.scheme import DEFAULT_CFL, Recording, Scheme
from parpde.grid.grid import Grid
from parpde.kernels import cache
from parpde.kernels.library import Library
from parpde.parallel.agreement import together
from parpde.problem.problem import Problem
from parpde.stepping.pinning import PinnedNodes
from parpde.stepping.stepper import Method, Stepper

_ROUND_OFF = 1 + 1e-9
# A stretch is a run of equal steps that is checked, and if need be done again, as a whole.
_LONGEST_STRETCH = 64
_STRETCH_POINTS = 1 << 25
_SHORTEST_RETRY = 1e-7  # of the step that the last good state allows
_REPLAY_POINTS = 1 << 20  # blocks up to this size keep a copy, to find the step that failed


def explicit_method(
    scheme: Scheme, problem: Problem, discretise: Callable[[], Discretisation] | None = None
) -> Method:
    program = Program(Recording(scheme, problem, discretise))
    if not program.peak_keys and not program.fixed_peaks and problem.settings.dt is None:
        raise InputError("the scheme declares no stability limit. Call step.limit(), or give --dt.")
    min_width = max(program.ghost) + 1
    for axis, ghost in zip(problem.axes, program.ghost, strict=False):
        if axis.size < ghost + (not axis.periodic and not axis.centred):
            raise InputError(
                f"this scheme reads {ghost} points past a wall, and {axis.name} has only "
                f"{axis.cells} cell(s). Use at least {ghost} cells there."
            )
    arrays = program.array_count + len(program.state) * program.rate_varies
    return Method(lambda grid: ExplicitStepper(program, problem, grid), min_width, 8 * arrays)


class ExplicitStepper(Stepper):
    def __init__(self, program: Program, problem: Problem, grid: Grid) -> None:
        super().__init__(problem, grid, operator=program.recording.operator)
        self._program, self._settings = program, problem.settings
        stages = {
            stage: routine.slots
            for routine in program.routines
            for task in routine.tasks
            for stage in task.zones.stages
        }
        library = Library(stages, grid.dimension, grid.comm, problem.note, [cache.runtime_source()])
        self.compile_seconds = library.seconds
        self.engine = Engine(
            program, library, grid, choose(program, grid, self._settings, problem.note)
        )
        with together(grid.comm):
            self._pinned = PinnedNodes(self.operator, grid) if self.operator else None
        self.stride = self.engine.sweep_steps
        self._cfl = self._settings.cfl or DEFAULT_CFL
        self._unchecked = self._settings.allow_unstable
        # A smaller cfl refines the steps that the data asks for as well.
        self._fineness = max(1.0, DEFAULT_CFL / self._cfl)
        first_order = len(program.steps[0].tasks) == 1 and program.rescale is None
        self.data_parts *= self._fineness * (4 if first_order else 1)
        # The step that the state was last scaled for, the rate to choose the next step by, and
        # the length of the next stretch.
        self.memory = {"dt": 0.0, "rate": None, "stretch": 1}
        self._copy: list[Array] = []

    def _blocks(self) -> dict[str, Array]:
        names = self._program.recording.state
        return {name: self.engine.storage.block(slot) for slot, name in enumerate(names)}

    def fields(self) -> dict[str, Array]:
        return {
            name: block for name, block in self._blocks().items() if name in self.problem.fields
        }

    def hidden(self) -> dict[str, Array]:
        return {n: block for n, block in self._blocks().items() if n not in self.problem.fields}

    def fill_initial(self) -> None:
        self.engine.storage.clear()
        super().fill_initial()

    def begin(self, first_output: float) -> None:
        self.check_start()
        self.engine.set_step(self.clock.dt)
        self._pin()
        hard, soft = self._measure_rates()
        fault = self.first_fault()
        if fault or not math.isfinite(soft):
            cause = fault or "the scheme's stability limit is not finite"
            raise InputError(f"at the start {cause}. Check the walls and the initial data.")
        self._good_rate = soft
        if self.memory["rate"] is None:
            self.memory["rate"] = soft
        self._dt_limit = 1 / hard if hard else None
        dt = self._settings.dt
        if (dt * hard if dt else self._cfl) > _ROUND_OFF:
            asked = f"dt = {dt:g}" if dt else f"cfl = {self._cfl:g}"
            if not self._unchecked:
                raise InputError(f"{asked} is past the stability limit{self._advice(hard)}")
            self.problem.note(
                f"warning: {asked} is past the stability limit, so errors can blow up"
            )
        if dt:
            self.fixed_step = dt
        elif not self._program.rate_varies and soft > 0:
            # Data that changes in time must be noticed even where stability allows long steps.
            longest = self.memory.setdefault("longest", self._resolving(first_output))
            self.fixed_step = min(
                self._cfl / soft, longest if self.forcing and longest else math.inf
            )

    def _pin(self, but: Sequence[Pin] = ()) -> None:
        """The stencils read such pins from the walls' data, so only the output needs them."""
        if self._pinned is not None:
            self._pinned.apply(self.fields(), self.clock.t, but)

    def _resolving(self, target: float) -> float:
        return self.clock.resolving(target) / self._fineness

    def _advice(self, rate: float) -> str:
        limit = f", dt <= {1 / rate:.6g} (cfl = 1)" if rate else ""
        return f"{limit}. Use a shorter step, leave the step to parpde, or pass --allow-unstable."

    def _measure_rates(self) -> tuple[float, float]:
        """The rates for stability and for accuracy, now and over the steps since the last call."""
        program, peaks = self._program, self.engine.storage.peaks
        self.engine.apply_walls(self.clock)
        if program.probe is not None:
            self.engine.run_once(program.probe, self.clock)
        measured = dict(zip(program.peak_keys, self.grid.maxima(peaks).tolist(), strict=False))
        peaks[:] = 0
        for key, value in program.fixed_peaks.items():
            measured[key] = max(value, measured.get(key, 0.0))
        if not all(map(math.isfinite, measured.values())):
            return math.inf, math.inf
        return program.recording.rates(measured)

    def advance(self, target: float, steps: int) -> None:
        goal = self.clock.accepted + steps
        while self.clock.t < target and self.clock.accepted < goal:
            if self.fixed_step is None:
                self._try_stretch(target)
            else:
                self._advance_fixed(target, goal - self.clock.accepted, self.fixed_step)
        self._pin(self._program.recording.pins)
        if self.fixed_step is None:
            self._refuse_fault(self.first_fault(), self.clock.t)

    @property
    def exchange_seconds(self) -> float:
        return self.engine.waiting_seconds

    def _prepare(self, dt: float) -> None:
        engine, clock, rescale = self.engine, self.clock, self._program.rescale
        engine.set_step(dt, self.memory["dt"] if rescale else 0.0)
        engine.apply_walls(clock)
        if rescale is not None and self.memory["dt"] != dt:
            engine.run_once(rescale, clock)
        self.memory["dt"] = dt

    def before_switch(self) -> None:
        if self._program.rescale is not None:
            self._prepare(0.0)

    def _take(self, steps: int) -> None:
        """Take steps of the clock's dt, leaving the clock to the caller."""
        self._prepare(self.clock.dt)
        self.engine.take_steps(self.clock, steps)

    def _save(self) -> dict[str, Any]:
        blocks = list(self._blocks().values())
        if not self._copy:
            self._copy = [block.copy() for block in blocks]
        for copy, block in zip(self._copy, blocks, strict=True):
            copy[:] = block
        return dict(self.memory)

    def _go_back(self, memory: dict[str, Any]) -> None:
        self.memory = dict(memory)
        for copy, block in zip(self._copy, self._blocks().values(), strict=True):
            block[:] = copy

    def _advance_fixed(self, target: float, steps: int, longest: float) -> None:
        clock, varies = self.clock, self._program.rate_varies
        steps = min(steps, self.aim(target, longest))
        if not steps:
            return
        replayable = self.grid.total_points <= _REPLAY_POINTS * self.grid.comm.size
        saved = self._save() if replayable else None
        self._take(steps)
        fault = self.first_fault()
        if fault and saved is not None:
            good = 0
            while steps - good > 1:
                trial = (good + steps) // 2
                self._go_back(saved)
                self._take(trial)
                if found := self.first_fault():
                    steps, fault = trial, found
                else:
                    good = trial
        since = "" if replayable else f" (all was well at {clock.t:.9g})"
        self._refuse_fault(fault, clock.time_after(steps), since)
        self.accept(steps)
        if varies and not self._unchecked:
            hard = self._measure_rates()[0]
            if clock.dt * hard > _ROUND_OFF:
                raise RunError(
                    f"at t = {clock.t:.9g}, where {self.largest_value()}, dt = {clock.dt:g} has "
                    f"passed the stability limit{self._advice(hard)}"
                )

    def _try_stretch(self, target: float) -> None:
        """Take equal steps, and do them again shorter if the solution outran the limit."""
        clock, memory = self.clock, self.memory
        rate, length = memory["rate"], memory["stretch"]
        longest = self._cfl / rate if rate else math.inf
        if self.forcing or not rate:
            longest = min(longest, self._resolving(target))
        steps = min(length, self.aim(target, longest))
        if not steps:
            return
        saved, before = self._save(), clock
        self._take(steps)
        self.clock = replace(clock, history=[])
        self.clock.accept(steps)
        hard, soft = self._measure_rates()
        self.clock = before
        too_long = clock.dt * hard > _ROUND_OFF or clock.dt * soft > 2
        if too_long and self._cfl <= 1:
            usual_rate = max(self._good_rate, 1 / clock.resolving(target))
            if clock.dt * usual_rate < _SHORTEST_RETRY and not math.isfinite(soft):
                # A step this far below the limit did not fail for its length.
                fault = self.first_fault() or f"{self.largest_value()}, and no step is stable"
                self._refuse_fault(fault, clock.time_after(1))
            self._go_back(saved)
            clock.rejected += steps
            shorter = max(0.25 * clock.dt, min(0.9 * clock.dt, self._cfl / soft))
            self.memory.update(rate=self._cfl / shorter, stretch=1)
            return
        if not math.isfinite(soft):
            fault = self.first_fault() or self.largest_value()
            self._refuse_fault(fault, clock.time_after(steps))
        self.accept(steps)
        self._good_rate = soft
        steady = soft <= rate * (1 + max(0.01, (1 - self._cfl) / 4))
        most = max(1, min(_LONGEST_STRETCH, _STRETCH_POINTS // self.grid.total_points))
        self.memory.update(
            rate=soft, stretch=min(most, 2 * length) if steady else max(1, length // 2)
        )

    def _refuse_fault(self, fault: str | None, t: float, since: str = "") -> None:
        if fault:
            cure = "Use a shorter step or a finer grid, or check the equation and its data."
            # Walls on cell centres are filled for the middle of the next step.
            cause = self.wall_fault(t) or self.wall_fault(t + self.clock.dt) or f"{fault}. {cure}"
            raise RunError(f"the solution broke down at t = {t:.9g}{since}: {cause}")

    def report(self) -> dict[str, Any]:
        engine = self.engine
        traffic = self.grid.maxima([engine.exchanges, engine.messages, engine.bytes_sent])
        return {
            "decomposition": engine.schedule.name,
            "dt_limit": self._dt_limit,
            "depth": engine.schedule.depth,
            "tile": engine.schedule.tile and list(engine.schedule.tile),
            **dict(zip(("exchanges", "messages", "message_bytes"), map(int, traffic), strict=True)),
        }
