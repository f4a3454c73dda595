"""The cost of a step for each schedule, from latency, bandwidth and compute time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Machine:
    latency: float  # seconds for one exchange of tiny messages
    bandwidth: float  # bytes a second between two ranks
    point_seconds: float  # one step of one point that is in cache
    call_seconds: float = 15e-9  # entering a kernel


@dataclass(frozen=True)
class Workload:
    """One rank's share of a run. `reach` is how far one step carries information on each axis."""

    counts: Sequence[int]
    reach: Sequence[int]
    cut: Sequence[bool]  # whether the block has a neighbour along each axis
    stages: int = 1
    fields: int = 1
    buffers: int = 2
    walls: bool = False

    def halo_points(self, depth: float) -> float:
        """The points around the block that `depth` steps draw on."""
        sides = zip(self.counts, self.reach, self.cut, strict=False)
        return math.prod(n + 2 * depth * r * cut for n, r, cut in sides) - math.prod(self.counts)


def classic_seconds(machine: Machine, work: Workload) -> float:
    compute = math.prod(work.counts) * machine.point_seconds
    volume = 8 * work.fields * work.halo_points(1) / machine.bandwidth
    return compute + volume + work.stages * (machine.latency + 3 * machine.call_seconds)


def swept_seconds(machine: Machine, work: Workload, depth: int) -> float:
    """For one step, with an exchange every `depth` steps."""
    points = math.prod(work.counts)
    if len(work.counts) == 1:
        # Nothing is computed twice, but beside a wall one rank's share grows as another's shrinks.
        extra = work.walls * work.halo_points(depth) / 4
        volume = 8 * work.buffers * work.halo_points(depth) / 2
        calls = 2 * work.stages
    else:
        extra = work.halo_points((depth - 1) / 2)
        volume = 8 * work.fields * work.halo_points(depth)
        calls = work.stages
    exchange = machine.latency + volume / machine.bandwidth
    return (
        (points + extra) * machine.point_seconds + calls * machine.call_seconds + exchange / depth
    )


def best_depth(machine: Machine, work: Workload, deepest: int) -> int:
    depths = sorted({min(deepest, 2**power) for power in range(12)})
    costs = [swept_seconds(machine, work, depth) for depth in depths]
    # Among depths that are as good as equal, the shallowest needs the least memory and planning.
    return next(d for d, cost in zip(depths, costs, strict=True) if cost <= 1.01 * min(costs))
