"""What a recorded scheme needs: which buffer holds each value, and how far each stage reaches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from parpde.discretisation.coefficients import Coefficient, Live
from parpde.discretisation.zones import reaches
from parpde.errors import InputError
from parpde.explicit.scheme import Chain, Recording
from parpde.expressions.tree import constant, loads, names, walk
from parpde.kernels.stage import Stage, Value, Zones, widest

Reach = tuple[int, ...]
NOWHERE: Reach = (0, 0, 0)


def added(first: Sequence[int], second: Sequence[int]) -> Reach:
    return tuple(a + b for a, b in zip(first, second, strict=True))


@dataclass(eq=False)
class Task:
    """A stage with its place in a step."""

    stage: Stage
    zones: Zones
    reads: dict[Value | Coefficient, Reach]
    farthest: Reach  # with the one-sided differences at walls, which read no other block
    diagonal: bool  # whether it reads across corners
    overhang: Reach = NOWHERE  # how far past the walls later stages need its outputs


@dataclass(eq=False)
class Routine:
    """One chain of tasks. State field k starts in slot k."""

    tasks: list[Task]
    slots: dict[Value, int]
    ending: list[int]  # the slot that holds each state field afterwards
    ghosts: dict[Value | Coefficient, Reach]  # how far past the walls each array is read

    def renaming(self, slot_count: int) -> list[int]:
        """For each slot of the next step, the slot that it is in this one."""
        return self.ending + [slot for slot in range(slot_count) if slot not in self.ending]


def _task(stage: Stage, dimension: int) -> Task:
    zones, diagonal = Zones(stage), False
    roots = [root for each in zones.stages for root in each.roots]
    for key, offset in (leaf.value for leaf in loads(*roots)):
        if any(offset[dimension:]):
            raise InputError(f"the scheme reads the offset {offset} on a {dimension}-D grid.")
        diagonal |= sum(map(bool, offset)) > 1 and isinstance(key, Value)
    reads, farthest = reaches(roots, dimension)
    farthest = [max(far, *margins) for far, margins in zip(farthest, zones.margins, strict=True)]
    return Task(stage, zones, {k: tuple(r) for k, r in reads.items()}, tuple(farthest), diagonal)


def _routine(chain: Chain, state: Sequence[Value], dimension: int, overhang: Reach) -> Routine:
    tasks = [_task(stage, dimension) for stage in chain.stages]
    ghosts: dict[Value | Coefficient, Reach] = {}
    for task in reversed(tasks):
        free = [ghosts.get(value, NOWHERE) for value in task.stage.outputs if value.walls is None]
        task.overhang = widest([overhang, *free])
        for key, reach in task.reads.items():
            ghosts[key] = widest([ghosts.get(key, NOWHERE), added(reach, task.overhang)])

    last_read = {key: place for place, task in enumerate(tasks) for key in task.reads}
    last_read |= dict.fromkeys(chain.result.values(), len(tasks))
    slots = {value: slot for slot, value in enumerate(state)}
    for place, task in enumerate(tasks):
        # A value read here for the last time, and at this point only, may be overwritten.
        busy = {
            slot
            for value, slot in slots.items()
            if last_read.get(value, -1) > place or any(task.reads.get(value, NOWHERE))
        }
        vacant = (slot for slot in count() if slot not in busy)
        slots.update(zip(task.stage.outputs, vacant, strict=False))
    return Routine(tasks, slots, [slots[value] for value in chain.result.values()], ghosts)


class Program:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.state = list(recording.state.values())
        axes = recording.problem.axes
        self.dimension = len(axes)

        def routine(chain: Chain, overhang: Reach = NOWHERE) -> Routine:
            return _routine(chain, self.state, self.dimension, overhang)

        self.steps = [routine(chain) for chain in recording.steps]
        self.rescale = routine(recording.rescale) if recording.rescale else None
        probed = recording.probed
        self.fixed_peaks = {k: v.value for k, v in probed.items() if constant(v) is not None}
        measured = {key: tree for key, tree in probed.items() if key not in self.fixed_peaks}
        # On cell centres the probe looks one cell past the walls, so that inflow data counts.
        past_walls = tuple(int(a < len(axes) and axes[a].centred) for a in range(3))
        probing = Chain([Stage({}, measured, recording.unprobed)], recording.state)
        self.probe = routine(probing, past_walls) if measured else None
        self.routines = [*self.steps, *filter(None, [self.rescale, self.probe])]
        self.tasks = [task for each in self.routines for task in each.tasks]

        self.slot_count = 1 + max(slot for each in self.routines for slot in each.slots.values())
        read = dict.fromkeys(key for task in self.tasks for key in task.reads)
        self.coefficients = [key for key in read if not isinstance(key, Value)]
        self.peak_keys = list(dict.fromkeys(k for task in self.tasks for k in task.stage.watched))
        self.ghost = widest(reach for each in self.routines for reach in each.ghosts.values())
        self.ghost = widest([self.ghost, *(task.farthest for task in self.tasks)])
        # These are too large to tabulate for many steps, or need the state.
        self.refills = [
            each
            for each in self.coefficients
            if isinstance(each, Live) and len(each.axes) == len(axes)
        ]
        if self.refills:
            self.ghost = widest(
                [self.ghost, (max(1, *self.ghost),) * len(axes) + (0,) * (3 - len(axes))]
            )
        whole = sum(len(each.axes) == len(axes) for each in self.coefficients)
        self.array_count = self.slot_count + whole
        watched = [tree for task in self.tasks for tree in task.stage.watched.values()]
        self.rate_varies = "t" in names(*watched) or any(
            isinstance(leaf.value[0], Value | Live) for leaf in loads(*watched)
        )
        roots = [root for task in self.steps[0].tasks for root in task.zones.interior.roots]
        self.operations = sum(bool(node.args) for node in walk(*roots))

    def ghosts_of(self, routine: Routine, value: Value) -> Reach:
        """How far past the walls a value is read, by this routine or, as the state, by any."""
        as_state = [
            other.ghosts.get(start, NOWHERE)
            for start, slot in zip(self.state, routine.ending, strict=True)
            if [v for v, s in routine.slots.items() if s == slot][-1] is value
            for other in self.routines
        ]
        return widest([routine.ghosts.get(value, NOWHERE), *as_state])

    def step_routines(self, first: int, steps: int) -> list[Routine]:
        return [self.steps[(first + step) % len(self.steps)] for step in range(steps)]

    def reach(self, steps: int) -> Reach:
        """The ghost width that lets a block take this many steps without an exchange."""
        return widest(
            unroll(self, self.step_routines(first, steps))[0][-1].skew
            for first in range(len(self.steps))
        )


@dataclass
class Turn:
    """One task of one step in a run of steps."""

    routine: Routine
    task: Task
    step: int
    buffers: tuple[int, ...]  # for each of the routine's slots, its slot at the start of the run
    skew: Reach  # how far behind the start of the run a tile's edge must stay for this task

    def buffer(self, value: Value) -> int:
        return self.buffers[self.routine.slots[value]]

    def values_read(self) -> Iterator[tuple[int, Reach]]:
        for key, reach in self.task.reads.items():
            if isinstance(key, Value):
                yield self.buffer(key), reach


def unroll(program: Program, routines: Sequence[Routine]) -> tuple[list[Turn], tuple[int, ...]]:
    """The turns of consecutive steps, and the slots that the next step starts from.

    A task trails the tasks that wrote what it reads, and those that read what it overwrites, by
    the reach of the read. With these skews a triangle or tile leaves just the values that its
    neighbour needs standing in the buffers, so no level is ever saved or computed twice.
    """
    buffers = tuple(range(program.slot_count))
    written = [NOWHERE] * program.slot_count
    read_until = [NOWHERE] * program.slot_count
    turns: list[Turn] = []
    skew = NOWHERE
    for step, routine in enumerate(routines):
        for task in routine.tasks:
            turn = Turn(routine, task, step, buffers, skew)
            reads = list(turn.values_read())
            outputs = [turn.buffer(value) for value in task.stage.outputs]
            after_writes = [added(written[slot], reach) for slot, reach in reads]
            skew = turn.skew = widest([skew, *after_writes, *(read_until[s] for s in outputs)])
            for slot, reach in reads:
                read_until[slot] = widest([read_until[slot], added(skew, reach)])
            for slot in outputs:
                written[slot] = skew
            turns.append(turn)
        buffers = tuple(buffers[slot] for slot in routine.renaming(program.slot_count))
    return turns, buffers
