"""One stage to the text of its kernel, for LLVM."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from parpde.discretisation.coefficients import Coefficient, Profile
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
from parpde.kernels import tables
from parpde.kernels.instructions import Code
from parpde.kernels.machine_code import ENTRY
from parpde.kernels.stage import Output, Stage, Value

# A light stencil is bound by its loads. Rows taken together share those of the rows between them.
_ROWS_TOGETHER = {1: 4, 2: 2}
_LIGHT_STENCIL = 40  # nodes
_WORDS = ("arguments", "shared", "x", "y", "z", "nx", "ny", "nz", "step")
ArrayKey = int | Coefficient | Output  # a slot stands for a value


@dataclass
class KernelSource:
    """The kernel's arguments are the address of `scalars`, the `arrays`, the peaks' places.

    A padded array is passed as its slot, and any other as the address of its view. Numbers are
    passed in rather than written out, so one kernel serves every size and parameter.
    """

    text: str
    scalars: list[Expr]  # functions of the step length alone
    arrays: list[ArrayKey]


def is_padded(key: ArrayKey, dimension: int) -> bool:
    return isinstance(key, int) or (isinstance(key, Profile) and len(key.axes) == dimension)


def _is_uniform(leaf: Expr) -> bool:
    return leaf.op == "number" or (leaf.op == "name" and leaf.value != "t")


def _multiply_by_reciprocal(node: Expr) -> Expr:
    if node.op == "divide":
        uniform = largest_subtrees(node.args, _is_uniform)
        if node.args[1] in set(uniform) and node.args[0] not in set(uniform):
            return node.args[0] * (1 / node.args[1])
    return node


def _rows_together(stage: Stage, roots: list[Expr]) -> tuple[int, int]:
    """The axis along which rows are taken together, and how many."""
    axis = max((a for leaf in loads(*roots) for a in (1, 2) if leaf.value[1][a]), default=0)
    light = len(walk(*roots)) <= _LIGHT_STENCIL and not stage.watched
    light = light and all(isinstance(key, Value) for key in stage.outputs)
    return (axis, _ROWS_TOGETHER[axis]) if axis and light else (1, 1)


class _Loops:
    """The function that runs over a box. Its pointers are distinct, so its loops vectorise."""

    def __init__(
        self,
        stage: Stage,
        roots: list[Expr],
        scalars: int,
        slots: Mapping[Value, int],
        dimension: int,
    ) -> None:
        self._stage, self._roots, self._slots, self._dimension = stage, roots, slots, dimension
        self._written = {slots[value] for value in stage.outputs if isinstance(value, Value)}
        self.axis, count = _rows_together(stage, roots)
        # A written array gets a pointer for each row, so that stores provably do not overlap.
        self.pointers: dict[tuple[ArrayKey, int], str] = {}
        # Arrays of one shape share their strides, which saves registers. Padded ones come first.
        self.shapes: dict[Any, ArrayKey] = {None: 0}
        self.code = code = Code()
        self._peaks = [code.let("alloca i64") for _ in stage.watched]
        self._names = {"t": "%t"} | {
            f"c{n}": code.read("double", "%scalars", n) for n in range(scalars)
        }
        kept = [code.read("i64", "%keys", place) for place in range(len(self._peaks))]
        for peak, key in zip(self._peaks, kept, strict=True):
            code.write("i64", code.read("i64", "%peaks", key), peak)
        # Loops that are known to run once vanish, which matters for the short rows of a sweep.
        size = (1, "%ny" if dimension > 1 else 1, "%nz" if dimension > 2 else 1)
        whole = size[self.axis]
        if count > 1:
            whole = code.let(f"sub nsw i64 {whole}, {code.let(f'srem i64 {whole}, {count}')}")
            self._nest(size, (whole, size[self.axis], 1))
        self._nest(size, (0, whole, count))
        for peak, key in zip(self._peaks, kept, strict=True):
            code.write("i64", code.read("i64", peak), "%peaks", key)

    def _nest(self, size: tuple[Any, ...], rows: tuple[Any, Any, int]) -> None:
        code = self.code
        ranges: dict[int, tuple[Any, Any, int]] = {
            1: (0, size[1], 1),
            2: (0, size[2], 1),
            self.axis: rows,
        }

        def along_row(j: str, k: str) -> None:
            code.loop(0, "%nx", 1, lambda i: self._points((i, j, k), rows[2]))

        code.loop(*ranges[2], lambda k: code.loop(*ranges[1], lambda j: along_row(j, k)))

    def axes_of(self, array: ArrayKey) -> Collection[int]:
        return range(self._dimension) if isinstance(array, int | Output) else sorted(array.axes)

    def _points(self, at: tuple[str, str, str], count: int) -> None:
        code, stage, centres = self.code, self._stage, dict[int, str]()

        def place(key: Any, offset: Offset) -> tuple[str, str]:
            array = self._slots[key] if isinstance(key, Value) else key
            row, offset = (offset[self.axis], HERE) if array in self._written else (0, offset)
            shape = None
            if not isinstance(array, int) and not is_padded(array, self._dimension):
                shape = array.group if isinstance(array, Output) else array.axes
            self.shapes.setdefault(shape, array)
            n, axes = list(self.shapes).index(shape), self.axes_of(array)
            strides: list[str | int] = [1, f"%sy{n}", f"%sz{n}"]
            if n not in centres:
                centres[n] = code.add(*(code.times(at[a], strides[a]) for a in reversed([*axes])))
            index = code.add(centres[n], *(code.times(offset[a], strides[a]) for a in axes))
            return self.pointers.setdefault((array, row), f"%a{len(self.pointers)}"), index

        def leaf(node: Expr) -> str:
            return (
                code.read("double", *place(*node.value))
                if node.op == "load"
                else self._names[node.value]
            )

        results = code.compute(
            [r.shift(self.axis, row) if row else r for row in range(count) for r in self._roots],
            leaf,
        )
        # Stores come last, as an output may take the place of an input.
        targets = [load(key).shift(self.axis, row) for row in range(count) for key in stage.outputs]
        for target, result in zip(targets, results, strict=False):
            code.write("double", result, *place(*target.value))
        # These bits order as the magnitude does, with NaN on top. Their maximum vectorises exactly.
        for peak, result in zip(self._peaks, results[len(targets) :], strict=True):
            bits = code.let(f"and i64 {code.let(f'bitcast double {result} to i64')}, {2**63 - 1}")
            before = code.read("i64", peak)
            larger = code.let(f"icmp sgt i64 {bits}, {before}")
            code.write("i64", code.let(f"select i1 {larger}, i64 {bits}, i64 {before}"), peak)


def _entry(loops: _Loops, arrays: list[ArrayKey], dimension: int) -> tuple[Code, dict[str, str]]:
    """The function that plans call, and what it passes on: by parameter, its type and value."""
    code = Code()
    given, frame = code.pointer("i64", "%arguments"), code.pointer("i64", "%shared")
    clock = code.pointer("double", code.read("i64", frame, tables.CLOCK))
    origin, index, dt = (
        code.read("double", clock, n) for n in (tables.ORIGIN, tables.INDEX, tables.DT)
    )
    steps = code.let(f"fadd double {index}, {code.let('sitofp i64 %step to double')}")
    t = code.let(f"fadd double {origin}, {code.let(f'fmul double {steps}, {dt}')}")
    words = {array: code.read("i64", given, 1 + n) for n, array in enumerate(arrays)}
    views = {
        a: code.pointer("i64", word) for a, word in words.items() if not is_padded(a, dimension)
    }

    def strides(array: ArrayKey) -> list[str | int]:
        table = views.get(array, frame)
        places = (
            (tables.VIEW_Y, tables.VIEW_Z) if array in views else (tables.STRIDE_Y, tables.STRIDE_Z)
        )
        return [1, *(code.read("i64", table, place) for place in places)]

    def pointer(array: ArrayKey, row: int) -> str:
        each = strides(array)
        moves = [code.times(f"%{'xyz'[a]}", each[a]) for a in loops.axes_of(array)]
        if array in views:
            start = code.read("i64", views[array], tables.VIEW_START)
            moves.append(code.times("%step", code.read("i64", views[array], tables.VIEW_STEP)))
        else:
            start = code.read("i64", frame, code.add(words[array], tables.BUFFERS))
            moves.append(code.times(row, each[loops.axis]))
        return code.pointer("double", code.add(start, code.times(code.add(*moves), 8)))

    passed = {f"i64 %{size}": f"%{size}" for size in ("nx", "ny", "nz")} | {"double %t": t}
    for n, array in enumerate(loops.shapes.values()):
        passed |= dict(
            zip((f"i64 %sy{n}", f"i64 %sz{n}"), map(str, strides(array)[1:]), strict=True)
        )
    passed["i64* noalias %peaks"] = code.pointer("i64", code.read("i64", frame, tables.PEAKS))
    passed["i64* noalias %keys"] = code.element("i64", given, 1 + len(arrays))
    passed["double* noalias %scalars"] = code.pointer("double", code.read("i64", given))
    return code, passed | {
        f"double* noalias {word}": pointer(*key) for key, word in loops.pointers.items()
    }


def generate(stage: Stage, slots: Mapping[Value, int], dimension: int) -> KernelSource:
    roots = rebuild(stage.roots, _multiply_by_reciprocal)
    scalars = largest_subtrees(roots, _is_uniform)
    roots = rebuild(roots, parts={each: name(f"c{n}") for n, each in enumerate(scalars)})
    loops = _Loops(stage, roots, len(scalars), slots, dimension)
    arrays = list(dict.fromkeys(array for array, _ in loops.pointers))
    entry, passed = _entry(loops, arrays, dimension)
    values = ", ".join(f"{parameter.split()[0]} {value}" for parameter, value in passed.items())
    lines = [
        *loops.code.declarations,
        f"define internal void @box({', '.join(passed)}) alwaysinline nounwind {{",
        *loops.code.lines,
        "  ret void\n}",
        f"define void {ENTRY}({', '.join(f'i64 %{word}' for word in _WORDS)}) nounwind {{",
        *entry.lines,
        f"  call void @box({values})",
        "  ret void\n}",
    ]
    return KernelSource("\n".join(lines), scalars, arrays)
