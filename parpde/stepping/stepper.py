"""What the run loop asks of every way to advance a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parpde.arrays import Array, slabs
from parpde.discretisation.operator import Discretisation
from parpde.errors import InputError, RunError
from parpde.forcing.demands import Driver
from parpde.forcing.forcing import Forcing, drivers_of
from parpde.forcing.legs import Leg
from parpde.grid.axis import points
from parpde.grid.data import Datum
from parpde.grid.grid import Grid
from parpde.inspection.inspection import Inspection
from parpde.parallel.agreement import together
from parpde.problem.problem import Problem
from parpde.problem.walls import wall_points
from parpde.stepping.clock import TimeController


class Stepper(ABC):
    """All methods are collective, and no result depends on how `advance` calls are grouped."""

    fixed_step: float | None = None  # the longest step, where it never changes
    stride = 1  # steps are cheapest in multiples of this
    compile_seconds = 0.0

    # A step changes smooth data by at most one of this many parts of its swing.
    data_parts = 24.0

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        drivers: Sequence[Driver] = (),
        operator: Discretisation | None = None,
    ) -> None:
        self.problem, self.grid, self.operator = problem, grid, operator
        self._inspection = operator and Inspection(operator, grid)
        settings = problem.settings
        self.clock = TimeController(settings.tol, settings.dt_min or 0.0, settings.dt_max or np.inf)
        self.clock.t = self.clock.origin = self.clock.landed = problem.t_start
        # Numbers besides the clock's that an exact continuation needs.
        self.memory: dict[str, Any] = {}
        drivers = [*drivers_of(problem), *drivers]
        end = settings.t_end
        self.forcing = Forcing(drivers, grid.comm, problem.t_start, end, self.clock.dt_min)
        self._chooses_steps = settings.dt is None
        self._leg, self._target, self._remaining = Leg(0.0, 0.0, 0.0), 0.0, 0
        for setting, step in (("dt", settings.dt), ("dt_min", settings.dt_min)):
            if self.forcing and step:
                for warning in self.forcing.missed_by(setting, step):
                    problem.note(warning)

    @abstractmethod
    def fields(self) -> dict[str, Array]:
        """Writable views of this rank's block of each field."""

    def hidden(self) -> dict[str, Array]:
        """Writable views of the other arrays that an exact continuation needs."""
        return {}

    def grid_of(self, name: str) -> Grid:
        return self.grid.staggered() if name in self.problem.staggered else self.grid

    def fill_initial(self) -> None:
        with together(self.grid.comm):
            for name, block in self.fields().items():
                positive = name in self.problem.positive
                fill(self.grid_of(name), block, self.problem.initial[name], positive)

    @abstractmethod
    def begin(self, first_output: float) -> None:
        """Check the initial data, or a snapshot's, and get ready to step."""

    @abstractmethod
    def advance(self, target: float, steps: int) -> None:
        """Go on for about `steps` steps, or until `target`."""

    @property
    def exchange_seconds(self) -> float:
        return self.grid.exchange_seconds

    def report(self) -> dict[str, Any]:
        """Entries for the run's summary."""
        return {}

    def check_start(self) -> None:
        """Refuse data that cannot be right, and warn of data that the grid misses."""
        if self._inspection:
            self._inspection.at_start(self.fields(), self.clock.t, self.memory)

    def inspect(self) -> None:
        """Warn if the solution shows that the grid or a wall is wrong for it."""
        if self._inspection:
            self._inspection.at_output(self.fields(), self.clock.t, self.memory)

    def first_fault(self) -> str | None:
        """Names the first value anywhere that is not finite, or not positive where it must be."""
        found = None
        for order, (name, block) in enumerate(self.fields().items()):
            bad = _first_bad(block, name in self.problem.positive)
            if bad is not None:
                index = tuple(
                    i + start for i, start in zip(bad, self.grid.start[::-1], strict=True)
                )
                text = f"{name} is {block[bad]:.6g} at {self.grid_of(name).describe_point(bad)}"
                found = (order, index, text)
                break
        if not self.grid.max(found is not None):
            return None
        return str(min(filter(None, self.grid.comm.allgather(found)))[2])

    def wall_fault(self, t: float) -> str | None:
        """Names wall data that has turned bad by time t, with the cure."""
        grid, problem, found = self.grid, self.problem, None
        positive = [datum for datum, _ in problem.wall_data(values_of=problem.positive)]
        for datum, place in problem.wall_data():
            moves = "t" in datum.variables and datum.variables.isdisjoint(problem.fields)
            if moves and grid.at_wall(*place):
                try:
                    at = wall_points(grid.axes, grid.indices(), *place)
                    datum.checked(at, t, datum in positive)
                except InputError as error:
                    found = found or str(error)
        return next(filter(None, grid.comm.allgather(found)), None)

    def largest_value(self) -> str:
        """Names the largest value anywhere, which shows where a solution is running away."""
        candidates = []
        for name, block in self.fields().items():
            index = tuple(map(int, np.unravel_index(np.argmax(np.abs(block)), block.shape)))
            text = f"{name} is {block[index]:.6g} at {self.grid_of(name).describe_point(index)}"
            candidates.append((abs(float(block[index])), text))
        return str(max(self.grid.comm.allgather(max(candidates)))[1])

    def aim(self, target: float, longest: float) -> int:
        """Set the clock's step, and return how many such steps may follow before aiming again.

        That is none if only a switch of the data lay between here and the output time `target`.
        """
        clock = self.clock
        leg = Leg(clock.t, target, longest)
        if self.forcing and self._chooses_steps:
            leg = self.forcing.leg(clock.t, (clock.landed, target), longest, self.data_parts)
        self._leg, self._target = leg, target
        if leg.start > clock.t:
            self.before_switch()
            clock.skip_to(leg.start)
            if leg.start == target:
                clock.landed = target
                return 0
            self.after_switch()
        try:
            self._remaining = clock.aim(leg.stop, leg.longest, leg.resumes is not None)
        except RunError as error:
            raise RunError(
                f"{error}, where {self.largest_value()}. The solution seems to blow up there: "
                "check the equation, or end the run earlier."
            ) from None
        return self._remaining

    def accept(self, steps: int) -> None:
        """Move the clock on by steps that were taken since aiming."""
        self.clock.accept(steps, self._leg.stop if steps == self._remaining else None)
        if self.clock.t == self._leg.stop and self._leg.resumes == self._target:
            # A run that stopped here could not tell that this output is still to come.
            self.before_switch()
            self.clock.skip_to(self._target)
        if self.clock.t == self._target:
            self.clock.landed = self._target

    def before_switch(self) -> None:  # noqa: B027
        """Finish what still needs the data as it was."""

    def after_switch(self) -> None:  # noqa: B027
        """Forget whatever was carried over from the last step."""


@dataclass
class Method:
    """A stepper before it has a grid: what it needs, and how to start it."""

    start: Callable[[Grid], Stepper]
    min_width: int  # the thinnest block it can work on
    bytes_per_point: float


def fill(grid: Grid, block: Array, datum: Datum, positive: bool = False) -> None:
    for rows, indices in grid.pieces():
        block[rows] = datum.checked(points(grid.axes, indices), positive=positive)


def _first_bad(block: Array, positive: bool) -> tuple[int, ...] | None:
    for rows in slabs(block.shape, 1 << 16):
        good = np.isfinite(block[rows])
        if positive:
            good &= block[rows] > 0
        if not good.all():
            first, *rest = map(int, np.unravel_index(np.argmin(good), good.shape))
            return (rows.start + first, *rest)
    return None
