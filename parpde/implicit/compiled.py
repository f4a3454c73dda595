"""A discretisation's rates, Jacobian and products as compiled kernels on one block."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from parpde.arrays import Array
from parpde.discretisation.coefficients import Live, Profile
from parpde.discretisation.operator import Discretisation, partials
from parpde.discretisation.zones import NEAR, in_zone, margins_of, reaches, zoned
from parpde.errors import InputError
from parpde.expressions.tree import HERE, Expr, lift, load, loads, names, rebuild, total, where
from parpde.grid.grid import Grid
from parpde.kernels import tables
from parpde.kernels.library import Library
from parpde.kernels.machine_code import as_function
from parpde.kernels.stage import Box, Output, Stage, Value, Zones, widest
from parpde.kernels.storage import Storage, View
from parpde.linear.stencil_matrix import Coupling, Patch
from parpde.parallel.agreement import together

_MAIN, _EXTRA = "main", "extra"


class Formulas:
    """The stages, before any grid. The Jacobian is that of -weight * rate."""

    def __init__(self, operator: Discretisation) -> None:
        self.operator, fields = operator, operator.fields
        self.values = {field: Value() for field in fields}
        self._rates = operator.rates()
        self._slopes: dict[Coupling, list[Expr]] = {
            Coupling(row, row, HERE): [lift(0), lift(0)] for row in range(len(fields))
        }
        for near_walls in (False, True):
            if near_walls:
                self.couplings = list(self._slopes)
            for row, (field, rate) in enumerate(self._rates.items()):
                weight = -in_zone(operator.weight(field), near_walls)
                for (column, offset), slope in partials(in_zone(rate, near_walls)).items():
                    coupling = Coupling(row, fields.index(column), offset)
                    self._slopes.setdefault(coupling, [lift(0), lift(0)])[near_walls] = (
                        weight * slope
                    )
        self.extra_couplings = list(self._slopes)[len(self.couplings) :]
        slopes = [slope for pair in self._slopes.values() for slope in pair]
        self.linear = not names(*slopes) and all(
            isinstance(n.value[0], Profile) for n in loads(*slopes)
        )
        roots = [in_zone(rate, near) for rate in self._rates.values() for near in (False, True)]
        needed, farthest = reaches([*roots, *slopes], len(operator.axes))
        self.width = max(1, *widest(reach for key, reach in needed.items()))
        self.pad = max(self.width, *farthest)
        self.min_width = max(self.pad + 1, *map(max, margins_of(roots)))
        self.coefficients = [key for key in needed if not isinstance(key, str)]
        for axis, reach in zip(operator.axes, farthest, strict=False):
            if axis.size < reach + (not axis.periodic):
                raise InputError(
                    f"this equation reaches {reach} cells along {axis.name}. Use at least as many."
                )

    def _stage(self, outputs: Mapping[Output, Expr]) -> Zones:
        trees = list(outputs.values())
        parts = {
            n: load(self.values[n.value[0]], n.value[1])
            for n in loads(*trees)
            if n.value[0] in self.values
        }
        return Zones(Stage(dict(zip(outputs, rebuild(trees, parts=parts), strict=True))))

    @cached_property
    def rates(self) -> Zones:
        return self._stage({Output(_MAIN, n): rate for n, rate in enumerate(self._rates.values())})

    @cached_property
    def entries(self) -> Zones:
        outputs = {
            Output(group, n): where(NEAR, *self._slopes[coupling][::-1])
            for group, couplings in ((_MAIN, self.couplings), (_EXTRA, self.extra_couplings))
            for n, coupling in enumerate(couplings)
        }
        zones = self._stage(outputs)
        for key in [key for key in outputs if key.group == _EXTRA]:
            del zones.interior.outputs[key]
        return zones

    @cached_property
    def products(self) -> Zones:
        """The Jacobian of a linear operator times the fields."""
        fields, outputs = self.operator.fields, {}
        for row in range(len(fields)):
            terms = [(c, slopes) for c, slopes in self._slopes.items() if c.row == row]
            interior, general = (
                total(
                    where(slopes[near] != 0, slopes[near] * load(fields[c.column], c.offset), 0)
                    if near
                    else slopes[near] * load(fields[c.column], c.offset)
                    for c, slopes in terms
                )
                for near in (False, True)
            )
            outputs[Output(_MAIN, row)] = where(NEAR, general, zoned(interior))
        return self._stage(outputs)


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
                key: View(dimension) for key in stage.outputs if key.group == _EXTRA
            }
            if extra := len(views) - len(self._main):
                self.extras.append((box, np.zeros([extra, *sizes[:dimension][::-1]])))
                for number, array in enumerate(self.extras[-1][1]):
                    views[Output(_EXTRA, number)].show(array, box[0])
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
