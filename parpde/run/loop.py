"""The loop that all equations share."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from parpde.run.archive import Archive
from parpde.run.console import Console
from parpde.run.hooks import Hooks
from parpde.run.output_times import OutputTimes
from parpde.run.stopping import Watch
from parpde.stepping.stepper import Stepper

_BATCH_SECONDS = 0.3  # between looks at the clock and at signals
_MOST_GROWTH = 16


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = {"solve": 0.0, "output": 0.0}
        self.last = 0.0

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        begin = time.perf_counter()
        yield
        self.last = time.perf_counter() - begin
        self.seconds[part] += self.last


class Loop:
    """`record` is the run's own state that snapshots carry: first totals, facts, warnings."""

    def __init__(
        self,
        hooks: Hooks,
        stepper: Stepper,
        archive: Archive | None,
        record: dict[str, Any],
        watch: Watch,
        stopwatch: Stopwatch,
        console: Console,
    ) -> None:
        self._console = console
        self._hooks, self._stepper, self._archive = hooks, stepper, archive
        self._record, self._watch, self._stopwatch = record, watch, stopwatch
        self._saved_step = stepper.clock.accepted

    def totals(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            measured = self._hooks.totals(self._stepper)
        totals = {name: total for name, total in measured.items() if np.isfinite(total)}
        self._record["first_totals"] = totals | self._record.get("first_totals", {})
        return totals

    def save(self, checkpoint: bool = False) -> None:
        with self._stopwatch.timing("output"):
            if self._archive is not None:
                self._record["warnings"] = self._console.share_warnings(self._stepper.grid.comm)
                self._archive.write(self.totals(), self._record, checkpoint)
        self._watch.saved(self._stopwatch.last)
        self._saved_step = self._stepper.clock.accepted

    def run(self, times: OutputTimes) -> str | None:
        """Go on to the end. Returns the reason if the run stops sooner."""
        stepper, stopwatch, console = self._stepper, self._stopwatch, self._console
        steps, first_batch = stepper.stride, True
        console.progress(stepper.clock.t, times.end, stepper.clock.accepted, times.start)
        while stepper.clock.t < times.end:
            target, before = times.after(stepper.clock.t), stepper.clock.accepted
            with stopwatch.timing("solve"):
                stepper.advance(target, steps)
            verdict = self._watch.decide(stopwatch.last)
            clock = stepper.clock
            if first_batch and not self._record.get("first_totals"):
                self.totals()  # some, such as leapfrog's energy, exist only after a step
            first_batch = False
            if clock.t == target:
                stepper.inspect()
                self.save()
            console.progress(clock.t, times.end, clock.accepted, times.start)
            stop = verdict.stop if clock.t < times.end else None
            if (stop or verdict.checkpoint) and self._saved_step != clock.accepted:
                self.save(checkpoint=True)
            if stop:
                return stop
            affordable = (clock.accepted - before) * _BATCH_SECONDS / max(verdict.seconds, 1e-6)
            steps = int(min(affordable, _MOST_GROWTH * steps))
            steps = max(1, steps // stepper.stride) * stepper.stride
        return None
