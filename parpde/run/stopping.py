"""Deciding, on all ranks alike, when to checkpoint and when to stop."""

import math
import signal
import time
from dataclasses import dataclass

from parpde.grid.grid import Grid
from parpde.run.signals import received_signal
from parpde.settings.settled import Settings


@dataclass
class Verdict:
    stop: str | None  # the reason
    checkpoint: bool
    seconds: float  # what the last batch of steps took on the slowest rank


class Watch:
    """Any rank's signal counts, but only rank 0's clock."""

    def __init__(self, grid: Grid, settings: Settings, started: float) -> None:
        self._grid = grid
        self._deadline = started + (settings.max_wall or math.inf)
        self._period = settings.checkpoint_every or math.inf
        self._saved_at = time.monotonic()
        self._write_seconds = 0.0

    def saved(self, seconds: float) -> None:
        self._saved_at, self._write_seconds = time.monotonic(), max(self._write_seconds, seconds)

    def decide(self, batch_seconds: float) -> Verdict:
        now, decides = time.monotonic(), self._grid.comm.rank == 0
        # Leave time for one more batch, and for the checkpoint after it.
        late = decides and now + 2 * batch_seconds + 1.5 * self._write_seconds > self._deadline
        due = decides and now - self._saved_at >= self._period
        number, *flags, seconds = self._grid.maxima([received_signal(), late, due, batch_seconds])
        reason = signal.Signals(int(number)).name if number else "--max-wall" if flags[0] else None
        return Verdict(reason, bool(flags[1]), float(seconds))
