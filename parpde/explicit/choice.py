"""Choosing the schedule, its depth and its tiles. The choice never changes a result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parpde.errors import InputError
from parpde.explicit.model import Machine, Workload, best_depth, classic_seconds, swept_seconds
from parpde.explicit.program import Program, Reach, added
from parpde.grid.grid import Grid
from parpde.parallel.mpi import mpi
from parpde.settings.settled import Settings

# Round figures; benchmarks/model.py fits them. The latency varies most, so it is measured here.
_SECONDS_FOR_EACH_OPERATION = 0.04e-9
_BANDWIDTH = 5e9
_LEVEL_1_BYTES = 32 << 10
_LEVEL_3_BYTES = 4 << 20  # one core's share
_DEEPEST = 512
# A run can stop only between sweeps, so none lasts longer than this or than writing a checkpoint.
_SWEEP_SECONDS = 0.5
_DISK_BANDWIDTH = 1e9


@dataclass(frozen=True)
class Schedule:
    name: str
    depth: int  # steps for each exchange
    tile: tuple[int, ...] | None
    pad: Reach


def _latency(grid: Grid) -> float:
    """The time of one exchange with the neighbouring ranks, from the fastest of a few bursts."""
    comm = grid.comm
    if comm.size == 1:
        return 0.0
    sent, received = np.zeros(1), np.zeros(1)
    requests = [
        comm.Send_init(sent, (comm.rank + 1) % comm.size),
        comm.Recv_init(received, (comm.rank - 1) % comm.size),
    ]
    start_all, wait_all = mpi().Prequest.Startall, mpi().Request.Waitall
    times = []
    for _ in range(4):
        begin = time.perf_counter()
        for _ in range(4):
            start_all(requests)
            wait_all(requests)
        times.append((time.perf_counter() - begin) / 4)
    for request in requests:
        request.Free()
    return grid.max(min(times))


def _cache_tile(program: Program, counts: list[int]) -> tuple[tuple[int, ...] | None, int]:
    """A tile that keeps a sweep in cache, if the block does not fit there, and its depth."""
    point_bytes = 8 * program.array_count
    reach = max(1, *program.reach(2)) / 2
    block_bytes = point_bytes * math.prod(counts)
    if len(counts) == 1:
        tile = (max(512, _LEVEL_1_BYTES // 2 // point_bytes),)
        return (tile, max(2, int(256 / reach))) if block_bytes > 2 * _LEVEL_1_BYTES else (None, 1)
    if block_bytes <= _LEVEL_3_BYTES:
        return None, 1
    # Long rows in the last cache beat short ones in a nearer cache: prefetching needs a run-up.
    width = max(1024, 64 * 1024 // point_bytes) + 256
    if len(counts) == 2:
        return (width, 4), max(2, int(32 / reach))
    return (width, 48, 4), max(1, int(16 / reach))


def choose(
    program: Program, grid: Grid, settings: Settings, note: Callable[[str], None]
) -> Schedule:
    """The same choice on every rank."""
    wanted = settings.decomposition
    classic = Schedule("classic", 1, None, program.ghost)
    if wanted == "classic":
        return classic
    if program.refills:
        if wanted == "swept":
            raise InputError(
                "a Python function of time or of the solution must be called at every step, so "
                "it cannot run swept. Give it as text, or use decomposition 'auto'."
            )
        return classic
    dimension = grid.dimension
    counts = [axis.size // parts for axis, parts in zip(grid.axes, grid.layout, strict=True)]
    cut = [axis.periodic or parts > 1 for axis, parts in zip(grid.axes, grid.layout, strict=True)]
    per_step = [-(-width // 2) for width in program.reach(2)]
    work = Workload(
        counts,
        per_step,
        cut,
        len(program.steps[0].tasks),
        len(program.state),
        program.slot_count,
        not grid.axes[0].periodic,
    )
    point_seconds = _SECONDS_FOR_EACH_OPERATION * max(1, program.operations)
    machine = Machine(_latency(grid), _BANDWIDTH, point_seconds)
    # A halo, or two triangles side by side, must stay clear of the far wall's mirror images.
    room = [
        (n - 2 * g - 1) // (2 if dimension == 1 else 1)
        for n, g in zip(counts, program.ghost, strict=False)
    ]

    tile, tile_depth = _cache_tile(program, counts)
    deepest = min(
        [_DEEPEST, *(room[a] // per_step[a] for a in range(dimension) if cut[a] and per_step[a])]
    )
    sweep_seconds = max(_SWEEP_SECONDS, 8 * work.fields * math.prod(counts) / _DISK_BANDWIDTH)
    deepest = max(1, min(deepest, int(sweep_seconds / (point_seconds * math.prod(counts)))))
    depth = best_depth(machine, work, deepest)
    if tile is not None:
        # A tile is no deeper than the cache allows, nor than an eighth of the block is redundant.
        while tile_depth > 1 and work.halo_points(tile_depth / 2) > math.prod(counts) / 8:
            tile_depth //= 2
        depth = min(deepest, tile_depth if dimension > 1 else max(depth, tile_depth))
    gains = any(cut) and swept_seconds(machine, work, depth) < classic_seconds(machine, work)
    if wanted == "auto" and not (tile or gains or settings.depth or settings.tile):
        return classic
    depth = min(settings.depth or depth, 8 * _DEEPEST)
    if settings.tile:
        tile = None if settings.tile == "off" else (tuple(settings.tile) * 3)[:dimension]

    while depth:
        reach = program.reach(depth)
        excess = max(reach[a] / max(room[a], 0.5) if cut[a] else 0 for a in range(dimension))
        if excess <= 1:
            halo = [width * (a < dimension and cut[a]) for a, width in enumerate(reach)]
            return Schedule("swept", depth, tile, added(halo, program.ghost))
        depth = min(depth - 1, math.ceil(depth / excess))
    if wanted == "swept":
        note("the blocks are too thin to sweep, so the run is classic; its result is the same")
    return classic
