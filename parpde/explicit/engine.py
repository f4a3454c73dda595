"""Runs a program's steps on one rank's block, by whichever schedule was chosen."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from parpde.explicit import schedules
from parpde.explicit.choice import Schedule
from parpde.explicit.plan import Plan, Workshop
from parpde.explicit.program import Program, Routine
from parpde.grid.grid import Grid
from parpde.kernels import tables
from parpde.kernels.library import Library
from parpde.kernels.storage import Storage
from parpde.parallel.agreement import together
from parpde.stepping.clock import TimeController

_PLANS_KEPT = 24
_WALL_TABLE_VALUES = 1 << 19


class Engine:
    def __init__(self, program: Program, library: Library, grid: Grid, schedule: Schedule) -> None:
        self.program, self.schedule, self.grid = program, schedule, grid
        self.exchanges = self.messages = self.bytes_sent = 0
        self._running_seconds = 0.0
        self._plans: dict[Any, Plan] = {}
        self._dt: tuple[float, float] | None = None
        grid.resources.callback(self._free_plans)
        with together(grid.comm):
            self.storage = Storage(
                grid, schedule.pad, program.slot_count, program.coefficients, len(program.peak_keys)
            )
            self.storage.sample_profiles()
            self._workshop = Workshop(program, library, self.storage)
            self._apply_walls = schedules.apply_walls(self._workshop)
        self._tabulated = [live for live in self.storage.lives if live not in program.refills]
        self._in_pairs = schedule.name == "swept" and grid.dimension == 1
        cycle = len(program.steps)
        self.sweep_steps = cycle if schedule.name == "classic" else schedule.depth
        self.sweep_steps *= 2 if self._in_pairs else 1

    def _free_plans(self, keep: int = 0) -> None:
        while len(self._plans) > keep:
            self._plans.pop(next(iter(self._plans))).free()

    def _plan(self, key: Any, build: Callable[[], Plan]) -> Plan:
        self._plans[key] = plan = self._plans.pop(key, None) or build()
        self._free_plans(_PLANS_KEPT)
        return plan

    def _sweep(self, first: int, steps: int) -> Plan:
        routines = self.program.step_routines(first, steps)
        if self.schedule.name == "classic" or (self._in_pairs and steps == 1):
            return schedules.classic(self._workshop, routines)
        shape = schedules.diamonds if self._in_pairs else schedules.deep_halo
        return shape(self._workshop, routines, self.schedule.tile)

    def _run(self, plan: Plan, clock: TimeController, repeats: int = 1) -> None:
        self.storage.clock[:] = clock.origin, clock.index, clock.dt
        for table in self._workshop.walls.values():
            table.tabulate(clock, max(1, plan.steps * repeats))
        for live in self._tabulated if plan is not self._apply_walls else ():
            steps = np.arange(max(1, plan.steps * repeats))
            self.storage.tabulate(live, clock.origin + (clock.index + steps + live.at) * clock.dt)
        begin = time.perf_counter()
        plan.run(repeats)
        self._running_seconds += time.perf_counter() - begin
        self.exchanges += repeats * plan.exchanges
        self.messages += repeats * plan.messages
        self.bytes_sent += repeats * plan.bytes_sent

    def set_step(self, dt: float, previous_dt: float = 0.0) -> None:
        if self._dt != (dt, previous_dt):
            self._dt = dt, previous_dt
            self._workshop.library.set_scalars({"dt": dt, "previous dt": previous_dt})

    def apply_walls(self, clock: TimeController) -> None:
        self._run(self._apply_walls, clock)

    def run_once(self, routine: Routine, clock: TimeController) -> None:
        """Run a routine that is not a time step."""
        self._refill(clock, routine)
        self._run(self._plan(routine, lambda: schedules.classic(self._workshop, [routine])), clock)

    def take_steps(self, clock: TimeController, steps: int) -> None:
        """Advance the state from the clock's time. The clock itself is left as it is."""
        ahead = TimeController(dt=clock.dt, origin=clock.origin, index=clock.index)
        cycle = len(self.program.steps)
        done = 0
        while done < steps:
            length = 1 if self.program.refills else min(self.sweep_steps, steps - done)
            if self._in_pairs and length > 1:
                length -= length % 2
            first = (clock.accepted + done) % cycle
            plan = self._plan((first, length), lambda f=first, n=length: self._sweep(f, n))  # type: ignore[misc]
            repeats = (steps - done) // length
            moving = sum(table.size for table in self._workshop.walls.values() if table.wall.moves)
            moving += sum(math.prod(self.storage.shape_of(live)) for live in self._tabulated)
            if self.program.refills or length % cycle:
                repeats = 1
            elif moving:
                repeats = max(1, min(repeats, _WALL_TABLE_VALUES // (moving * length)))
            self._refill(ahead, self.program.steps[first])
            self._run(plan, ahead, repeats)
            ahead.index += length * repeats
            done += length * repeats

    def _refill(self, clock: TimeController, routine: Routine) -> None:
        """Call the Python functions whose values change from step to step."""
        program, storage = self.program, self.storage
        for live in (each for each in program.refills if each in routine.ghosts):
            t = clock.time_after(live.at)
            if live.fields:
                state = {f: storage.block(slot) for slot, f in enumerate(program.recording.state)}
                storage.refill(live, t, state, max(program.ghost))
            else:
                storage.tabulate(live, [t])

    @property
    def waiting_seconds(self) -> float:
        frame = self.storage.frame
        share = frame[tables.WAITING_TICKS] / max(1, frame[tables.TOTAL_TICKS])
        return float(self._running_seconds * share)
