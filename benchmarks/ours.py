"""parpde's side of the workloads, through its public entry points alone."""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import parpde
from benchmarks import problems
from benchmarks.problems import Sample, Sampler


def _solve(equation: str, **settings: Any) -> Any:
    return getattr(parpde, equation)(**settings).solve(
        no_output="output" not in settings, quiet=True
    )


def _answer(result: Any) -> list[float]:
    from mpi4py import MPI

    world, start, shape = MPI.COMM_WORLD, [], []
    for line in list(result.coordinates.values())[::-1]:
        blocks = set(world.allgather((line[0], len(line))))
        start.append(sum(size for first, size in blocks if first < line[0]))
        shape.append(sum(size for _, size in blocks))
    return list(world.allreduce(problems.probe(next(iter(result.fields.values())), start, shape)))


def timed(equation: str, per: float = 1, against_exact: bool = False, **settings: Any) -> Sampler:
    def sample() -> Sample:
        result = _solve(equation, **settings)
        answer = [result.error["linf"]] if against_exact else _answer(result)
        return {"value": result.solve_seconds / per, "answer": answer, "summary": result.summary}

    return sample


def stencil(
    equation: str, points: int, dimension: int, steps: int, tails: bool = False, **settings: Any
) -> Sampler:
    """Seconds for each update of one point."""
    dt = problems.heat_step(points, dimension) if equation == "Heat" else problems.wave_step(points)

    def initial(*position: Any) -> Any:
        return np.prod([problems.profile(x, points, steps, tails) for x in position], axis=0)

    settings |= {"scheme": "ftcs"} if equation == "Heat" else {}
    grid = {"cells": [points - 1] * dimension, "initial": initial, "dt": dt, "t_end": steps * dt}
    return timed(equation, steps * points**dimension, **grid, **settings)


def periodic(equation: str, cells: list[int], dt: float, steps: int, **settings: Any) -> Sampler:
    """Seconds for each step."""
    ripples = problems.ripples(cells[0], len(cells))
    initial = {"u": 1 + ripples / 4} | (
        {"v": (1 - ripples) / 8} if len(settings.get("rhs", "u")) > 1 else {}
    )
    grid = {"cells": cells, "bc": "periodic", "initial": initial, "dt": dt, "t_end": steps * dt}
    return timed(equation, steps, **grid, **settings)


def gas(case: str, cells: list[int], reference: str, error: float) -> Sampler:
    """On the first grid, from `cells` up, that is as accurate as `error`."""
    # Even sizes keep Sod's initial jump on a face, as it is for the peer.
    grids = ([2 * round(n / 2 * 1.02**k) for n in cells] for k in count())
    grid = next(grids)

    def sample() -> Sample:
        nonlocal grid
        while True:
            result = _solve("Euler", case=case, cells=grid, snapshots=1)
            axes = list(result.coordinates.values())
            found = problems.density_error(result.fields["rho"], axes, reference)
            if found <= error:
                return {"value": result.solve_seconds, "answer": [found], "summary": result.summary}
            grid = next(grids)

    return sample


def with_memory(equation: str, cells: list[int], **settings: Any) -> Sampler:
    """The most that any rank holds beyond a process that has solved the same on a tiny grid."""
    from mpi4py import MPI

    def peak() -> int:
        # Not getrusage, which starts from the peak of the process that launched this one.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

    _solve(equation, cells=[64] * len(cells), **settings)
    loaded = peak()

    def sample() -> Sample:
        result = _solve(equation, cells=cells, **settings)
        value = max(MPI.COMM_WORLD.allgather(peak() - loaded))
        return {"value": value, "answer": _answer(result), "summary": result.summary}

    return sample


def peak_memory(points: int) -> Sampler:
    dt = problems.heat_step(points, 2)
    steps = {"dt": dt, "t_end": 32 * dt, "snapshots": 1, "output": "run", "overwrite": True}
    return with_memory("Heat", [points - 1] * 2, scheme="ftcs", **steps)


def snapshot(points: int) -> Sampler:
    def sample() -> Sample:
        grid = {"scheme": "ftcs", "cells": [points - 1] * 2, "initial": "x + y", "t_end": 0}
        return {"value": _solve("Heat", output="run", overwrite=True, **grid).output_seconds}

    return sample
