"""One stage to the source of its kernel."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from parpde.discretisation.coefficients import Coefficient, Profile
from parpde.expressions.source import statements
from parpde.expressions.tree import (
    HERE,
    Expr,
    Offset,
    largest_subtrees,
    load,
    loads,
    name,
    rebuild,
    walk,
)
from parpde.kernels.stage import Output, Stage, Value

_TEMPLATE = """\
import math

import numpy as np
from numba import types

from parpde.kernels.compiled import cfunc, njit
from parpde.kernels.intrinsics import *
from parpde.kernels.tables import *


@njit(
    types.void(*[types.int64] * {word_count}, types.float64, types.CPointer(types.int64),
               types.CPointer(types.int64), *[DOUBLES] * {pointer_count}),
    cache=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True,
)
def box(nx, ny, nz, sy, sz, {strides}t, peaks, keys, scalars, {arrays}):
    pointers_are_distinct()
{before}
{loops}
{after}


@cfunc(KERNEL, cache=True, error_model="numpy")
def kernel(arguments, shared, x, y, z, nx, ny, nz, step):
    given, frame = words(arguments), words(shared)
    clock, sy, sz = doubles(frame[CLOCK]), frame[STRIDE_Y], frame[STRIDE_Z]
    t = clock[ORIGIN] + (clock[INDEX] + step) * clock[DT]
    start = 8 * (x + y * sy + z * sz)
{views}
    box(nx, ny, nz, sy, sz, {stride_values}t, words(frame[PEAKS]), words(arguments + {keys_at}),
        doubles(given[0]), {pointers})
"""
_LOOP = """\
    for k in range({ranges[2]}):
        for j in range({ranges[1]}):
            row = j * sy + k * sz
            for i in range(nx):
                p = row + i
{body}"""
# A light stencil is bound by its loads. Rows taken together share those of the rows between them.
_ROWS_TOGETHER = {1: 4, 2: 2}
_LIGHT_STENCIL = 40  # nodes


@dataclass
class KernelSource:
    """The kernel's arguments are the address of `scalars`, the `arrays`, the peaks' places.

    A padded array is passed as its slot, and any other as the address of its view.
    Numbers are passed in rather than written out, so one kernel serves every size and parameter.
    """

    text: str
    scalars: list[Expr]  # functions of the step length alone
    arrays: list[int | Coefficient | Output]


def _is_uniform(leaf: Expr) -> bool:
    return leaf.op == "number" or (leaf.op == "name" and leaf.value != "t")


def _multiply_by_reciprocal(node: Expr) -> Expr:
    if node.op == "divide":
        uniform = largest_subtrees(node.args, _is_uniform)
        if node.args[1] in set(uniform) and node.args[0] not in set(uniform):
            return node.args[0] * (1 / node.args[1])
    return node


def is_padded(key: Coefficient | Output | int, dimension: int) -> bool:
    return isinstance(key, int) or (isinstance(key, Profile) and len(key.axes) == dimension)


def _index(offset: Offset) -> str:
    terms = zip(offset, ("", " * sy", " * sz"), strict=True)
    return "p" + "".join(f" + {distance}{stride}" for distance, stride in terms if distance)


class _Views:
    """Arrays with strides of their own. Those of one shape share them, to save registers."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self.shapes: dict[Any, Coefficient | Output] = {}

    def axes(self, key: Coefficient | Output) -> Collection[int]:
        return range(self._dimension) if isinstance(key, Output) else key.axes

    def index(self, key: Coefficient | Output, offset: Offset) -> str:
        shape = key.group if isinstance(key, Output) else key.axes
        self.shapes.setdefault(shape, key)
        n = list(self.shapes).index(shape)
        terms = [f"i + {offset[0]}", f"(j + {offset[1]}) * sy{n}", f"(k + {offset[2]}) * sz{n}"]
        return " + ".join(terms[axis] for axis in sorted(self.axes(key))) or "0"

    def start(self, key: Coefficient | Output, view: str) -> str:
        x = "x + " * (0 in self.axes(key))
        place = f"{x}y * {view}[VIEW_Y] + z * {view}[VIEW_Z] + step * {view}[VIEW_STEP]"
        return f"doubles({view}[VIEW_START] + 8 * ({place}))"


