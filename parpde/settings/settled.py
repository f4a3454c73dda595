"""A run's settings once they are settled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from parpde.io.parameters import Parameters
from parpde.settings.implicit_schemes import Implicit
from parpde.settings.text_equations import TextEquation

# The callables of users' cases may read `settings["param"]`. To mypy that is an error, which keeps
# the package itself to the attributes.
if TYPE_CHECKING:
    _Keyed = object
else:

    class _Keyed(Mapping):
        def __getitem__(self, name: str) -> Any:
            return self.by_name[name]

        def __iter__(self) -> Iterator[str]:
            return iter(self.by_name)

        def __len__(self) -> int:
            return len(self.by_name)


@dataclass(frozen=True, eq=False)
class Settings(_Keyed):
    """Named as in `declared`. One that was not given, or is not the equation's, has its default."""

    by_name: Mapping[str, Any] = field(repr=False)  # as they were read, for users' callables alone
    own: Mapping[str, Any]  # the equation's coefficients, and the settings that it declares itself
    implicit: Implicit | None  # what `scheme` names, unless that is explicit
    equations: Sequence[TextEquation]  # from `pde` and `rhs`

    # The problem. Data is text, a number, an array or a callable, and is parsed by `Inputs`.
    param: Parameters
    cells: Sequence[int]
    domain: Sequence[Sequence[float | str]]
    case: str | None = None
    mesh: Any = None
    let: Mapping[str, Any] = field(default_factory=dict)
    bc: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)
    exact: Mapping[str, Any] = field(default_factory=dict)
    t_start: float = 0.0
    t_end: float = 0.0

    # Steps.
    scheme: str | None = None  # a steady problem has none
    dt: float | None = None
    cfl: float | None = None
    tol: float | None = None
    dt_min: float | None = None
    dt_max: float | None = None
    allow_unstable: bool = False
    decomposition: Literal["auto", "classic", "swept"] = "auto"
    depth: int | None = None
    tile: Sequence[int] | Literal["off"] | None = None
    petsc: str = ""

    # Output times.
    snapshots: int | None = None
    every: float | None = None
    times: Sequence[float] | None = None
    checkpoint_every: float | None = None

    # This job.
    output: str | None = None
    restart: str | None = None
    max_wall: float | None = None
    overwrite: bool = False
    no_output: bool = False
    plot: bool = False
    json: bool = False
    quiet: bool = False


@dataclass(frozen=True)
class Settled:
    """The settings, and what follows from them and from where each came from."""

    settings: Settings
    stored: dict[str, Any]  # as snapshots hold them
    fields: tuple[str, ...]
    walled: Sequence[str]  # the fields that take `bc`
    default_sides: Sequence[str]  # each FIELD.SIDE that has the equation's default wall
    changed: frozenset[str]  # the settings of the problem that differ from the case's
    borrowed: Sequence[str]  # parts of the problem that came from a case the user did not name
    domain_is_given: bool  # by the user, as are the next two
    given_parameters: Sequence[str]
    given_pieces: Sequence[str]
    notes: Sequence[str]  # for the user
