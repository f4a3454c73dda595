"""The orders in which a block's points are advanced. All do the same arithmetic on each point."""

from collections.abc import Sequence
from itertools import product

from parpde.explicit.plan import Plan, Tiling, Transfer, Workshop
from parpde.explicit.program import NOWHERE, Routine, Turn, unroll
from parpde.kernels.stage import Box, widest, with_range
from parpde.kernels.storage import LINE, Storage

Tile = Sequence[int] | None


def _grown(storage: Storage, at_walls: Sequence[int], elsewhere: Sequence[int]) -> Box:
    """The block, widened by one amount at its walls and by another towards other blocks."""
    low, high = list(storage.low), list(storage.high)
    for axis in range(storage.grid.dimension):
        low[axis] -= (at_walls if storage.grid.at_wall(axis, 0) else elsewhere)[axis]
        high[axis] += (at_walls if storage.grid.at_wall(axis, 1) else elsewhere)[axis]
    return low, high


def _halo(
    workshop: Workshop, slots: Sequence[int], width: Sequence[int], corners: bool
) -> list[Transfer]:
    """The transfers that fill the ghost layers around the block."""
    storage = workshop.storage
    transfers = []
    for direction in product(*((-1, 0, 1) if w else (0,) for w in width)):
        crossed = sum(map(abs, direction))
        if crossed == 0 or (crossed > 1 and not corners):
            continue
        sent = received = _grown(storage, workshop.program.ghost, NOWHERE)
        for axis, way in enumerate(direction):
            low, high, w = storage.low[axis], storage.high[axis], width[axis]
            if way:
                sent = with_range(sent, axis, *((high - w, high) if way > 0 else (low, low + w)))
                arrival = (low - w, low) if way > 0 else (high, high + w)
                received = with_range(received, axis, *arrival)
        transfers.append(Transfer(direction, slots, sent, received))
    return transfers


def apply_walls(workshop: Workshop) -> Plan:
    """Bring the state's walls up to date, as every other plan expects to find them."""
    program, storage = workshop.program, workshop.storage
    plan = Plan(workshop, 0)
    for slot, value in enumerate(program.state):
        ghosts = widest(routine.ghosts.get(value, NOWHERE) for routine in program.routines)
        plan.fill(value, slot, ghosts, (storage.low, storage.high))
    return plan.finish(range(program.slot_count))


def classic(workshop: Workshop, routines: Sequence[Routine]) -> Plan:
    """An exchange before every stage, with the interior computed while messages travel."""
    storage = workshop.storage
    grid = storage.grid
    plan = Plan(workshop, len(routines))
    turns, buffers = unroll(workshop.program, routines)
    for turn in turns:
        wide = {slot: reach for slot, reach in turn.values_read() if any(reach)}
        width = widest(wide.values())
        flight = plan.send(_halo(workshop, list(wide), width, turn.task.diagonal))
        whole = interior = _grown(storage, turn.task.overhang, NOWHERE)
        rim = []
        for axis in reversed(range(grid.dimension)):
            remote = [grid.beside(axis, side) not in (None, grid.comm.rank) for side in (0, 1)]
            low, high = interior[0][axis], interior[1][axis]
            inner_low = low + width[axis] * remote[0]
            inner_high = max(inner_low, high - width[axis] * remote[1])
            rim += [with_range(interior, axis, low, inner_low)]
            rim += [with_range(interior, axis, inner_high, high)]
            interior = with_range(interior, axis, inner_low, inner_high)
        plan.compute(turn, interior)
        plan.receive(flight)
        for box in rim:
            plan.compute(turn, box)
        plan.fill_outputs(turn, whole)
    return plan.finish(buffers)


