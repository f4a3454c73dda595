"""Stages as compiled kernels, and the numbers that they are called with."""

import time
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from parpde.expressions.evaluate import Evaluator
from parpde.kernels import cache, machine_code
from parpde.kernels.codegen import generate
from parpde.kernels.stage import Stage, Value
from parpde.parallel.agreement import on_root, rest_until_all_arrive, together
from parpde.parallel.mpi import Comm


def load_together(
    modules: Sequence[str], kernels: Sequence[str], comm: Comm, note: Callable[[str], None]
) -> tuple[list[ModuleType], list[int]]:
    """Modules for numba from their source, and the addresses of kernels from their LLVM text."""
    jobs: dict[str, Any] = dict.fromkeys(modules, cache) | dict.fromkeys(kernels, machine_code)

    def all_cached() -> bool:
        return all(maker.is_cached(text) for text, maker in jobs.items())

    was_cached = on_root(comm, all_cached)
    if not was_cached:
        note("compiling this scheme; later runs will find it cached")
    # One rank compiles each, and the others then find it on disk.
    with together(comm):
        try:
            for text, maker in list(jobs.items())[comm.rank :: comm.size]:
                maker.load(text)
        finally:
            rest_until_all_arrive(comm)
    with together(comm):
        loaded = list(map(cache.load, modules)), list(map(machine_code.load, kernels))
    if not was_cached and not all_cached():
        note(f"cannot keep kernels in {cache.folder()}; make room, or set PARPDE_CACHE")
    return loaded


class Library:
    """Collective. Each stage comes with the slots of its values; `others` are further modules."""

    def __init__(
        self,
        stages: Mapping[Stage, Mapping[Value, int]],
        dimension: int,
        comm: Comm,
        note: Callable[[str], None],
        others: Sequence[str] = (),
    ) -> None:
        begin = time.perf_counter()
        self.sources = {stage: generate(stage, slots, dimension) for stage, slots in stages.items()}
        texts = [source.text for source in self.sources.values()]
        self.others, addresses = load_together(others, texts, comm, note)
        self.addresses = dict(zip(stages, addresses, strict=True))
        self._evaluate = Evaluator([s for each in self.sources.values() for s in each.scalars])
        sizes = [len(source.scalars) for source in self.sources.values()]
        self._scalars = np.zeros(sum(sizes) + 1)
        starts = self._scalars.ctypes.data + 8 * np.cumsum([0, *sizes])
        self.scalars_at = dict(zip(stages, map(int, starts), strict=False))
        self.seconds = time.perf_counter() - begin

    def set_scalars(self, known: Mapping[str, float]) -> None:
        self._scalars[:-1] = self._evaluate(known.__getitem__)
