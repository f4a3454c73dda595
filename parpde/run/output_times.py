"""When snapshots are written."""

import math
from bisect import bisect_right
from fractions import Fraction

from parpde.errors import InputError
from parpde.settings.settled import Settings
from parpde.stepping.clock import count_steps

MAX_SNAPSHOTS = 999_999
_SAME_TIME = 1e-12


class OutputTimes:
    """Multiples are taken of the decimals the user wrote, so 3 x 0.1 is 0.3 and nothing drifts."""

    def __init__(
        self,
        settings: Settings,
        start: float,
        default_count: int,
        fixed_step: float | None = None,
        driven: bool = False,
    ) -> None:
        self.start, self.end = start, settings.t_end
        self._first = Fraction(repr(start))
        length = Fraction(repr(self.end)) - self._first
        self._listed = settings.times
        self._period = length / (settings.snapshots or default_count)
        if settings.every:
            self._period = Fraction(repr(settings.every))
        if length and length / self._period > MAX_SNAPSHOTS:
            raise InputError(
                f"that makes {float(length / self._period):.3g} snapshots, and the limit is "
                f"{MAX_SNAPSHOTS}. Write less often."
            )
        asked = settings.snapshots or settings.every or settings.times is not None
        if fixed_step and length and not asked:
            # Times that nobody asked for must not change the step, so they fall on steps.
            steps = count_steps(float(length), fixed_step)
            count = 1 if settings.no_output and not driven else default_count
            marks = sorted({round(k * steps / count) for k in range(1, count + 1)})
            self._listed = [float(self._first + length * mark / steps) for mark in marks]

    def after(self, t: float) -> float:
        t += self._round_off(t)
        if self._listed is not None:
            following = [*self._listed, self.end][bisect_right(self._listed, t)]
        elif self._period:
            periods = (Fraction(t) - self._first) // self._period + 1
            following = float(self._first + periods * self._period)
        else:
            following = self.end
        return float(following if following < self.end - self._round_off(self.end) else self.end)

    def _round_off(self, t: float) -> float:
        return max(_SAME_TIME * (t - self.start), 2 * math.ulp(t))
