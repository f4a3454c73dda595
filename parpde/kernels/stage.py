"""What one kernel computes, and where: in the interior, or near the walls."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from parpde.discretisation.zones import NEAR, Margins, margins_of
from parpde.expressions.tree import Expr, lift, rebuild
from parpde.grid.grid import Grid

Box = tuple[Sequence[int], Sequence[int]]  # its low and high corner, as (x, y, z)


@dataclass(eq=False)
class Value:
    """An array that kernels read: a field of the state, or the output of a stage."""

    walls: str | None = None  # the field whose walls it obeys; without any it is computed past them
    at: float = 0.0  # when its wall data is taken, as a fraction of the step


@dataclass(frozen=True)
class Output:
    """An array without padding that kernels only write. Those of one `group` have one shape."""

    group: str
    number: int


@dataclass(eq=False)
class Stage:
    outputs: dict[Any, Expr]  # by Value or Output
    watched: dict[Any, Expr] = field(default_factory=dict)  # their largest values are kept
    skipped: frozenset[tuple[int, int]] = frozenset()  # the walls whose nodes it leaves out

    @property
    def roots(self) -> list[Expr]:
        return [*self.outputs.values(), *self.watched.values()]

    def within(self, near_walls: bool) -> "Stage":
        roots = iter(rebuild(self.roots, parts={NEAR: lift(near_walls)}))
        outputs = dict(zip(self.outputs, roots, strict=False))
        return Stage(outputs, dict(zip(self.watched, roots, strict=True)), self.skipped)


class Zones:
    """A stage as a plain kernel for the interior, and a general one for thin boxes at the walls."""

    def __init__(self, stage: Stage) -> None:
        self.interior, near = stage.within(False), stage.within(True)
        self.margins: Margins = margins_of(near.roots)
        self.near = near if any(map(any, self.margins)) else None
        self.stages = [self.interior, near] if self.near else [self.interior]

    def boxes(self, grid: Grid, block: Box, box: Box) -> Iterator[tuple[Stage, Box]]:
        """The pieces of a box within the padded coordinates of a block, each with its stage."""
        low, high = list(box[0]), list(box[1])
        for axis, end in self.interior.skipped:
            if grid.at_wall(axis, end) and end:
                high[axis] = min(high[axis], block[1][axis] - 1)
            elif grid.at_wall(axis, end):
                low[axis] = max(low[axis], block[0][axis] + 1)
        # The slowest axis first, so that most of the rim is in whole rows.
        for axis in reversed(range(grid.dimension)):
            for end, margin in enumerate(self.margins[axis]):
                if self.near and margin and grid.at_wall(axis, end):
                    edge = block[1][axis] - margin if end else block[0][axis] + margin
                    edge = min(max(edge, low[axis]), high[axis])
                    ends = (edge, high[axis]) if end else (low[axis], edge)
                    yield self.near, with_range((low, high), axis, *ends)
                    (high if end else low)[axis] = edge
        yield self.interior, (tuple(low), tuple(high))


def with_range(box: Box, axis: int, low: int, high: int) -> Box:
    return (*box[0][:axis], low, *box[0][axis + 1 :]), (*box[1][:axis], high, *box[1][axis + 1 :])


def widest(reaches: Iterable[Sequence[int]]) -> tuple[int, ...]:
    return tuple(max(column) for column in zip((0, 0, 0), *reaches, strict=True))
