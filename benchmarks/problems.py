"""What both sides of a comparison must agree on. It needs NumPy alone."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# A sample holds a `value` (seconds or bytes), and an `answer` to compare with the other side's.
Sample = dict[str, Any]
Sampler = Callable[[], Sample]

GRAY_SCOTT = {
    "u": "0.16*laplace(u) - u*v**2 + 0.035*(1 - u)",
    "v": "0.08*laplace(v) + u*v**2 - 0.095*v",
}


def heat_step(points: int, dimension: int) -> float:
    return 0.4 / dimension / (points - 1) ** 2


def wave_step(points: int) -> float:
    return 0.5 / (points - 1)


def profile(x: Any, points: int, steps: int, tails: bool) -> Any:
    """One factor of the initial data: a mode that a run changes markedly, or a narrow Gaussian."""
    if tails:
        return np.exp(-4000 * (x - 0.5) ** 2)
    return np.sin(np.pi * mode_number(points, steps) * x)


def mode_number(points: int, steps: int) -> int:
    return max(1, int(points / (4 * steps**0.5))) | 1


def ripples(size: int, dimension: int) -> Any:
    """Periodic data by index, so that node and cell-centred codes start alike."""
    line = np.cos(2 * np.pi * 19 * np.arange(size) / size)
    return line if dimension == 1 else np.outer(line, line)


def probe(block: Any, start: Sequence[int], shape: Sequence[int]) -> Any:
    """A field at 200 fixed points, half of them near the middle; 0 at those outside `block`."""
    fractions = np.random.default_rng(0).uniform(size=(200, len(shape)))
    fractions[::2] = 0.49 + 0.02 * fractions[::2]
    local = (fractions * shape).astype(int) - start
    inside = ((local >= 0) & (local < block.shape)).all(axis=1)
    values = np.zeros(len(local))
    values[inside] = block[tuple(local[inside].T)]
    return values


def density_error(rho: Any, axes: Sequence[Any], reference: str) -> float:
    """The mean error against a saved profile in x, or in the radius for a 2-D field."""
    where = axes[0] if len(axes) == 1 else np.hypot(*np.meshgrid(*axes))
    return float(np.abs(rho - np.interp(where, *np.load(reference))).mean())
