"""The compiled code that all schemes share: the executor of plans, walls, copies and messages.

It is loaded through `cache.load`, so that it is compiled once and kept with the kernels.
"""

from typing import Any

from numba import types

from parpde.kernels.compiled import cfunc, njit
from parpde.kernels.intrinsics import (
    KERNEL,
    call,
    call_for_code,
    doubles,
    flush_subnormals,
    restore_mode,
    select,
    ticks,
    words,
)
from parpde.kernels.tables import (
    ARGUMENTS,
    BUFFERS,
    COUNT,
    CUT,
    FIRST,
    FUNCTION,
    HIGH,
    LAST,
    LEVEL_WORDS,
    LOW,
    MPI_ERROR,
    PASS_WORDS,
    PITCH,
    SKEW,
    STEP,
    STRIDE_Y,
    STRIDE_Z,
    TOTAL_TICKS,
    WAITING_TICKS,
)

_FAR = 1 << 60
_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy"}


@njit(types.void(*[types.int64] * 4), **_OPTIONS)
def _run_tiles(pass_address: int, levels: int, frame_address: int, first_step: int) -> None:
    this = words(pass_address)
    # The slowest axis is innermost, so tiles move as a wavefront through memory.
    for i in range(this[COUNT]):
        x1 = this[CUT] + i * this[PITCH]
        x0 = select(i > 0, x1 - this[PITCH], -_FAR)
        x1 = select(i + 1 < this[COUNT], x1, _FAR)
        for j in range(this[COUNT + 1]):
            y1 = this[CUT + 1] + j * this[PITCH + 1]
            y0 = select(j > 0, y1 - this[PITCH + 1], -_FAR)
            y1 = select(j + 1 < this[COUNT + 1], y1, _FAR)
            for k in range(this[COUNT + 2]):
                z1 = this[CUT + 2] + k * this[PITCH + 2]
                z0 = select(k > 0, z1 - this[PITCH + 2], -_FAR)
                z1 = select(k + 1 < this[COUNT + 2], z1, _FAR)
                for row in range(this[FIRST], this[LAST]):
                    level = words(levels + 8 * LEVEL_WORDS * row)
                    x = max(level[LOW], x0 - level[SKEW])
                    y = max(level[LOW + 1], y0 - level[SKEW + 1])
                    z = max(level[LOW + 2], z0 - level[SKEW + 2])
                    nx = min(level[HIGH], x1 - level[SKEW]) - x
                    ny = min(level[HIGH + 1], y1 - level[SKEW + 1]) - y
                    nz = min(level[HIGH + 2], z1 - level[SKEW + 2]) - z
                    if (nx > 0) & (ny > 0) & (nz > 0):
                        step = first_step + level[STEP]
                        call(
                            level[FUNCTION],
                            (level[ARGUMENTS], frame_address, x, y, z, nx, ny, nz, step),
                        )


@njit(types.void(*[types.int64] * 8), **_OPTIONS)
def execute(
    passes: int,
    pass_count: int,
    levels: int,
    frame_address: int,
    renaming_address: int,
    slot_count: int,
    steps: int,
    repeats: int,
) -> None:
    """Run a plan of `steps` steps `repeats` times, renaming the buffers after each."""
    mode = flush_subnormals()
    frame, renaming = words(frame_address), words(renaming_address)
    frame[TOTAL_TICKS] -= ticks()
    for repeat in range(repeats):
        if frame[MPI_ERROR]:
            break
        for place in range(pass_count):
            this = words(passes + 8 * PASS_WORDS * place)
            if this[COUNT] * this[COUNT + 1] * this[COUNT + 2] > 1:
                _run_tiles(passes + 8 * PASS_WORDS * place, levels, frame_address, repeat * steps)
                continue
            for row in range(this[FIRST], this[LAST]):
                level = words(levels + 8 * LEVEL_WORDS * row)
                x, y, z = level[LOW], level[LOW + 1], level[LOW + 2]
                nx, ny, nz = level[HIGH] - x, level[HIGH + 1] - y, level[HIGH + 2] - z
                step = repeat * steps + level[STEP]
                call(level[FUNCTION], (level[ARGUMENTS], frame_address, x, y, z, nx, ny, nz, step))
        for slot in range(slot_count):
            renaming[slot_count + slot] = frame[BUFFERS + renaming[slot]]
        for slot in range(slot_count):
            frame[BUFFERS + slot] = renaming[slot_count + slot]
    frame[TOTAL_TICKS] += ticks()
    restore_mode(mode)


