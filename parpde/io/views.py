"""What a picture shows of a stored field: a line or planes, read with a stride."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parpde.arrays import Array
from parpde.io.header import CENTRES
from parpde.io.stored_run import StoredRun

_MOST_POINTS = {1: 4000, 2: 600, 3: 600}  # along one axis; more than a picture has pixels for


@dataclass
class View:
    run: StoredRun
    field: str
    where: tuple[Any, ...]
    axes: dict[str, Array]  # the coordinates of what is left, slowest first
    place: str = ""

    @property
    def title(self) -> str:
        return f"{self.field} at {self.place}" if self.place else self.field

    def read(self, output: int) -> Array:
        return self.run.read(self.field, output, self.where)


def views(run: StoredRun, field: str) -> list[View]:
    """The whole field in 1-D and 2-D; in 3-D, the middle plane across each axis."""
    names = run.dimensions[field]
    known = [run.coordinates[name] for name in names]
    strides = [slice(None, None, -(-len(each) // _MOST_POINTS[len(names)])) for each in known]
    axes = {
        "x" if name == CENTRES else name: each[stride]
        for name, each, stride in zip(names, known, strides, strict=True)
    }
    if len(names) < 3:
        return [View(run, field, tuple(strides), axes)]
    planes = []
    for place, name in enumerate(names):
        middle = len(known[place]) // 2
        where = (*strides[:place], middle, *strides[place + 1 :])
        rest = {other: values for other, values in axes.items() if other != name}
        planes.append(View(run, field, where, rest, f"{name} = {known[place][middle]:.3g}"))
    return planes


def spread(count: int, most: int) -> list[int]:
    """Up to `most` evenly spread outputs, with the first and the last."""
    return sorted(set(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()))


def value_range(shown: list[View], outputs: list[int]) -> tuple[float, float]:
    extremes = [(a.min(), a.max()) for view in shown for a in map(view.read, outputs)]
    return float(np.min(extremes)), float(np.max(extremes))
