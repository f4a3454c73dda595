"""One stage to the source of its kernel."""

from collections.abc import Mapping
from dataclasses import dataclass

from parpde.explicit.scheme import Coefficient, Stage, Value
from parpde.expressions.source import statements
from parpde.expressions.tree import Expr, largest_subtrees, loads, name, replace, rewrite

_TEMPLATE = """\
import math

import numpy as np
from numba import cfunc, njit, types

from parpde.explicit.intrinsics import *
from parpde.explicit.tables import *


@njit(
    types.void(*[types.int64] * 5, types.float64, types.CPointer(types.int64),
               types.CPointer(types.int64), *[DOUBLES] * {pointer_count}),
    cache=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True,
)
def box(nx, ny, nz, sy, sz, t, peaks, keys, scalars, {arrays}):
    pointers_are_distinct()
{before}
    for k in range(nz):
        for j in range(ny):
            row = j * sy + k * sz
            for i in range(nx):
                p = row + i
{body}
{after}


@cfunc(KERNEL, cache=True, error_model="numpy")
def kernel(arguments, shared, x, y, z, nx, ny, nz, step):
    given, frame = words(arguments), words(shared)
    clock, sy, sz = doubles(frame[CLOCK]), frame[STRIDE_Y], frame[STRIDE_Z]
    t = clock[ORIGIN] + (clock[INDEX] + step) * clock[DT]
    start = 8 * (x + y * sy + z * sz)
    box(nx, ny, nz, sy, sz, t, words(frame[PEAKS]), words(arguments + {keys_at}),
        doubles(given[0]), {pointers})
"""


@dataclass
class KernelSource:
    """The kernel's arguments are the address of `scalars`, the `arrays`' slots, the peaks' places.

    Numbers are passed in rather than written out, so one kernel serves every size and parameter.
    """

    text: str
    scalars: list[Expr]  # functions of the step length alone
    arrays: list[int | Coefficient]


def _is_uniform(leaf: Expr) -> bool:
    return leaf.op == "number" or (leaf.op == "name" and leaf.value != "t")


def _multiply_by_reciprocal(node: Expr) -> Expr:
    if node.op == "divide":
        uniform = largest_subtrees(node.args, _is_uniform)
        if node.args[1] in set(uniform) and node.args[0] not in set(uniform):
            return node.args[0] * (1 / node.args[1])
    return node


def _index(offset: tuple[int, int, int]) -> str:
    terms = zip(offset, ("", " * sy", " * sz"), strict=True)
    return "p" + "".join(f" + {distance}{stride}" for distance, stride in terms if distance)


def _indented(lines: list[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)


def generate(stage: Stage, slots: Mapping[Value, int]) -> KernelSource:
    roots = [rewrite(root, _multiply_by_reciprocal) for root in stage.roots]
    scalars = largest_subtrees(roots, _is_uniform)
    stand_ins = {scalar: name(f"c{place}") for place, scalar in enumerate(scalars)}
    roots = [replace(root, stand_ins) for root in roots]
    leaves = {leaf: leaf.value for leaf in (*stand_ins.values(), name("t"))}

    arrays: dict[int | Coefficient, str] = {}

    def array(key: Value | Coefficient) -> str:
        return arrays.setdefault(slots[key] if isinstance(key, Value) else key, f"a{len(arrays)}")

    for leaf in loads(*roots):
        leaves[leaf] = f"{array(leaf.value[0])}[{_index(leaf.value[1])}]"
    body, results = statements(roots, leaves)
    before = [f"c{place} = scalars[{place}]" for place in range(len(scalars))]
    after = []
    # Stores come last, as an output may take the place of an input.
    body += [f"{array(v)}[p] = {result}" for v, result in zip(stage.outputs, results, strict=False)]
    for place, result in enumerate(results[len(stage.outputs) :]):
        before.append(f"peak{place} = peaks[keys[{place}]]")
        body.append(f"peak{place} = max(peak{place}, magnitude_bits({result}))")
        after.append(f"peaks[keys[{place}]] = peak{place}")
    text = _TEMPLATE.format(
        pointer_count=len(arrays) + 1,
        arrays=", ".join(arrays.values()),
        before=_indented(before, 1),
        body=_indented(body, 4),
        after=_indented(after, 1),
        keys_at=8 * (len(arrays) + 1),
        pointers=", ".join(
            f"doubles(frame[BUFFERS + given[{place + 1}]] + start)" for place in range(len(arrays))
        ),
    )
    return KernelSource(text, scalars, list(arrays))
