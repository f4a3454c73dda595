"""Choosing the steps of an implicit run: fixed, or adapted to a tolerance."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.operator import Discretisation
from parpde.errors import InputError, RunError
from parpde.forcing.demands import Driver
from parpde.grid.grid import Grid
from parpde.implicit.discrete_system import Blueprint, DiscreteSystem
from parpde.implicit.integrators import DirectSteps, Integrator, PetscSteps, StepDoubling
from parpde.implicit.residual_system import ResidualSystem
from parpde.implicit.system import System
from parpde.linear.native import NotConvergedError
from parpde.linear.petsc import Session, petsc_for
from parpde.problem.problem import Problem
from parpde.stepping.error_scale import ErrorScale
from parpde.stepping.stepper import Method, Stepper

DEFAULT_TOL = 1e-5
DEFAULT_STEPS = 200  # for schemes that cannot adapt
_FIRST_STEP = 1e-4  # of the time to the first output
_SAFETY, _MOST_GROWTH, _MOST_CUT = 0.9, 4.0, 0.2
_WORTH_A_NEW_OPERATOR = 1.2
_MOST_FAILURES = 12
_FEWEST_TOLERANCES = 2  # in the range of a field
# Of the data's swing. Error control needs only to notice a change; other schemes must resolve it.
_PARTS_TO_NOTICE, _PARTS_TO_RESOLVE = 4, 64
_STAGE_BYTES = 160


def implicit_method(operator: Discretisation) -> Method:
    operator.require_first_order()
    problem, blueprint = operator.problem, Blueprint(operator)
    module = petsc_for(problem)
    build = partial(
        DiscreteSystem, blueprint, iterates=module is not None and len(problem.axes) == 1
    )
    return Method(
        lambda grid: ImplicitStepper(problem, grid, build, module, operator=operator),
        blueprint.min_width,
        blueprint.bytes_per_point + _STAGE_BYTES * len(problem.fields),
    )


class ImplicitStepper(Stepper):
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        build: Callable[[Grid], System],
        module: Any,
        drivers: Sequence[Driver] = (),
        operator: Discretisation | None = None,
    ) -> None:
        super().__init__(problem, grid, drivers, operator)
        settings = problem.settings
        assert settings.implicit is not None
        self._scheme, self._adaptive = settings.implicit.name, settings.implicit.adaptive
        self._system = system = build(grid)
        self.compile_seconds = system.compile_seconds
        self._session = Session(module, problem, grid, system.dof) if module else None
        self._u = np.zeros(grid.shape + (system.dof,) * (system.dof > 1))
        carries_slope = not system.gives_slope and self._scheme != "sdole"
        self._slope = np.zeros(self._u.shape) if carries_slope else None
        self._warned = False
        if not system.gives_slope:  # a residual is costly, and its steps follow the data alone
            self.forcing.fewest_steps = 1
        self._absolute = self._scheme == "sdole" and settings.tol is not None

    def _components(self, vector: Array) -> dict[str, Array]:
        stacked = vector.reshape(*self.grid.shape, -1)
        return {name: stacked[..., n] for n, name in enumerate(self.problem.fields)}

    def _parts(self, vector: Array) -> list[Array]:
        """Each field without the padding of a staggered one."""
        blocks = self._components(vector)
        return [block[: self.grid_of(name).shape[0]] for name, block in blocks.items()]

    def fields(self) -> dict[str, Array]:
        return dict(zip(self.problem.fields, self._parts(self._u), strict=True))

    def hidden(self) -> dict[str, Array]:
        if self._slope is None:
            return {}
        return {f"slope of {name}": block for name, block in self._components(self._slope).items()}

    def begin(self, first_output: float) -> None:
        settings, clock = self.problem.settings, self.clock
        if settings.dt:
            self.fixed_step = settings.dt
        elif self._adaptive:
            clock.tol = clock.tol or DEFAULT_TOL
            self.data_parts = _PARTS_TO_NOTICE
        else:
            length = settings.t_end - self.problem.t_start
            usual = self.memory.setdefault("dt", length / DEFAULT_STEPS or 1.0)
            self.fixed_step = settings.dt_max or usual
            self.data_parts = _PARTS_TO_RESOLVE * usual / self.fixed_step
        self.check_start()
        self._system.pin(clock.t, self._u)
        fault = self.first_fault()
        if not fault and self._system.gives_slope:
            slope = self._system.slope(clock.t, self._u)
            if math.isinf(self.grid.max(np.abs(slope).max())):
                fault = "the rate of change is not finite"
        if fault:
            raise InputError(f"at the start {fault}. Check the equation, walls and initial data.")
        if not clock.wanted:
            first_span = first_output - self.problem.t_start or 1.0
            clock.wanted = self.fixed_step or clock.dt_min or _FIRST_STEP * first_span
        self._integrator = self._start_integrator(clock.wanted)
        self._scale = ErrorScale(self.grid, self.memory, self._parts(self._u))

    def _start_integrator(self, dt: float) -> Integrator:
        system, session = self._system, self._session
        system.begin(self._u, dt, self.memory)
        if self._slope is not None and not self.clock.accepted:
            self._slope[...] = system.slope(self.clock.t, self._u)
        if self._scheme == "sdole":
            assert isinstance(system, ResidualSystem)
            return StepDoubling(system, session)
        if session is None:
            return DirectSteps(system, self._scheme)
        return PetscSteps(system, self._scheme, session, self._u, self.clock.t, dt)

    def advance(self, target: float, steps: int) -> None:
        clock = self.clock
        goal, failures = clock.accepted + steps, 0
        if self.forcing and not (self.fixed_step or self._absolute) and clock.t == clock.landed:
            self._look_ahead(target)
        while clock.t < target and clock.accepted < goal:
            try:
                with np.errstate(all="ignore"):
                    self._try_step(self._integrator, target)
                failures = 0
            except NotConvergedError as error:
                failures += 1
                hopeless = self.fixed_step or self._system.linear or clock.wanted <= clock.dt_min
                if hopeless or failures > _MOST_FAILURES:
                    end = clock.t + clock.dt
                    if cause := self.wall_fault(end):
                        raise RunError(f"at t = {end:.9g}, {cause}") from None
                    raise RunError(
                        f"in the step from t = {clock.t:.9g}, where {self.largest_value()}, "
                        f"{error}. Use a shorter step, or check the equation and any PETSc options."
                    ) from None
                clock.rejected += 1
                clock.wanted = max(clock.dt_min, _MOST_CUT * clock.dt)
        if (
            self._absolute
            and not self.fixed_step
            and clock.t == target == self.problem.settings.t_end
        ):
            self._check_absolute_tolerance()

    def _look_ahead(self, target: float) -> None:
        """Tell the scale what the coming data does in one step, or its faint tail would count."""
        system, t, u, rest = self._system, self.clock.t, self._u, np.zeros(self._u.shape)
        for when, dt in self.forcing.busiest((t, target), self.data_parts):
            with np.errstate(all="ignore"), suppress(NotConvergedError):
                push = system.residual(when, u, rest) - system.residual(t, u, rest)
                system.linearise(t, u, rest, 1 / dt)
                self._scale.expect(self._largest(self._integrator.solver.solve(push)))

    def _check_absolute_tolerance(self) -> None:
        tol, scale = self.problem.settings.tol, self._scale
        assert tol is not None
        ranges, noises = 2 * scale.reach, scale.round_off()
        # One field that barely moves is no sign of a wrong unit, unless it is also small.
        all_small = ranges.max() < _FEWEST_TOLERANCES * tol
        for field, spread, size, noise in zip(
            self.problem.fields, ranges, scale.magnitude(), noises, strict=True
        ):
            if spread > noise and (all_small or size < tol):
                self.problem.note(
                    f"warning: sdole's tol = {tol:g} is an absolute error, and {field} varies by "
                    f"only {spread:.3g}. Lower it, or leave it out for a relative one"
                )

    def _try_step(self, integrator: Integrator, target: float) -> None:
        clock, system, u = self.clock, self._system, self._u
        longest = self.fixed_step or min(
            clock.wanted, clock.dt_max, self.forcing.longest(clock.landed, target)
        )
        if not self.aim(target, longest):
            return
        t, dt, slope = clock.t, clock.dt, self._slope
        if system.gives_slope and self._scheme != "backward-euler":
            slope = system.slope(t, u)
        new = integrator.step(t, dt, u, slope)
        system.pin(t + dt, new)
        parts = self._parts(new)
        spread = self._scale.measure(parts)
        if np.isinf(spread.amplitude).any():
            field = self.problem.fields[int(np.argmax(spread.amplitude))]
            raise NotConvergedError(f"{field} stopped being finite")
        if not self.fixed_step:
            assert clock.tol is not None
            error = self._largest(integrator.error(t, dt, u, slope, new))
            if not self._absolute:
                error /= self._scale.of_step(spread, clock.tol, (target - clock.landed) / dt)
            if not self._judge(float(error.max()), longest, integrator.error_power):
                return
            self._scale.record(parts, spread)
        u[...] = new
        if self._slope is not None:
            self._slope[...] = integrator.end_slope
        self.accept(1)

    def after_switch(self) -> None:
        self._system.pin(self.clock.t, self._u)
        if self._slope is not None:
            self._slope[...] = self._system.slope(self.clock.t, self._u)
        self._integrator.forget()

    def _largest(self, vector: Array) -> Array:
        parts = self._components(vector).values()
        return self.grid.maxima([np.maximum(part.max(), -part.min()) for part in parts])

    def _judge(self, error: float, longest: float, power: int) -> bool:
        """Whether a step with this error stands. Also sets the next step."""
        clock = self.clock
        assert clock.tol is not None
        ideal = _SAFETY * (clock.tol / error) ** (1 / power) if error else _MOST_GROWTH
        proposed = clock.dt * max(_MOST_CUT, ideal)
        at_floor = longest <= clock.dt_min
        if error > clock.tol and not at_floor:
            clock.rejected += 1
            clock.wanted = max(clock.dt_min, proposed)
            return False
        if error > clock.tol and not self._warned:
            self._warned = True
            self.problem.note(
                f"warning: at t = {clock.t:.6g} the step is dt_min and its error, {error:.3g}, is "
                "above tol; such steps are accepted. Lower dt_min to meet tol"
            )
        if self.forcing and clock.dt < longest / 2 and ideal >= 1:
            return True  # the data cut this step short, so it says little about a longer one
        if not 1 <= proposed / longest < _WORTH_A_NEW_OPERATOR:
            clock.wanted = min(
                max(min(proposed, _MOST_GROWTH * longest), clock.dt_min), clock.dt_max
            )
        return True

    def report(self) -> dict[str, Any]:
        solver = self._integrator.solver
        return {"iterations": solver.iterations, "solver": solver.name}
