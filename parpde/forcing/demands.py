"""What one piece of data asks of the steps over a span of time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from parpde.arrays import Array


@dataclass(frozen=True)
class Span:
    start: float
    stop: float
    origin: float  # of the whole run
    end: float  # of the whole run
    parts: float  # a step may change smooth data by one of this many parts of its swing
    cap: float  # longer limits are of no interest


@dataclass
class Demands:
    limits: Array = field(default_factory=lambda: np.zeros((0, 3)))  # rows (from, to, step)
    # Each gives batches of rows (just before, just after), in order of time.
    jumps: list[Iterator[Array]] = field(default_factory=list)
    corners: list[Iterator[Array]] = field(default_factory=list)


class Driver(ABC):
    """A wall, source or coefficient that changes in time."""

    label: str

    @abstractmethod
    def demands(self, span: Span) -> Demands: ...
