"""What the machine itself allows, and whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems import Sample, Sampler


def bandwidth(points: int) -> Sampler:
    """Seconds for each value of a compiled loop that reads one array and writes another."""
    import numba

    @numba.njit
    def stream(first: Any, second: Any, sweeps: int) -> None:
        for _ in range(sweeps):
            for i in range(first.size):
                second[i] = 0.999 * first[i]
            first, second = second, first

    arrays = np.ones(points), np.ones(points + 256)[256:]

    def sample() -> Sample:
        begin = time.perf_counter()
        stream(*arrays, 32)
        return {"value": (time.perf_counter() - begin) / (32 * points)}

    return sample


def message_bytes() -> Sampler:
    """Seconds for each byte that two ranks trade in long messages."""
    from mpi4py import MPI

    world, sent, received = MPI.COMM_WORLD, np.ones(1 << 15), np.ones(1 << 15)

    def sample() -> Sample:
        world.Barrier()
        begin = time.perf_counter()
        for _ in range(500):
            world.Sendrecv(sent, 1 - world.rank, recvbuf=received)
        return {"value": (time.perf_counter() - begin) / (500 * sent.nbytes)}

    return sample


def constant(value: float) -> Sampler:
    return lambda: {"value": value}


def raw_write(values: int) -> Sampler:
    """Every rank writes its share of one file, then syncs."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    data = np.random.default_rng(0).uniform(size=values // world.size)

    def sample() -> Sample:
        if world.rank == 0:
            Path("raw").unlink(missing_ok=True)
        world.Barrier()
        begin = time.perf_counter()
        with open(os.open("raw", os.O_WRONLY | os.O_CREAT), "wb") as file:
            file.seek(world.rank * data.nbytes)
            file.write(data.data)
            file.flush()
            os.fsync(file.fileno())
        world.Barrier()
        return {"value": time.perf_counter() - begin}

    return sample


def process(words: list[str], python: str = sys.executable, cold: bool = False) -> Sampler:
    """A whole Python process. Its answer is the numbers that it prints, if it prints only those."""

    def sample() -> Sample:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"PARPDE_CACHE": empty} if cold else {})
            begin = time.perf_counter()
            out = subprocess.check_output([python, *words], env=environment, text=True)
            return {"value": time.perf_counter() - begin, "answer": [float(w) for w in out.split()]}

    return sample
