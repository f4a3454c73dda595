"""Log-log pictures of refinement studies."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parpde.io.figures import as_text, panels


class Curve(NamedTuple):
    label: str
    sizes: Sequence[float]
    errors: Sequence[float]
    order: int
    in_time: bool = False


def draw(path: Path, title: str, curves: Sequence[Curve]) -> None:
    kinds = sorted({curve.in_time for curve in curves})
    figure, (row,) = panels(1, len(kinds), 6, 4.8)
    for panel, in_time in zip(row, kinds, strict=True):
        for curve in (each for each in curves if each.in_time == in_time):
            sizes, errors = np.array(curve.sizes), np.maximum(curve.errors, 1e-17)
            label = as_text(f"{curve.label}, slope {curve.order}")
            (line,) = panel.loglog(sizes, errors, "o", label=label)
            expected = errors[-1] * (sizes / sizes[-1]) ** curve.order
            panel.loglog(sizes, expected, "--", color=line.get_color(), linewidth=1)
        panel.set_xlabel("dt" if in_time else "1 / cells")
        panel.set_ylabel("change on halving dt" if in_time else "mean error")
        panel.tick_params(axis="x", which="both", labelsize="small", labelrotation=30)
        panel.legend(fontsize="small")
    figure.suptitle(as_text(f"{title}: measured (points) and expected (lines)"))
    figure.savefig(path)
