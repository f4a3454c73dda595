"""A refinement study for every scheme, with the order that theory gives it."""

from typing import Any

from parpde.verification.refinement import Study

# exp(-t) sin(x + 1) solves the heat equation. Walls and a source that change in time show up
# data taken at the wrong stage.
_FORCED = "exp(-t)*sin(x + 1) + sin(3*t)*x"
_DRIVEN = {
    "initial": "sin(x + 1)",
    "exact": _FORCED,
    "bc": {"x-": f"dirichlet:{_FORCED}", "x+": "neumann:exp(-t)*cos(x + 1) + sin(3*t)"},
    "t_end": 0.5,
}
_HEAT = {**_DRIVEN, "source": "3*cos(3*t)*x"}
_TEXT = {**_DRIVEN, "rhs": "u=laplace(u) + 3*cos(3*t)*x"}
_SINE = {"initial": "sin(2*pi*x)", "t_end": 0.5}
_KS_MODE = {"domain": "0:4*pi", "initial": "1e-8*sin(x/2)", "t_end": 1}
# With no fuel, z is plain diffusion.
_NO_FUEL = {
    "domain": "0:1",
    "initial": {"z": "sin(x + 1)", "q": 0},
    "exact": "exp(-t)*sin(x + 1)",
    "bc": "dirichlet:exp(-t)*sin(x + 1)",
    "t_end": 0.5,
}
# Its limiter jumps at an extremum of the pressure, so the order in time shows only without one.
_GAS_RAMP = {
    "initial": dict.fromkeys(["rho", "p"], "2 - tanh(8*(x - 0.5))") | {"u": 0},
    "bc": "outflow",
    "t_end": 0.04,
}


def _space(equation: str, scheme: str | None, order: int, **settings: Any) -> Study:
    return Study(equation, scheme, settings.get("case", "space"), order, settings)


def _time(equation: str, scheme: str, order: int, **settings: Any) -> Study:
    return Study(equation, scheme, "time", order, {"snapshots": 1, **settings}, in_time=True)


STUDIES = [
    _space("heat", "trbdf2", 2, cells=16, dt=0.02, **_HEAT),
    _time("heat", "trbdf2", 2, cells=16, dt=0.02, **_HEAT),
    _space("heat", "crank-nicolson", 2, cells=16, dt=0.02, **_HEAT),
    _time("heat", "crank-nicolson", 2, cells=16, dt=0.01, **_HEAT),
    _space("heat", "backward-euler", 2, case="insulated", cells=4, t_end=0.01, dt=2e-5),
    _time("heat", "backward-euler", 1, cells=16, dt=0.02, **_HEAT),
    _space("heat", "ftcs", 2, cells=16, **_HEAT),
    _time("heat", "ftcs", 1, cells=16, dt=0.001, **_HEAT),
    _space("heat", "ftcs", 2, case="plate", cells=(16, 12)),
    _space("heat", "trbdf2", 2, case="cube", cells=(12, 10, 9), dt=0.004),
    _space("heat", "ftcs", 2, case="step", cells=160),
    _space("laplace", None, 2, case="lid", cells=(24, 20)),
    _space("laplace", None, 2, case="mixed", cells=(16, 20)),
    _space("laplace", None, 2, case="cube", cells=(10, 12, 9)),
    _space("advection", "muscl", 2, cells=100, **_SINE),
    _space("advection", "upwind", 1, cells=100, **_SINE),
    _space("advection", "lax-friedrichs", 1, cells=100, **_SINE),
    _space("advection", "lax-wendroff", 2, cells=100, **_SINE),
    _space("advection", "ftcs", 1, cells=40, dt=0.002, allow_unstable=True, **_SINE),
    _space("advection", "muscl", 2, case="rotation", cells=(96, 96), t_end=0.25),
    _space("advection", "lax-wendroff", 2, case="gaussian-3d", cells=(24, 24, 24), t_end=0.25),
    _space("burgers", "muscl", 2, cells=100, t_end=0.08),
    _space("burgers", "godunov", 1, cells=100, t_end=0.08),
    _space("burgers", "lax-wendroff", 2, cells=100, t_end=0.08),
    _space("wave", "leapfrog", 2, case="drum", cells=(24, 20)),
    _time("wave", "leapfrog", 2, cells=(16, 16), dt=0.02),
    _space("wave", "leapfrog", 1, case="disc", cells=(80, 80)),
    _space("ks", "midpoint", 2, cells=16, exact="1e-8*exp(3*t/16)*sin(x/2)", **_KS_MODE),
    _time("ks", "midpoint", 2, t_end=2, dt=0.008),
    _space("euler", "hllc", 2, case="entropy-wave", cells=100),
    # With no pressure to go by, its limiter leaves a density wave at first order.
    _space("euler", "pressure-ratio", 1, case="entropy-wave", cells=400, t_end=0.2),
    _time("euler", "pressure-ratio", 2, cells=50, dt=0.002, **_GAS_RAMP),
    _space("combustion", "sdole", 2, cells=8, dt=0.002, **_NO_FUEL),
    _time("combustion", "sdole", 2, dt=0.01, t_end=1, bc="neumann:0", initial={"z": "1 + cos(x)"}),
    _time("combustion", "trbdf2", 2, dt=0.02, t_end=1),
    _space("pipe", "sdole", 2, cells=200, dt=0.025, t_end=2),
    _space("pipe", "trbdf2", 2, cells=200, dt=0.025, t_end=2),
    _space("custom", "rk4", 2, cells=16, **_TEXT),
    _time("custom", "rk4", 4, cells=4, dt=0.01, **_TEXT),
    _time("custom", "rk2", 2, cells=8, dt=0.004, **_TEXT),
    _time("custom", "ftcs", 1, cells=8, dt=0.004, **_TEXT),
    _time("custom", "trbdf2", 2, cells=16, dt=0.02, **_TEXT),
    _time("custom", "crank-nicolson", 2, cells=16, dt=0.01, **_TEXT),
    _time("custom", "backward-euler", 1, cells=16, dt=0.02, **_TEXT),
]
