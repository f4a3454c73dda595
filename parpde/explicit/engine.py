"""Runs a program's steps on one rank's block, by whichever schedule was chosen."""

import time
from collections.abc import Callable
from typing import Any

from parpde.explicit import schedules
from parpde.explicit.choice import Schedule
from parpde.explicit.kernels import Kernels
from parpde.explicit.plan import Plan, Workshop
from parpde.explicit.program import Program, Routine
from parpde.explicit.storage import Storage
from parpde.grid.grid import Grid
from parpde.kernels import tables
from parpde.parallel.agreement import together
from parpde.stepping.clock import TimeController

_PLANS_KEPT = 24
_WALL_TABLE_VALUES = 1 << 19


class Engine:
    def __init__(self, program: Program, kernels: Kernels, grid: Grid, schedule: Schedule) -> None:
        self.program, self.schedule, self.grid = program, schedule, grid
        self.exchanges = self.messages = self.bytes_sent = 0
        self._running_seconds = 0.0
        self._plans: dict[Any, Plan] = {}
        self._dt: tuple[float, float] | None = None
        grid.resources.callback(self._free_plans)
        with together(grid.comm):
            self.storage = Storage(program, grid, schedule.pad)
            self.storage.sample_coefficients()
            self._workshop = Workshop(program, kernels, self.storage)
            self._apply_walls = schedules.apply_walls(self._workshop)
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
        begin = time.perf_counter()
        plan.run(repeats)
        self._running_seconds += time.perf_counter() - begin
        self.exchanges += repeats * plan.exchanges
        self.messages += repeats * plan.messages
        self.bytes_sent += repeats * plan.bytes_sent

    def set_step(self, dt: float, previous_dt: float = 0.0) -> None:
        if self._dt != (dt, previous_dt):
            self._dt = dt, previous_dt
            self._workshop.kernels.set_step(dt, previous_dt)

    def apply_walls(self, clock: TimeController) -> None:
        self._run(self._apply_walls, clock)

    def run_once(self, routine: Routine, clock: TimeController) -> None:
        """Run a routine that is not a time step."""
        self._refill(clock)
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
            if self.program.refills or length % cycle:
                repeats = 1
            elif moving:
                repeats = max(1, min(repeats, _WALL_TABLE_VALUES // (moving * length)))
            self._refill(ahead)
            self._run(plan, ahead, repeats)
            ahead.index += length * repeats
            done += length * repeats

    def _refill(self, clock: TimeController) -> None:
        """Call the Python functions whose values change from step to step."""
        for coefficient in self.program.coefficients:
            if coefficient.datum is not None:
                names = self.program.recording.state
                state = {name: self.storage.block(slot) for slot, name in enumerate(names)}
                self.storage.block(self.storage.slot_of(coefficient))[:] = coefficient.datum(
                    self.grid.points(), clock.time_after(coefficient.at), **state
                )

    @property
    def waiting_seconds(self) -> float:
        frame = self.storage.frame
        share = frame[tables.WAITING_TICKS] / max(1, frame[tables.TOTAL_TICKS])
        return float(self._running_seconds * share)
