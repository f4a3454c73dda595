"""What a run says while it goes: notes and progress, from rank 0, on standard error."""

import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

from parpde.parallel.mpi import Comm

_WARNING = "warning: "
_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")
_BAR_SECONDS = 0.2
_FIRST_LINE_SECONDS, _LAST_LINE_SECONDS = 10.0, 600.0


def _on_terminal() -> bool:
    """Under mpiexec a rank writes to a pipe, so ask where the launcher's own output goes."""
    if sys.stderr.isatty():
        return True
    with suppress(OSError, ValueError):
        process = os.getppid()
        for _ in range(2):
            name, _, rest = (
                Path(f"/proc/{process}/stat").read_text().partition("(")[2].rpartition(")")
            )
            if name.startswith(_LAUNCHERS):
                return os.readlink(f"/proc/{process}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
            process = int(rest.split()[1])
    return False


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


class Console:
    def __init__(self, speaks: bool, quiet: bool) -> None:
        self._speaks, self._quiet = speaks, quiet
        self._terminal = speaks and not quiet and _on_terminal()
        self._bar_length = 0
        self._start: tuple[float, float] | None = None
        self._next_report = 0.0
        self.warnings: list[str] = []

    def note(self, text: str) -> None:
        """Each warning is kept for the summary, and shown once even to those who want quiet."""
        is_warning = text.startswith(_WARNING)
        if is_warning:
            if text.removeprefix(_WARNING) in self.warnings:
                return
            self.warnings.append(text.removeprefix(_WARNING))
        if self._speaks and (is_warning or not self._quiet):
            self.clear()
            print(f"parpde: {text}", file=sys.stderr, flush=True)

    def share_warnings(self, comm: Comm) -> list[str]:
        """Collective: show those that only other ranks met, and give every rank the same list."""
        shared = list(
            dict.fromkeys(text for each in comm.allgather(self.warnings) for text in each)
        )
        for text in shared:
            self.note(_WARNING + text)
        return shared

    def clear(self) -> None:
        if self._bar_length:
            print("\r" + " " * self._bar_length + "\r", end="", file=sys.stderr, flush=True)
            self._bar_length = 0

    def progress(self, t: float, end: float, steps: int, start: float = 0.0) -> None:
        now = time.monotonic()
        if self._start is None:
            self._start = now, t
            self._next_report = now + (_BAR_SECONDS if self._terminal else _FIRST_LINE_SECONDS)
        elapsed, done = now - self._start[0], t - self._start[1]
        if not self._speaks or self._quiet or now < self._next_report or done <= 0:
            return
        left = clock_text(min(elapsed * (end - t) / done, 1e9))
        share = (t - start) / (end - start)
        text = f"{share:4.0%}  t = {t:.6g}  step {steps}  {left} left"
        if self._terminal:
            columns = shutil.get_terminal_size().columns - 1
            width = max(5, min(30, columns - 52))
            line = f"[{'#' * round(width * share):<{width}}] {text}"[:columns]
            print("\r" + line.ljust(self._bar_length), end="", file=sys.stderr, flush=True)
            self._bar_length, self._next_report = len(line), now + _BAR_SECONDS
        else:
            self.note(text.strip())
            self._next_report = now + min(elapsed, _LAST_LINE_SECONDS)
