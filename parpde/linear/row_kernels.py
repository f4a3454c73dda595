"""The compiled code of the linear solvers. `row_program` loads it through the kernel cache.

It knows no stencil and no dimension, so it is compiled once for all problems.
"""

from typing import Any

from numba import types

from parpde.kernels.compiled import njit
from parpde.kernels.intrinsics import (
    DOUBLES,
    doubles,
    flush_subnormals,
    pointers_are_distinct,
    restore_mode,
    words,
)

# A statement is its kind, its length, its sign and its operands: the result, what is added to, and
# pairs of factors. An operand is an address, byte strides along z and y, and a step along x.
# TWO and FOUR take steps of one, and run backwards if the length is negative.
# ALTERNATE takes the result's step for all, and multiplies the result by one more operand.
TWO, FOUR, ALTERNATE, STRIDED, RECIPROCAL = range(5)
STATEMENT_WORDS = 3 + 4 * 10
LIVE, DEAD, ABSENT = range(3)  # what a neighbour is; a state is lower + 3 * upper

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_WORD, _REAL = types.int64, types.float64


@njit(DOUBLES(_WORD, _WORD, _WORD, _WORD), **_INNER)
def _row(statement: int, operand: int, z: int, y: int) -> Any:
    place = words(statement + 8 * (3 + 4 * operand))
    return doubles(place[0] + z * place[1] + y * place[2])


@njit(types.void(_WORD, _REAL, *[DOUBLES] * 6), **_INNER)
def _two(n: int, sign: float, out: Any, base: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    pointers_are_distinct()
    for i in range(n):
        out[i] = base[i] + sign * (a[i] * b[i] + c[i] * d[i])
    for i in range(-n - 1, -1, -1):
        out[i] = base[i] + sign * (a[i] * b[i] + c[i] * d[i])


@njit(types.void(_WORD, _REAL, *[DOUBLES] * 10), **_INNER)
def _four(
    n: int, sign: float, out: Any, base: Any,
    a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any,
) -> None:  # fmt: skip
    pointers_are_distinct()
    for i in range(n):
        out[i] = base[i] + sign * (a[i] * b[i] + c[i] * d[i] + e[i] * f[i] + g[i] * h[i])
    for i in range(-n - 1, -1, -1):
        out[i] = base[i] + sign * (a[i] * b[i] + c[i] * d[i] + e[i] * f[i] + g[i] * h[i])


@njit(types.void(_WORD), cache=True, **_OPTIONS)
def run(table: int) -> None:
    """The table holds passes, each after its planes, rows and statements, and ends with a zero."""
    mode = flush_subnormals()
    while words(table)[0]:
        planes, rows, count = words(table)[0], words(table)[1], words(table)[2]
        first, table = table + 24, table + 24 + 8 * STATEMENT_WORDS * count
        for z in range(planes):
            for y in range(rows):
                for at in range(first, table, 8 * STATEMENT_WORDS):
                    this = words(at)
                    kind, n, sign = this[0], this[1], float(this[2])
                    out, base = _row(at, 0, z, y), _row(at, 1, z, y)
                    a, b = _row(at, 2, z, y), _row(at, 3, z, y)
                    c, d = _row(at, 4, z, y), _row(at, 5, z, y)
                    if kind == TWO:
                        _two(n, sign, out, base, a, b, c, d)
                    elif kind == FOUR:
                        e, f = _row(at, 6, z, y), _row(at, 7, z, y)
                        g, h = _row(at, 8, z, y), _row(at, 9, z, y)
                        _four(n, sign, out, base, a, b, c, d, e, f, g, h)
                    elif kind == ALTERNATE:
                        e = _row(at, 6, z, y)
                        for i in range(0, n * this[6], this[6]):
                            out[i] = e[i] * (base[i] + sign * (a[i] * b[i] + c[i] * d[i]))
                    elif kind == STRIDED:
                        so, s, sa, sb = this[6], this[10], this[14], this[18]
                        sc, sd = this[22], this[26]
                        for i in range(n):
                            products = a[i * sa] * b[i * sb] + c[i * sc] * d[i * sd]
                            out[i * so] = base[i * s] + sign * products
                    else:
                        so, s = this[6], this[10]
                        for i in range(n):
                            out[i * so] = 1 / base[i * s] if base[i * s] != 0 else 0.0
    restore_mode(mode)


@njit(types.void(*[_WORD] * 6, _REAL), cache=True, **_OPTIONS)
def weigh(
    n: int, lower: int, upper: int, sums: int, diagonals: int, states: int, unlinked: float
) -> None:
    """Turn each point's couplings to the layers below and above it into its weights from them."""
    low, high, total = doubles(lower), doubles(upper), doubles(sums)
    diagonal, state = doubles(diagonals), doubles(states)
    for i in range(n):
        inverse = 1 / diagonal[i] if diagonal[i] != 0 else 0.0
        below, above = -low[i] * inverse, -high[i] * inverse
        below, above = below if below > 0 else 0.0, above if above > 0 else 0.0
        loss, both = total[i] * inverse if total[i] * inverse > 0 else 0.0, below + above
        if both > 1e-12:
            # A loss counts only where one side is missing: else it is to a wall alongside.
            share = 2 * abs(below - above) / both - 1
            scale = 1 / (both + loss * share if share > 0 else both)
            low[i], high[i] = below * scale, above * scale
            continue
        under, over = int(state[i]) % 3, int(state[i]) // 3
        low[i] = high[i] = 0.0
        if inverse != 0 and (loss > 0.1 or (unlinked > 0 and (under == LIVE or over == LIVE))):
            low[i] = unlinked * (under == LIVE) * (1 + (over == ABSENT))
            high[i] = unlinked * (over == LIVE) * (1 + (under == ABSENT))
        elif inverse != 0:  # a strip one point wide lives on in an unused neighbour
            low[i], high[i] = under == DEAD, (under != DEAD) & (over == DEAD)
