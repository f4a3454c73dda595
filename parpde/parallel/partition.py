"""How a grid is cut among ranks."""

import math
from collections.abc import Iterator, Sequence


def _factorings(count: int, limits: Sequence[int]) -> Iterator[tuple[int, ...]]:
    if len(limits) == 1:
        if count <= limits[0]:
            yield (count,)
        return
    for first in range(1, min(count, limits[0]) + 1):
        if count % first == 0:
            for rest in _factorings(count // first, limits[1:]):
                yield (first, *rest)


def choose_layout(sizes: Sequence[int], ranks: int, min_width: int) -> tuple[int, ...]:
    """Ranks along each axis: as many as leave no block thinner than `min_width`."""
    limits = [max(1, size // min_width) for size in sizes]

    def surface(layout: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        # A cut across x shortens vector loops and scatters file writes, so it counts double.
        cuts = [(parts - 1) / size for parts, size in zip(layout, sizes, strict=True)]
        return sum(cuts) + 1.01 * cuts[0], layout

    for count in range(min(ranks, math.prod(limits)), 1, -1):
        layouts = list(_factorings(count, limits))
        if layouts:
            return min(layouts, key=surface)
    return (1,) * len(sizes)


def block_edges(size: int, parts: int) -> list[int]:
    """Where each of `parts` nearly equal blocks starts, and where the last one stops."""
    base, extra = divmod(size, parts)
    return [part * base + min(part, extra) for part in range(parts + 1)]
