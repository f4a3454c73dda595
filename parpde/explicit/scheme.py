"""The way to state an explicit scheme: what happens at one point in one step."""

import dataclasses
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from parpde.arrays import Array
from parpde.discretisation.coefficients import Live, Profile, Sampler
from parpde.discretisation.eigenvalues import jacobian_sizes
from parpde.discretisation.operator import Discretisation
from parpde.discretisation.pins import Pin
from parpde.discretisation.zones import times
from parpde.errors import InputError, hint
from parpde.expressions.tree import (
    Expr,
    Operand,
    constant,
    largest_subtrees,
    lift,
    load,
    loads,
    maximum,
    name,
    names,
    rebuild,
    replace,
    rewrite,
    total,
)
from parpde.grid.axis import points
from parpde.grid.data import Datum, Formula
from parpde.grid.sources import is_static
from parpde.kernels.stage import Stage, Value
from parpde.problem.problem import Problem
from parpde.problem.walls import Wall, Walls

Update = Callable[["Step"], Mapping[str, Operand]]
DEFAULT_CFL = 0.9
STABILITY = "stability"
_BETWEEN_SWEEPS = "stability between sweeps"


@dataclass(frozen=True)
class Scheme:
    """An explicit scheme. `update` takes a `Step` and returns the fields one step later."""

    update: Update
    alternates: bool = False  # whether `update` looks at `Step.odd`, which in 1-D stays false
    hidden: tuple[str, ...] = ()  # state besides the fields, such as leapfrog's earlier level
    rescale: Update | None = None  # run whenever dt changes, and before the first step
    linear_inflow: bool = False  # extrapolate through inflow data instead of holding it


class Stored(Expr):
    """One stored value, which also serves as a list of one, as several values are a list."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Expr]:  # type: ignore[override]
        yield self

    def __len__(self) -> int:
        return 1

    def __getitem__(self, offset: Any) -> Any:
        return [self][offset] if isinstance(offset, slice) else super().__getitem__(offset)

    def __add__(self, other: Any) -> Any:
        return [self, *other] if isinstance(other, list) else super().__add__(other)

    def __radd__(self, other: Any) -> Any:
        return [*other, self] if isinstance(other, list) else super().__radd__(other)


class Step:
    """One time step, as a scheme sees it.

    `step["u"]` is a field at this point and `step["u"][1]` at the next one along x.
    `dt`, `t`, `h` (the spacings), `axes` and `param` describe the step and the grid, and
    `problem` holds the settings and the walls.
    """

    def __init__(self, recording: "Recording", odd: bool = False) -> None:
        self.problem = problem = recording.problem
        self.dt = name("dt")
        self.previous_dt = name("previous dt")  # for `Scheme.rescale`; 0 before the first step
        self.h = tuple(axis.spacing for axis in problem.axes)
        self.axes = range(len(problem.axes))
        self.param: Mapping[str, float] = problem.settings.param
        self.odd = odd
        self._recording = recording
        self._stages: list[Stage] = []
        self._watched: dict[Any, Expr] = {}

    @property
    def t(self) -> Expr:
        self._recording.reads_clock = True
        return name("t")

    def __getitem__(self, field: str) -> Expr:
        state = self._recording.state
        if field not in state:
            raise InputError(f"the scheme reads an unknown field '{field}'. {hint(field, state)}")
        return load(state[field])

    def coefficient(self, given: Any) -> Expr:
        """A function of position, from text, a callable, an array, @FILE or `problem.datum`."""
        if not isinstance(given, Datum):
            given = self.problem.inputs.datum("the scheme's coefficient", given)
        return self._recording.sample(given)

    def array(self, key: Hashable, sampler: Sampler) -> Expr:
        """Values by the points' indices, which may lie past a wall. One `key` is one array."""
        return self._recording.array(("own", key), sampler)

    def change(
        self, length: Operand, fields: Mapping[str, Expr] | None = None, at: float = 0.0
    ) -> dict[str, Expr]:
        """For a `PDE`: `length` times each right-hand side, of these fields at `t + at * dt`."""
        recording, factor = self._recording, lift(length)
        return {
            f: recording.bind(times(s, factor), fields, at) for f, s in recording.stencils.items()
        }

    def stiffness(self) -> Expr:
        """For a `PDE`: a bound on the eigenvalues of its right-hand sides, to pass to `limit`."""
        recording = self._recording
        sizes = jacobian_sizes(recording.require_operator(), recording.pins)
        rows = [
            total(size for key, size in sizes.items() if key[:2] == ("all", field))
            for field in recording.problem.fields
        ]
        return recording.bind(maximum(*rows))

    def store(self, *values: Operand) -> Any:
        """Compute values once at every point, so that neighbours can share them."""
        outputs = {Value(): lift(value) for value in values}
        self._add_stage(outputs)
        stored = [load(value) for value in outputs]
        if len(stored) != 1:
            return stored
        stored[0].__class__ = Stored  # in place, as equal trees must stay one object
        return stored[0]

    def stage(self, fields: Mapping[str, Operand], at: float) -> dict[str, Expr]:
        """An intermediate state that obeys the fields' walls at time `t + at * dt`."""
        for field_name in fields:
            self[field_name]
        values = {f: Value(self._recording.state[f].walls, at) for f in fields}
        self._add_stage({values[f]: lift(tree) for f, tree in fields.items()})
        return {f: load(value) for f, value in values.items()}

    def limit(self, rate: Operand, every_step: bool = False) -> None:
        """Declare the scheme stable while `dt * rate <= 1` everywhere.

        The rate is a function of the step's starting fields, measured between sweeps. With
        `every_step` it may read stored values too, and is measured as part of the next stage.
        """
        rate, recording = lift(rate), self._recording
        if every_step:
            self._watched[STABILITY] = _larger(self._watched.get(STABILITY, rate), rate)
            return
        keys = {leaf.value[0] for leaf in loads(rate)} - set(recording.state.values())
        if "dt" in names(rate) or not all(isinstance(key, Profile | Live) for key in keys):
            raise InputError("a limit that reads dt or stored values needs every_step=True.")
        recording.probe(STABILITY, rate)

    def discount(self, weight: float) -> None:
        """Let `every_step` limits count by this weight in choosing dt. They must still hold."""
        self._recording.discount = weight

    def _add_stage(self, outputs: dict[Value, Expr]) -> None:
        self._stages.append(Stage(outputs, self._watched))
        self._watched = {}