def _tiled_pass(plan: Plan, turns: Sequence[Turn], boxes: Sequence[Box], tile: Tile) -> None:
    """Run turns tile by tile, each tile leaning back by the turns' skews."""
    storage, ghost = plan.workshop.storage, plan.workshop.program.ghost
    plan.end_pass()
    skews, lean, previous = [], 0, 0
    for turn in turns:
        # Leaning by whole cache lines along x keeps every row of every tile aligned.
        lean += -(-(turn.skew[0] - previous) // LINE) * LINE
        previous = turn.skew[0]
        skews.append((lean, *turn.skew[1:]))
    for turn, box, skew in zip(turns, boxes, skews, strict=True):
        plan.compute(turn, box, skew)
        plan.fill_outputs(turn, box, skew)
    counts, cuts, pitches = [1, 1, 1], [0, 0, 0], [0, 0, 0]
    for axis, pitch in enumerate(tile or ()):
        # No cut comes near a wall, whose ghosts mirror points that must be in the same tile.
        margin = ghost[axis] + 1
        first = boxes[0][0][axis] + max(pitch, margin + ghost[axis] + skews[-1][axis])
        if axis == 0:
            first, pitch = -(-first // LINE) * LINE, -(-pitch // LINE) * LINE
        last = boxes[0][1][axis] - margin - ghost[axis] * storage.grid.at_wall(axis, 1)
        if first <= last:
            counts[axis], cuts[axis], pitches[axis] = 2 + (last - first) // pitch, first, pitch
    tiling: Tiling = (counts, cuts, pitches)
    plan.end_pass(tiling)


def deep_halo(workshop: Workshop, routines: Sequence[Routine], tile: Tile) -> Plan:
    """One wide exchange, then steps on a trapezoid that shrinks back to the block."""
    program = workshop.program
    plan = Plan(workshop, len(routines))
    turns, buffers = unroll(program, routines)
    width = turns[-1].skew
    plan.receive(plan.send(_halo(workshop, range(len(program.state)), width, corners=True)))
    boxes = [
        _grown(
            workshop.storage, t.task.overhang, [w - s for w, s in zip(width, t.skew, strict=True)]
        )
        for t in turns
    ]
    _tiled_pass(plan, turns, boxes, tile)
    return plan.finish(buffers)


def diamonds(workshop: Workshop, routines: Sequence[Routine], tile: Tile) -> Plan:
    """The swept rule in 1-D, for an even number of steps, with two messages in all.

    In each half, a rank builds the triangle on its own points, passes one edge of it on, and fills
    the valley at its other end. That moves its points along, and the second half moves them back.
    """
    program, storage = workshop.program, workshop.storage
    plan = Plan(workshop, len(routines))
    middle = len(routines) // 2
    first, halfway = unroll(program, routines[:middle])
    second, ending = unroll(program, routines[middle:])
    for turn in second:
        turn.step += middle
        turn.buffers = tuple(halfway[slot] for slot in turn.buffers)
    shift = max(first[-1].skew[0], second[-1].skew[0])
    first[-1].skew = second[-1].skew = (shift, 0, 0)
    edge = shift + program.ghost[0]
    left_wall, right_wall = (storage.grid.at_wall(0, side) for side in (0, 1))

    def span(low: int, high: int) -> Box:
        return (low, 0, 0), (high, 1, 1)

    for turns, moved in ((first, 0), (second, shift)):
        low, high = storage.low[0] + moved, storage.high[0] + moved
        triangle = [
            span(
                storage.low[0] - t.task.overhang[0] if left_wall else low + t.skew[0],
                storage.high[0] + t.task.overhang[0] if right_wall else high - t.skew[0],
            )
            for t in turns
        ]
        _tiled_pass(plan, turns, triangle, tile)
        slots = range(program.slot_count)
        if turns is first:
            transfer = Transfer((-1,), slots, span(low, low + edge), span(high, high + edge))
            valley, walled = high, right_wall
        else:
            transfer = Transfer((1,), slots, span(high - edge, high), span(low - edge, low))
            valley, walled = low, left_wall
        plan.receive(plan.send([transfer] if edge else []))
        for turn in () if walled else turns:
            plan.compute(turn, span(valley - turn.skew[0], valley + turn.skew[0]))
    return plan.finish([halfway[slot] for slot in ending])