def _indented(lines: list[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)


def _rows_together(stage: Stage, roots: list[Expr]) -> tuple[int, int]:
    """The axis along which rows are taken together, and how many."""
    axis = max((a for leaf in loads(*roots) for a in (1, 2) if leaf.value[1][a]), default=0)
    light = len(walk(*roots)) <= _LIGHT_STENCIL and not stage.watched
    light = light and all(isinstance(key, Value) for key in stage.outputs)
    return (axis, _ROWS_TOGETHER[axis]) if axis and light else (1, 1)


def generate(stage: Stage, slots: Mapping[Value, int], dimension: int) -> KernelSource:
    roots = rebuild(stage.roots, _multiply_by_reciprocal)
    scalars = largest_subtrees(roots, _is_uniform)
    stand_ins = {scalar: name(f"c{place}") for place, scalar in enumerate(scalars)}
    roots = rebuild(roots, parts=stand_ins)
    axis, count = _rows_together(stage, roots)
    written = {slots[value] for value in stage.outputs if isinstance(value, Value)}
    pointers: dict[tuple[int | Coefficient | Output, int], str] = {}
    views = _Views(dimension)

    def element(key: Value | Coefficient | Output, offset: Offset) -> str:
        """A written array gets a pointer for each row, so that stores provably do not overlap."""
        array = slots[key] if isinstance(key, Value) else key
        row, offset = (offset[axis], HERE) if array in written else (0, offset)
        padded = is_padded(array, dimension)
        index = _index(offset) if isinstance(array, int) or padded else views.index(array, offset)
        return f"{pointers.setdefault((array, row), f'a{len(pointers)}')}[{index}]"

    def loop(rows: str, count: int) -> str:
        shifted = roots + [root.shift(axis, row) for row in range(1, count) for root in roots]
        leaves = {leaf: leaf.value for leaf in (*stand_ins.values(), name("t"))}
        body, results = statements(
            shifted, leaves | {n: element(*n.value) for n in loads(*shifted)}
        )
        # Stores come last, as an output may take the place of an input.
        targets = [
            element(*load(value).shift(axis, row).value)
            for row in range(count)
            for value in stage.outputs
        ]
        body += [f"{target} = {result}" for target, result in zip(targets, results, strict=False)]
        for place, result in enumerate(results[len(targets) :]):
            body.append(f"peak{place} = max(peak{place}, magnitude_bits({result}))")
        return _LOOP.format(ranges=sizes | {axis: rows}, body=_indented(body, 4))

    # Loops that are known to run once vanish, which matters for the short rows of a sweep.
    sizes = {1: "ny" if dimension > 1 else "1", 2: "nz" if dimension > 2 else "1"}
    size, stride = sizes[axis], ("sy", "sz")[axis - 1]
    loops = [loop(f"0, {size} - {count - 1}, {count}", count)]
    loops += [loop(f"{size} - {size} % {count}, {size}", 1)] if count > 1 else []
    peaks = [(f"peak{place}", f"peaks[keys[{place}]]") for place in range(len(stage.watched))]
    before = [f"c{place} = scalars[{place}]" for place in range(len(scalars))]
    arrays = list(dict.fromkeys(array for array, _ in pointers))
    view = {a: f"view{n}" for n, a in enumerate(arrays, 1) if not is_padded(a, dimension)}

    def pointer(array: int | Coefficient | Output, row: int) -> str:
        if array in view and not isinstance(array, int):
            return views.start(array, view[array])
        slot = f"frame[BUFFERS + given[{arrays.index(array) + 1}]]"
        return f"doubles({slot} + start + {8 * row} * {stride})"

    shapes = [view[key] for key in views.shapes.values()]
    text = _TEMPLATE.format(
        word_count=5 + 2 * len(shapes),
        strides="".join(f"sy{n}, sz{n}, " for n in range(len(shapes))),
        stride_values="".join(f"{each}[VIEW_Y], {each}[VIEW_Z], " for each in shapes),
        views=_indented([f"{each} = words(given[{each[4:]}])" for each in view.values()], 1),
        pointer_count=len(pointers) + 1,
        arrays=", ".join(pointers.values()),
        before=_indented(before + [f"{local} = {kept}" for local, kept in peaks], 1),
        loops="\n".join(loops),
        after=_indented([f"{kept} = {local}" for local, kept in peaks], 1),
        keys_at=8 * (len(arrays) + 1),
        pointers=", ".join(pointer(*each) for each in pointers),
    )
    return KernelSource(text, scalars, arrays)