@cfunc(KERNEL, **_OPTIONS)
def fill_wall(
    arguments: int, shared: int, x: int, y: int, z: int, nx: int, ny: int, nz: int, step: int
) -> None:
    """ghost[k] = mirror * inside[k] + (base + slope * k) * (g - alpha * edge), on a wall's box."""
    given, frame = words(arguments), words(shared)
    u, table, weights = doubles(frame[BUFFERS + given[0]]), words(given[1]), doubles(given[2])
    inward, ghosts, centred, pinned = given[3], given[4], given[5], given[6]
    g, alpha = doubles(table[0] + 8 * step * table[1]), doubles(table[2])
    mirror, base, slope = weights[0], weights[1], weights[2]
    sy, sz = frame[STRIDE_Y], frame[STRIDE_Z]
    if nx * ny * nz == 1 and ghosts == 1 and pinned:  # the usual wall in 1-D, without the loops
        edge, data = x + y * sy + z * sz, g[x * table[3] + y * table[4] + z * table[5]]
        u[edge], u[edge - inward] = data, mirror * u[edge + inward] + base * data
        return
    # A wall across x is one point wide, so its loop runs along y.
    length, stride, pitch = nx, 1, table[3]
    if nx == 1:
        length, stride, pitch, ny = ny, sy, table[4], 1
    for k in range(z, z + nz):
        for j in range(y, y + ny):
            edge, entry = x + j * sy + k * sz, x * table[3] + j * table[4] + k * table[5]
            if pinned:
                for i in range(length):
                    u[edge + i * stride] = g[entry + i * pitch]
            for layer in range(1, ghosts + 1):
                weight = base + slope * layer
                ghost, image = edge - layer * inward, edge + (layer - centred) * inward
                for i in range(length):
                    gap = g[entry + i * pitch] - alpha[entry + i * pitch] * u[edge + i * stride]
                    u[ghost + i * stride] = mirror * u[image + i * stride] + weight * gap


@cfunc(KERNEL, **_OPTIONS)
def copy_box(
    arguments: int, shared: int, x: int, y: int, z: int, nx: int, ny: int, nz: int, step: int
) -> None:
    """Copy a box of a buffer to a message, or back."""
    given, frame = words(arguments), words(shared)
    message, unpack = given[1], given[2]
    for k in range(z, z + nz):
        for j in range(y, y + ny):
            row = frame[BUFFERS + given[0]] + 8 * (x + j * frame[STRIDE_Y] + k * frame[STRIDE_Z])
            source = doubles(select(unpack != 0, message, row))
            target = doubles(select(unpack != 0, row, message))
            for i in range(nx):
                target[i] = source[i]
            message += 8 * nx


@cfunc(KERNEL, **_OPTIONS)
def call_mpi(
    arguments: int, shared: int, x: int, y: int, z: int, nx: int, ny: int, nz: int, step: int
) -> None:
    """MPI_Start, or MPI_Wait where there is a status to fill, on each of `nx` requests.

    After an error no more calls are made, as a wait might never end.
    """
    given, frame = words(arguments), words(shared)
    if given[1]:
        frame[WAITING_TICKS] -= ticks()
        for i in range(nx):
            if not frame[MPI_ERROR]:
                frame[MPI_ERROR] = call_for_code(given[0], (given[2 + i], given[1]))
        frame[WAITING_TICKS] += ticks()
    else:
        for i in range(nx):
            if not frame[MPI_ERROR]:
                frame[MPI_ERROR] = call_for_code(given[0], (given[2 + i],))
