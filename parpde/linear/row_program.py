"""Sums of products of array views, recorded once and then run row by row in compiled code."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache as remembered
from itertools import chain
from pathlib import Path
from types import ModuleType

import numpy as np

from parpde.arrays import Array
from parpde.grid.grid import Grid
from parpde.kernels import cache
from parpde.parallel.agreement import rest_until_all_arrive, together
from parpde.parallel.mpi import Comm

_Operand = tuple[int, int, int, int]
Pairs = Sequence[tuple[Array, Array | None]]  # a factor of None is 1


@remembered
def kernels() -> ModuleType:
    return cache.load(Path(__file__).with_name("row_kernels.py").read_text(encoding="utf-8"))


def load_kernels(comm: Comm) -> None:
    """One rank compiles, and the others then find the code on disk."""
    if comm.allreduce(not kernels.cache_info().currsize):
        with together(comm):
            try:
                if comm.rank == 0:
                    kernels()
            finally:
                rest_until_all_arrive(comm)
        with together(comm):
            kernels()


def scratch_row(like: Array) -> Array:
    """One row of memory that stands for every row of this shape."""
    strides = (0,) * (like.ndim - 1) + (8,)
    return np.ndarray(like.shape, float, np.zeros(like.shape[-1] + 1), 0, strides)


def has_ghosts(grid: Grid) -> bool:
    return grid.comm.size > 1 or any(axis.periodic for axis in grid.axes)


def _descends(*operands: _Operand) -> bool:
    """The processor fetches ahead only if the rows and the points in them go the same way."""
    return any(y < 0 for _, _, y, _ in operands)


def _reversed(length: int, *operands: _Operand) -> list[_Operand]:
    return [(address + 8 * x * (length - 1), z, y, -x) for address, z, y, x in operands]


class RowProgram:
    """All statements of a pass run on one row before any runs on the next.

    So a statement may read what was written to earlier rows, as Gauss-Seidel does. Within a row it
    may read its own result only at the same place. Operands are float64 views of one shape, and
    those of a pass differ at most in the length of their rows.
    """

    def __init__(self) -> None:
        self._kernels = kernels()
        self._steps: list[Callable[[], None]] = []
        self._words: list[int] = []
        self._header: int | None = None
        self._in_pass = False
        self._operands: list[Array] = []  # the tables hold only their addresses
        self._constants = np.zeros((2, 0))

    @contextmanager
    def one_pass(self) -> Iterator[None]:
        """Outside of this, each statement is a pass of its own."""
        outer, self._in_pass = self._in_pass, True
        yield
        self._in_pass = outer
        if not outer:
            self._header = None

    def add(self, out: Array, base: Array | None, pairs: Pairs = (), sign: int = 1) -> None:
        """out = base + sign * the sum of the pairs' products."""
        if not out.size or (base is out and not pairs):
            return
        arrays = [out, base, *(each for pair in pairs for each in pair)]
        dense = all(each is None or each.strides[-1] == 8 for each in arrays)
        zero, one = self._constant_rows(out.shape[-1])
        result = self._operand(out, out)
        start = zero if base is None else self._operand(base, out)
        factors = [one if each is None else self._operand(each, out) for each in arrays[2:]]
        length = out.shape[-1]
        if _descends(result, start, *factors):
            if dense:
                length = -length
            else:
                result, start, *factors = _reversed(length, result, start, *factors)
        with self.one_pass():
            while start != result or factors:
                wide = dense and len(factors) > 4
                kind = self._kernels.FOUR if wide else self._kernels.TWO
                taken, factors = factors[: 8 if wide else 4], factors[8 if wide else 4 :]
                operands = [result, start, *taken, *[zero] * (8 - len(taken))]
                self._state(kind if dense else self._kernels.STRIDED, out, length, sign, operands)
                start = result

    def relax(self, out: Array, base: Array, pairs: Pairs, scale: Array | None = None) -> None:
        """out = scale * (base - at most two products), on views of every other point."""
        if not out.size:
            return
        length = out.shape[-1]
        zero, one = ((address, 0, 0, 2) for address, *_ in self._constant_rows(2 * length))
        given = [one if each is None else self._operand(each, out) for each in chain(*pairs)]
        operands = [self._operand(out, out), self._operand(base, out), *given]
        operands += [zero] * (4 - len(given))
        operands += [one if scale is None else self._operand(scale, out)] * 4
        assert len(operands) == 10 and all(x == 2 for *_, x in operands)
        if _descends(*operands):
            operands = _reversed(length, *operands)
        with self.one_pass():
            self._state(self._kernels.ALTERNATE, out, length, -1, operands)

    def subtract(self, out: Array, base: Array | None, pairs: Pairs) -> None:
        self.add(out, base, pairs, -1)

    def invert(self, block: Sequence[Sequence[Array]]) -> None:
        """A small matrix at each point, in place. An unknown whose pivot is zero gets zeros."""
        if not block[0][0].size:
            return
        with self.one_pass():
            for k, pivot_row in enumerate(block):
                pivot = pivot_row[k]
                operands = [self._operand(pivot, pivot)] * 10
                self._state(self._kernels.RECIPROCAL, pivot, pivot.shape[-1], 1, operands)
                others = [j for j in range(len(block)) if j != k]
                for j in others:
                    self.add(pivot_row[j], None, [(pivot_row[j], pivot)])
                for row in (block[i] for i in others):
                    for j in others:
                        self.subtract(row[j], row[j], [(row[k], pivot_row[j])])
                    self.subtract(row[k], None, [(row[k], pivot)])

    def call(self, function: Callable[[], None]) -> None:
        self._close_table()
        self._steps.append(function)

    def exchange(self, grid: Grid, padded: Array, width: int = 1) -> None:
        if has_ghosts(grid):
            self.call(lambda: grid.exchange(padded, width))

    def __call__(self) -> None:
        self._close_table()
        for step in self._steps:
            step()

    def _constant_rows(self, length: int) -> list[_Operand]:
        if length > self._constants.shape[1]:
            self._constants = np.repeat([[0.0], [1.0]], length, axis=1)
            self._operands.append(self._constants)
            self._rows = [(row.ctypes.data, 0, 0, 1) for row in self._constants]
        return self._rows

    def _operand(self, view: Array, like: Array) -> _Operand:
        assert view.shape == like.shape and view.dtype == np.float64
        self._operands.append(view)
        z, y, x = (0, 0, *view.strides)[-3:]
        return view.ctypes.data, z, y, x // 8

    def _state(
        self, kind: int, out: Array, length: int, sign: int, operands: list[_Operand]
    ) -> None:
        planes, rows = (1, 1, *out.shape)[-3:-1]
        if self._header is None:
            self._header = len(self._words)
            self._words += planes, rows, 0
        assert self._words[self._header : self._header + 2] == [planes, rows]
        self._words[self._header + 2] += 1
        self._words += kind, length, sign
        for operand in operands:
            self._words += operand

    def _close_table(self) -> None:
        if self._words:
            table, run = np.array([*self._words, 0], dtype=np.int64), self._kernels.run
            address, self._words = table.ctypes.data, []
            self._operands.append(table)
            self._steps.append(lambda: run(address))
