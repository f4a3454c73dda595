"""A problem with all of its input parsed, before any of it is laid out on ranks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from parpde.expressions.tree import Expr
from parpde.grid.axis import Axis
from parpde.grid.data import Datum, Formula
from parpde.parallel.mpi import Comm
from parpde.problem.sides import Sides
from parpde.problem.stated_walls import Place, StatedWalls
from parpde.problem.walls import Walls
from parpde.settings.settled import Settings


class Inputs(Protocol):
    """Turns what a user gave into data on the problem's axes."""

    def datum(
        self,
        label: str,
        given: Any,
        variables: Sequence[str] = (),
        wall: tuple[str, int, int] | None = None,
    ) -> Datum:
        """`wall` is the field, axis and side, for data that is needed on that wall alone.

        Such data may also read the fields.
        """

    def tree(
        self, label: str, text: str, variables: Sequence[str], extra: Mapping[str, int]
    ) -> Expr: ...

    def equation(
        self, label: str, text: str, rates: Mapping[str, str], both_sides: bool
    ) -> list[Expr]:
        """Its two sides, or its right side. `rates` names each field's derivative in time."""

    def unused_pieces(self) -> list[str]: ...


@dataclass
class Problem:
    settings: Settings
    comm: Comm
    axes: tuple[Axis, ...]
    fields: tuple[str, ...]
    inputs: Inputs
    stated_walls: StatedWalls
    initial: dict[str, Datum]
    note: Callable[[str], None]  # tells the user something, once and from one rank
    exact: dict[str, Datum] = field(default_factory=dict)
    t_start: float = 0.0
    positive: tuple[str, ...] = ()
    staggered: tuple[str, ...] = ()  # fields on the cell centres of a grid of nodes
    volume_data: list[Datum] = field(default_factory=list)  # all that the equation reads but walls
    never_negative: list[Datum] = field(default_factory=list)  # of those, checked as they change
    _data: dict[tuple[str, ...], Datum] = field(default_factory=dict)
    sides: dict[str, Sides] = field(init=False)  # empty on cell centres

    def __post_init__(self) -> None:
        self.sides = {} if self.axes[0].centred else self.stated_walls.as_sides()

    @cached_property
    def walls(self) -> dict[str, Walls]:
        """The sides as rules for ghost points. Asking refuses whatever those cannot express."""
        return self.stated_walls.as_walls()

    def wall_data(self, values_of: Collection[str] | None = None) -> list[tuple[Datum, Place]]:
        """Every datum of every wall, or only those that give the values of some fields."""
        return self.stated_walls.data(values_of)

    def datum(self, setting: str, variables: Sequence[str] = ()) -> Datum:
        """A setting as a function of the coordinates and of any further `variables`."""
        key = (setting, *variables)
        if key not in self._data:
            self._data[key] = self.inputs.datum(setting, self.settings.own[setting], variables)
            self.volume_data.append(self._data[key])
        return self._data[key]

    def reads(self, label: str, tree: Expr) -> None:
        """Declare a tree of the equation, so that steps follow what it does in time."""
        if not any(datum.tree is tree for datum in self.volume_data):
            self.volume_data.append(Formula(label, tree, self.axes))
