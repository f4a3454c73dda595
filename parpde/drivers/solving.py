"""`parpde EQUATION` and `parpde run`."""

import ctypes
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from parpde.drivers.case_file import read_case_file
from parpde.drivers.flags import Parser, read_flags
from parpde.equations.equation import hooks_of
from parpde.parallel.mpi import mpi
from parpde.run.result import print_summary
from parpde.run.signals import can_checkpoint, catching_signals


@contextmanager
def _standard_output_to_error() -> Iterator[None]:
    """Keep standard output for the JSON alone, whatever PETSc's monitors print."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def run_equation(
    equation: Any,
    words: Sequence[str],
    started: float,
    command: str | None = None,
    from_file: dict[str, Any] | None = None,
) -> int:
    program = f"parpde {equation.name}" if command is None else Path(sys.argv[0]).name
    layers = [from_file or {}, read_flags(equation, words, program)]
    given = layers[0] | layers[1]
    command = command or shlex.join([sys.executable, "-m", "parpde", equation.name])
    # Signals are caught before the slow imports, so that one which comes early is not fatal.
    with (
        catching_signals(can_checkpoint(equation, given)),
        _standard_output_to_error() if given.get("json") else nullcontext(),
    ):
        from parpde.run.job import solve

        result = solve(hooks_of(equation()), layers, started=started, command=command)
    if mpi().COMM_WORLD.rank == 0:
        print_summary(result.summary, given)
    return result.exit_status


def run_case_file(words: Sequence[str], started: float) -> int:
    parser = Parser("parpde run", "Solve the problem in a case file. Options override the file's.")
    parser.usage = "%(prog)s CASE.toml [options]"
    parser.add_argument("case_file", metavar="CASE.toml", type=Path)
    equation, settings = read_case_file(parser.read(words[:1]).case_file)
    return run_equation(equation, words[1:], started, from_file=settings)
