"""A program's compiled kernels, and the numbers they are called with."""

from collections.abc import Callable

import numpy as np

from parpde.explicit.codegen import generate
from parpde.explicit.program import Program, Task, Turn
from parpde.explicit.scheme import Coefficient
from parpde.expressions.evaluate import Evaluator
from parpde.kernels import cache
from parpde.parallel.agreement import on_root, rest_until_all_arrive, together
from parpde.parallel.mpi import Comm


class Kernels:
    def __init__(self, program: Program, comm: Comm, note: Callable[[str], None]) -> None:
        self._program = program
        self._sources = {
            task: generate(task.stage, routine.slots, program.dimension)
            for routine in program.routines
            for task in routine.tasks
        }
        texts = [cache.runtime_source(), *(source.text for source in self._sources.values())]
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
            self.runtime, *modules = map(cache.load, texts)
        if not was_cached and not all(map(cache.is_cached, texts)):
            note(f"cannot keep kernels in {cache.folder()}; make room, or set PARPDE_CACHE")
        self.modules = dict(zip(self._sources, modules, strict=True))
        self._evaluate = Evaluator([s for each in self._sources.values() for s in each.scalars])
        sizes = [len(source.scalars) for source in self._sources.values()]
        self._scalars = np.zeros(sum(sizes) + 1)
        starts = self._scalars.ctypes.data + 8 * np.cumsum([0, *sizes])
        self._scalars_at: dict[Task, int] = dict(zip(self._sources, map(int, starts), strict=False))

    def set_step(self, dt: float, previous_dt: float) -> None:
        self._scalars[:-1] = self._evaluate({"dt": dt, "previous dt": previous_dt}.__getitem__)

    def arguments(self, turn: Turn) -> tuple[int, ...]:
        program = self._program
        buffers = [
            program.slot_count + program.coefficients.index(array)
            if isinstance(array, Coefficient)
            else turn.buffers[array]
            for array in self._sources[turn.task].arrays
        ]
        peaks = [program.peak_keys.index(key) for key in turn.task.stage.watched]
        return (self._scalars_at[turn.task], *buffers, *peaks)
