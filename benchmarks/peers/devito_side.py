"""Devito, at its most aggressive optimisation, with its block sizes tuned in the warm-up."""

import os
import time
from functools import reduce

import devito
import numpy as np

from benchmarks import problems
from benchmarks.problems import Sample, Sampler


def stencil(equation: str, points: int, dimension: int, steps: int, tails: bool = False) -> Sampler:
    threads = int(os.environ["OMP_NUM_THREADS"])
    parallel = "OMPI_COMM_WORLD_SIZE" in os.environ
    devito.configuration["log-level"] = "ERROR"
    devito.configuration["language"] = "openmp" if threads > 1 else "C"
    devito.configuration["mpi"] = "diag2" if parallel else False
    grid = devito.Grid(shape=(points,) * dimension, extent=(1.0,) * dimension, dtype=np.float64)
    # Two buffers for the wave as well: the new level replaces the oldest, which saves traffic.
    u = devito.TimeFunction(
        name="u",
        grid=grid,
        space_order=2,
        time_order=1 + (equation == "Wave"),
        save=devito.Buffer(2),
    )
    if equation == "Heat":
        update = u + problems.heat_step(points, dimension) * u.laplace
    else:
        update = 2 * u - u.backward + problems.wave_step(points) ** 2 * u.laplace
    operator = devito.Operator(
        devito.Eq(u.forward, update, subdomain=grid.interior),
        subs=grid.spacing_map,
        opt=("advanced", {"blockrelax": True} if dimension > 2 else {}),
    )
    line = problems.profile(np.linspace(0, 1, points), points, steps, tails)
    line[[0, -1]] = 0
    slices = [grid.distributor.glb_slices[axis] for axis in grid.dimensions]
    initial = reduce(np.multiply.outer, [line[part] for part in slices])
    # The level before the start, by the same Taylor step as parpde's.
    wavenumber = np.pi * problems.mode_number(points, steps) / (points - 1)
    earlier = 1 - 0.25 * dimension * (1 - np.cos(wavenumber))
    blocks: dict[str, int] = {}
    if dimension > 2:
        tuned = operator.arguments(time_M=60, autotune=("aggressive", "destructive"))
        blocks = {key: value for key, value in tuned.items() if key.endswith("blk0_size")}

    def sample() -> Sample:
        levels = np.asarray(u.data)
        levels[0], levels[1] = initial, earlier * initial
        begin = time.perf_counter()
        operator.apply(time_m=0, time_M=steps - 1, **blocks)
        seconds = time.perf_counter() - begin
        answer = problems.probe(levels[steps % 2], [part.start for part in slices], grid.shape)
        answer = grid.distributor.comm.allreduce(answer) if parallel else answer
        return {"value": seconds / (steps * points**dimension), "answer": list(answer)}

    return sample
