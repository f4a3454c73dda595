"""parpde solves PDEs on structured grids, with the same answer on any number of MPI ranks."""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

# Each is imported on first use, so that `--help` and `parpde.open` need neither MPI nor numba.
_PUBLIC = {
    "Advection": "equations.advection:Advection",
    "Burgers": "equations.burgers:Burgers",
    "Combustion": "equations.combustion:Combustion",
    "Custom": "equations.custom:Custom",
    "Euler": "equations.euler:Euler",
    "Heat": "equations.heat:Heat",
    "KS": "equations.ks:KS",
    "Laplace": "equations.laplace:Laplace",
    "PDE": "equations.pde:PDE",
    "Pipe": "equations.pipe:Pipe",
    "Wave": "equations.wave:Wave",
    "Case": "problem.case:Case",
    "Equation": "equations.equation:Equation",
    "Hooks": "run.hooks:Hooks",
    "Setting": "settings.declared:Setting",
    "Role": "settings.declared:Role",
    "ResidualProblem": "equations.residual_problem:ResidualProblem",
    "Result": "run.result:Result",
    "Implicit": "settings.implicit_schemes:Implicit",
    "Scheme": "explicit.scheme:Scheme",
    "Step": "explicit.scheme:Step",
    "Elements": "implicit.elements:Elements",
    "TimeController": "stepping.clock:TimeController",
    "InputError": "errors:InputError",
    "RunError": "errors:RunError",
    "dt_history": "io.stored_run:dt_history",
    "main": "drivers.command:run_script",
    "open": "io.dataset:open_run",
}
__all__ = [name for name in _PUBLIC if name != "open"]  # a star import must not hide the built-in


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'parpde' has no attribute {name!r}")
    module, _, attribute = _PUBLIC[name].partition(":")
    return getattr(import_module(f"parpde.{module}"), attribute)


def __dir__() -> list[str]:
    return [*_PUBLIC, "__version__"]
