"""The declaration of an implicit scheme, from which follows what settings it takes."""

from dataclasses import dataclass

from parpde.errors import InputError, hint

_ESTIMATING = ("trbdf2", "sdole")
_NAMES = (*_ESTIMATING, "crank-nicolson", "backward-euler")


@dataclass(frozen=True)
class Implicit:
    """One of parpde's implicit schemes. If it is `adaptive`, its step follows `tol`."""

    name: str
    adaptive: bool = False

    def __post_init__(self) -> None:
        if self.name not in _NAMES:
            raise InputError(f"'{self.name}' is no implicit scheme. {hint(self.name, _NAMES)}")
        if self.adaptive and self.name not in _ESTIMATING:
            raise InputError(
                f"{self.name} has no estimate of its error, so it cannot be adaptive. Use trbdf2."
            )


def usual_implicit(name: str) -> Implicit:
    """Adaptive wherever it can be."""
    return Implicit(name, adaptive=name in _ESTIMATING)


TRBDF2, SDOLE, CRANK_NICOLSON, BACKWARD_EULER = map(usual_implicit, _NAMES)
