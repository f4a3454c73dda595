"""The stages of an implicit system as compiled kernels on one block."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.coefficients import Live
from parpde.grid.grid import Grid
from parpde.implicit.formulas import EXTRA, Formulas
from parpde.kernels import tables
from parpde.kernels.library import Library
from parpde.kernels.machine_code import as_function
from parpde.kernels.stage import Box, Output, Zones
from parpde.kernels.storage import Storage, View
from parpde.linear.stencil_matrix import Patch
from parpde.parallel.agreement import together


class CompiledOperator:
    """Collective. Arrays have one row for each field or coupling, and then the block's shape."""

    def __init__(self, formulas: Formulas, grid: Grid, wanted: Sequence[Zones]) -> None:
        self.formulas, self.grid, self.compile_seconds = formulas, grid, 0.0
        self._fields, dimension = formulas.operator.fields, grid.dimension
        pad = [formulas.pad * (axis < dimension) for axis in range(3)]
        with together(grid.comm):
            self.storage = storage = Storage(grid, pad, len(self._fields), formulas.coefficients)
            storage.sample_profiles()
        self._blocks = [storage.block(slot) for slot in range(len(self._fields))]
        self._halos = [
            storage.block(slot, [formulas.width] * 3) for slot in range(len(self._fields))
        ]
        self._exchanges = grid.comm.size > 1 or any(axis.periodic for axis in grid.axes)
        self._sampled_at: dict[Live, float] = {}
        self._calls: dict[Zones, _Calls] = {}
        self._compile(wanted)

    def _compile(self, wanted: Sequence[Zones]) -> None:
        slots = {value: slot for slot, value in enumerate(self.formulas.values.values())}
        stages = {stage: slots for zones in wanted for stage in zones.stages}
        library = Library(
            stages, self.grid.dimension, self.grid.comm, self.formulas.operator.problem.note
        )
        library.set_scalars({})
        self.compile_seconds += library.seconds
        self._calls |= {zones: _Calls(zones, library, self.storage) for zones in wanted}

    def set_fields(self, blocks: Iterable[Array]) -> None:
        for block, values, halo in zip(self._blocks, blocks, self._halos, strict=True):
            block[...] = values
            if self._exchanges:
                self.grid.exchange(halo, self.formulas.width)

    def set_state(
        self,
        t: float,
        blocks: Iterable[Array],
        pin: Callable[[dict[str, Array], float], None],
        slopes: bool = False,
    ) -> None:
        storage = self.storage
        self.set_fields(blocks)
        storage.clock[tables.ORIGIN] = t
        state = dict(zip(self._fields, self._blocks, strict=True))
        if any(live.fields for live in storage.lives):
            pin(state, t)
        for live in storage.lives:
            if live.fields and (slopes or live.slope_in is None):
                storage.refill(live, t, state, self.formulas.width)
            elif not live.fields and self._sampled_at.get(live) != t:
                self._sampled_at[live] = t
                storage.tabulate(live, [t])

    def run(self, zones: Zones, into: Array) -> "_Calls":
        if zones not in self._calls:
            self._compile([zones])
        self._calls[zones].run(into)
        return self._calls[zones]

    def patches(self, values: Array) -> list[Patch]:
        """The Jacobian at the state that was set. `values` takes its first patch."""
        formulas, low = self.formulas, self.storage.low

        def index(box: Box) -> tuple[slice, ...]:
            return tuple(
                slice(box[0][a] - low[a], box[1][a] - low[a]) for a in range(self.grid.dimension)
            )[::-1]

        extras = self.run(formulas.entries, values).extras
        whole = Patch(index((low, self.storage.high)), formulas.couplings, values)
        return [
            whole,
            *(Patch(index(box), formulas.extra_couplings, array) for box, array in extras),
        ]


class _Calls:
    """The calls that cover a block with one stage."""

    def __init__(self, zones: Zones, library: Library, storage: Storage) -> None:
        self._library, self._storage = library, storage  # they own memory that kernels read
        dimension, block = storage.grid.dimension, (storage.low, storage.high)
        self._main = {key: View(dimension) for key in zones.interior.outputs}
        self.extras: list[tuple[Box, Array]] = []
        self._calls: list[tuple[Callable[..., None], tuple[int, ...]]] = []
        self._kept: list[object] = []
        for stage, box in zones.boxes(storage.grid, block, block):
            sizes = [high - low for low, high in zip(*box, strict=True)]
            if min(sizes) <= 0:
                continue
            views = self._main | {
                key: View(dimension) for key in stage.outputs if key.group == EXTRA
            }
            if extra := len(views) - len(self._main):
                self.extras.append((box, np.zeros([extra, *sizes[:dimension][::-1]])))
                for number, array in enumerate(self.extras[-1][1]):
                    views[Output(EXTRA, number)].show(array, box[0])
            arrays = [
                array
                if isinstance(array, int)
                else views[array].address
                if isinstance(array, Output)
                else storage.argument(array)
                for array in library.sources[stage].arrays
            ]
            arguments = np.array([library.scalars_at[stage], *arrays], dtype=np.int64)
            self._kept += [views, arguments]
            words = (arguments.ctypes.data, storage.frame.ctypes.data, *box[0], *sizes, 0)
            self._calls.append((as_function(library.addresses[stage]), words))
        self._into: Array | None = None

    def run(self, into: Array) -> None:
        if into is not self._into:
            self._into = into
            for view, array in zip(self._main.values(), into, strict=True):
                view.show(array, self._storage.low)
        for function, words in self._calls:
            function(*words)
