"""The `parpde` command: choosing the subcommand, and turning errors into exit statuses."""

import os
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from parpde import __version__
from parpde.equations import CLASS_NAMES, equation_class
from parpde.errors import InputError, ParpdeError, hint
from parpde.parallel.agreement import is_agreed, report, speaks_for
from parpde.parallel.mpi import launcher_rank, launcher_size

_TOOLS = ("verify", "plot", "info")
_USAGE = f"""\
usage: parpde EQUATION [options]     solve one of: {", ".join(CLASS_NAMES)}
       parpde run CASE.toml [options]
       parpde verify [EQUATION | CASE.toml] [--plot]
       parpde plot RUN
       parpde info [RUN]

Put 'mpiexec -n N' in front to run in parallel. Add --help to any of these for its options."""


def _dispatch(words: list[str], started: float) -> int:
    if not words or words[0] in ("-h", "--help", "help", "--version"):
        if launcher_rank() == 0:
            print(f"parpde {__version__}" if words == ["--version"] else _USAGE)
        return 0
    name, rest = words[0].lower(), words[1:]
    if name in _TOOLS:
        return int(import_module(f"parpde.drivers.{name}").main(rest))
    if name not in ("run", *CLASS_NAMES):
        advice = hint(name, ["run", *CLASS_NAMES, *_TOOLS])
        advice = f"Use 'parpde run {words[0]}'." if name.endswith(".toml") else advice
        advice = "Name the equation first, then its options." if name[:1] == "-" else advice
        raise InputError(f"unknown command '{words[0]}'. {advice}")
    from parpde.drivers import solving

    if name == "run":
        return solving.run_case_file(rest, started)
    return solving.run_equation(equation_class(name), rest, started)


def _exit_status(action: Callable[[float], int]) -> int:
    started = time.monotonic()
    if launcher_size() > 1:
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # the ranks already fill the cores
    try:
        return action(started)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if not isinstance(error, ParpdeError) and not is_agreed(error):
            raise
        if speaks_for(error, default=launcher_rank() == 0):
            report(error)
        elif not is_agreed(error):
            time.sleep(2)  # a launcher may kill rank 0 before it has spoken if another ends first
        return getattr(error, "exit_status", 1)


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    return _exit_status(lambda started: _dispatch(words, started))


def run_script(equation: Any, arguments: Sequence[str] | None = None) -> NoReturn:
    """Give an equation class of your own the command line of the built-in ones, then exit."""
    from parpde.drivers import solving

    words = list(sys.argv[1:] if arguments is None else arguments)
    command = shlex.join([sys.executable, sys.argv[0]])
    sys.exit(_exit_status(lambda started: solving.run_equation(equation, words, started, command)))
