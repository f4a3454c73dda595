"""Signals that end jobs, as requests to stop."""

import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from parpde.parallel.mpi import Comm

_received: list[int] = []


def can_checkpoint(equation: Any, settings: Mapping[str, Any]) -> bool:
    """Other runs have nothing to save, so signals should end them as usual."""
    return bool(equation.schemes) and not settings.get("no_output")


@contextmanager
def catching_signals(wanted: bool, pass_on: bool = False) -> Iterator[None]:
    """Turn the signals that end jobs into a request to stop at the next checkpoint.

    With `pass_on`, each then takes its course on leaving, so that a script's loop ends too.
    """
    if not wanted or not _hears_signals():
        yield
        return

    def remember(number: int, frame: Any) -> None:
        if number == signal.SIGINT and _received.count(number) > 1:
            _received[:] = [each for each in _received if each != number]
            raise KeyboardInterrupt  # a third Ctrl-C does not wait
        _received.append(number)

    numbers = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
    previous = [signal.signal(number, remember) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
        caught = sorted(set(_received), reverse=True)  # Ctrl-C last, as it raises
        _received.clear()
        for each in caught if pass_on else ():
            _raise_again(each)


def _hears_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


def _raise_again(number: int) -> None:
    # SIGUSR1 only asks for a checkpoint, so it reaches a script's handler but does not kill.
    if number != signal.SIGUSR1 or callable(signal.getsignal(number)):
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        signal.raise_signal(number)


def share_signals(comm: Comm) -> None:
    """Collective, while catching: a rank that went on alone would wait for the others for ever."""
    heard = {number for each in comm.allgather(_received) for number in each}
    if _hears_signals():
        _received.extend(heard - set(_received))


def received_signal() -> int:
    """The number of a signal that asked this rank to stop, or 0."""
    return max(_received, default=0)
