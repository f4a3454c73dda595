"""Signals that end jobs, as requests to stop."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_received: list[int] = []


def can_checkpoint(equation: Any, settings: Mapping[str, Any]) -> bool:
    """Other runs have nothing to save, so signals should end them as usual."""
    return bool(equation.schemes) and not settings.get("no_output")


@contextmanager
def catching_signals(wanted: bool) -> Iterator[None]:
    """Turn the signals that end jobs into a request to stop at the next checkpoint."""
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield
        return

    def remember(number: int, frame: Any) -> None:
        if number == signal.SIGINT and _received.count(number) > 1:
            raise KeyboardInterrupt  # a third Ctrl-C does not wait
        _received.append(number)

    numbers = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
    previous = [signal.signal(number, remember) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
        _received.clear()


def received_signal() -> int:
    """The number of a signal that asked this rank to stop, or 0."""
    return max(_received, default=0)
