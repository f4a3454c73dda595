"""Stages as compiled kernels, and the numbers that they are called with."""

import time
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType

import numpy as np

from parpde.expressions.evaluate import Evaluator
from parpde.kernels import cache
from parpde.kernels.codegen import generate
from parpde.kernels.stage import Stage, Value
from parpde.parallel.agreement import on_root, rest_until_all_arrive, together
from parpde.parallel.mpi import Comm


def load_together(
    texts: Sequence[str], comm: Comm, note: Callable[[str], None]
) -> list[ModuleType]:
    was_cached = on_root(comm, lambda: all(map(cache.is_cached, texts)))
    if not was_cached:
        note("compiling this scheme; later runs will find it cached")
    # One rank compiles each kernel, and the others then find it on disk.
    with together(comm):
        try:
            for text in list(dict.fromkeys(texts))[comm.rank :: comm.size]:
                cache.load(text)
        finally:
            rest_until_all_arrive(comm)
    with together(comm):
        modules = list(map(cache.load, texts))
    if not was_cached and not all(map(cache.is_cached, texts)):
        note(f"cannot keep kernels in {cache.folder()}; make room, or set PARPDE_CACHE")
    return modules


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
        modules = load_together(
            [*others, *(each.text for each in self.sources.values())], comm, note
        )
        self.others = modules[: len(others)]
        self.kernels = {s: m.kernel for s, m in zip(stages, modules[len(others) :], strict=True)}
        self._evaluate = Evaluator([s for each in self.sources.values() for s in each.scalars])
        sizes = [len(source.scalars) for source in self.sources.values()]
        self._scalars = np.zeros(sum(sizes) + 1)
        starts = self._scalars.ctypes.data + 8 * np.cumsum([0, *sizes])
        self.scalars_at = dict(zip(stages, map(int, starts), strict=False))
        self.seconds = time.perf_counter() - begin

    def set_scalars(self, known: Mapping[str, float]) -> None:
        self._scalars[:-1] = self._evaluate(known.__getitem__)