def _larger(first: Expr, second: Expr) -> Expr:
    return first if first is second else maximum(first, second)


def recording_of(step: Step) -> "Recording":
    """For the Runge-Kutta schemes, which are part of the engine."""
    return step._recording


@dataclass
class Chain:
    """Stages in order, and the value that holds each part of the state after them."""

    stages: list[Stage]
    result: dict[str, Value]


def stability_alone(peaks: Mapping[Any, float]) -> tuple[float, float]:
    rate = peaks.get(STABILITY, 0.0)
    return rate, rate


def _discounted(weight: float, peaks: Mapping[Any, float]) -> tuple[float, float]:
    rate = peaks.get(STABILITY, 0.0)
    return rate, max(peaks[_BETWEEN_SWEEPS], weight * rate)


class Recording:
    """A scheme applied to a problem."""

    def __init__(
        self,
        scheme: Scheme,
        problem: Problem,
        discretise: Callable[[], Discretisation] | None = None,
    ) -> None:
        self.scheme, self.problem, self._discretise = scheme, problem, discretise
        self.operator: Discretisation | None = None  # once the scheme has asked for it
        self.pins: list[Pin] = []  # those that the engine fills; stencils read the others
        self._bound: dict[Expr, Expr] = {}
        # Inflow data held at its mid-step value gives a second-order flux through the wall.
        self.wall_time = 0.5 if problem.axes[0].centred and not scheme.linear_inflow else 0.0
        self.state = {f: Value(f, self.wall_time) for f in problem.fields}
        self.state |= {f: Value(problem.fields[0], self.wall_time) for f in scheme.hidden}
        self.probed: dict[Any, Expr] = {}
        # The probed maxima to the rate that stability allows and the one that accuracy asks for.
        self.rates: Callable[[Mapping[Any, float]], tuple[float, float]] = stability_alone
        self._coefficients: dict[Any, Profile] = {}
        self.reads_clock = False
        self.discount: float | None = None
        phases = 2 if scheme.alternates and len(problem.axes) > 1 else 1
        self.steps = [self._record(scheme.update, odd) for odd in range(phases)]
        self.rescale = self._record(scheme.rescale, 0) if scheme.rescale else None
        if self.discount is not None:
            self.probe(_BETWEEN_SWEEPS, self.probed.get(STABILITY, lift(0)))
            self.rates = partial(_discounted, self.discount)
        self.walls = self._pinned_walls() if self.operator else problem.walls
        pinned = [set(walls) for walls in self.walls.values()]
        self.unprobed: frozenset[tuple[int, int]] = frozenset(
            set.intersection(*pinned) if self.operator else ()
        )
        for stage in self.steps[0].stages if self.reads_clock else ():
            for tree in stage.outputs.values():
                problem.reads("the scheme's use of step.t", rewrite(tree, _at_start_of_step))

    def probe(self, key: Any, value: Expr) -> None:
        """Ask for the largest value of a function of the state between sweeps."""
        self.probed[key] = _larger(self.probed.get(key, value), value)

    def array(self, key: Any, sampler: Sampler) -> Expr:
        """A coefficient that is sampled once, however often `key` is asked for."""
        everywhere = frozenset(range(len(self.problem.axes)))
        return load(self._coefficients.setdefault(key, Profile(sampler, everywhere)))

    def sample(self, datum: Datum) -> Expr:
        """A function of position at this point."""
        if datum.tree is not None:
            return self.hoist(datum.tree, datum.label)
        return self.array(datum, self._mirrored(datum))

    def require_operator(self) -> Discretisation:
        if self._discretise is None:
            raise InputError("this scheme needs an equation. Subclass parpde.PDE, and set 'pde'.")
        if self.operator is None:
            self.operator = self._discretise()
            self.pins = [pin for pin in self.operator.pins if pin.plain]
        return self.operator

    def _pinned_walls(self) -> dict[str, Walls]:
        """An operator closes its own walls, so there are no ghost points to read."""
        axes, walls = self.problem.axes, {field: Walls() for field in self.problem.fields}
        roots = [root for chain in self.steps for stage in chain.stages for root in stage.roots]
        for key, offset in (leaf.value for leaf in loads(*rebuild(roots, parts=self._bound))):
            past = any(d and not axis.periodic for d, axis in zip(offset, axes, strict=False))
            if past and isinstance(key, Value):
                raise InputError(
                    "between walls, a scheme that calls step.change() cannot also read neighbours. "
                    "Put that term into the equation."
                )
        for pin in self.pins:
            value = pin.value
            data = value.value if value.op == "data" else Formula(pin.label, value, axes)
            walls[pin.field][pin.axis, pin.end] = Wall("dirichlet", data)
        return walls

    @cached_property
    def stencils(self) -> dict[str, Expr]:
        return self.require_operator().rates(self.pins)

    def bind(
        self, stencil: Expr, fields: Mapping[str, Expr] | None = None, at: float = 0.0
    ) -> Expr:
        """A stencil of the discretisation, of these fields and at time `t + at * dt`."""
        state = {field: load(value) for field, value in self.state.items()} | dict(fields or {})
        parts = {name("t"): name("t") + at * name("dt")}
        for leaf in loads(stencil):
            key, offset = leaf.value
            if isinstance(key, str):
                parts[leaf] = state[key][offset]
            elif isinstance(key, Live):
                if any(state[field] is not load(self.state[field]) for field in key.fields):
                    raise InputError(
                        f"{key.datum.label}: a Python function of the solution cannot be called "
                        "within a step of this scheme. Give it as text, or use trbdf2 or ftcs."
                    )
                parts[leaf] = load(dataclasses.replace(key, at=at), offset)
        bound = replace(stencil, parts)
        self._bound[bound] = name("stencil")
        return bound

    def hoist(self, tree: Expr, label: str) -> Expr:
        """Replace the parts of a tree that depend on position alone by arrays."""
        parts = [part for part in largest_subtrees([tree], is_static) if constant(part) is None]
        axes = self.problem.axes
        arrays = {
            part: self.array(part, self._mirrored(Formula(label, part, axes), False))
            for part in parts
        }
        return replace(tree, arrays)

    def _mirrored(self, datum: Datum, checked: bool = True) -> Sampler:
        axes = self.problem.axes

        def sampler(indices: Sequence[Array]) -> Array:
            at = points(axes, [axis.mirrored(i) for axis, i in zip(axes, indices, strict=True)])
            return datum.checked(at) if checked else datum(at)

        return sampler

    def _record(self, update: Update, odd: int) -> Chain:
        step = Step(self, bool(odd))
        returned = update(step)
        if not isinstance(returned, Mapping) or not returned:
            raise InputError("a scheme must return a dict of the fields one step later.")
        for field_name in returned:
            step[field_name]
        outputs, result = {}, {}
        advances = update is self.scheme.update
        for field_name, start in self.state.items():
            tree = lift(returned.get(field_name, load(start)))
            # A level handed on as it stands needs no copy, unless its walls must move on in time.
            handed_on = [value for value in self.state.values() if load(value) is tree]
            if handed_on and (field_name in self.scheme.hidden or not advances):
                result[field_name] = handed_on[0]
                continue
            at = self.wall_time + advances
            result[field_name] = Value(start.walls, at)
            outputs[result[field_name]] = tree
        step._add_stage(outputs)
        return Chain(step._stages, result)


def _at_start_of_step(part: Expr) -> Expr:
    """t + dt/2 and the like become t."""
    if part.op in ("add", "subtract"):
        offsets = {arg: lift(0) for arg in part.args if names(arg) == {"dt"} and not loads(arg)}
        if "t" in names(part):
            return replace(part, offsets)
    return part
