"""The comparisons, and the target for each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.problems import GRAY_SCOTT
from benchmarks.sides import PEERS_PYTHON, RESULTS, Side, interleaved, running

Check = Callable[[Any, Any], bool]


def same_field(ours: Any, theirs: Any) -> bool:
    return bool(np.abs(np.subtract(ours, theirs)).max() <= 1e-8 * np.abs(theirs).max())


def same_error(ours: Any, theirs: Any) -> bool:
    return bool(ours[0] <= 1.1 * theirs[0])


@dataclass(frozen=True)
class Row:
    """The ratio is theirs over ours, or with `at_most` ours over theirs. Their best side counts."""

    title: str
    target: float
    unit: str
    ours: Side | Callable[[], Side]
    theirs: list[Side]
    check: Check | None = same_field
    at_most: bool = False


def _ours(
    function: str, label: str = "parpde", ranks: int = 1, tcp: bool = False, **given: Any
) -> Side:
    return Side(label, f"ours.{function}", given, ranks, tcp=tcp)


def _stencil(equation: str, points: int, dimension: int, steps: int, **more: Any) -> dict[str, Any]:
    return {"equation": equation, "points": points, "dimension": dimension, "steps": steps, **more}


def _against_devito(title: str, target: float, problem: dict[str, Any], cores: int = 1) -> Row:
    devito = Side("Devito", "peers.devito_side.stencil", problem)
    both = [
        replace(devito, label="Devito, MPI", ranks=2),
        replace(devito, label="Devito, OpenMP", threads=2),
    ]
    theirs = [devito] if cores == 1 else both[: 1 if problem["dimension"] == 1 else 2]
    return Row(title, target, "s/update", _ours("stencil", ranks=cores, **problem), theirs)


def _against_classic(title: str, target: float, unit: str, function: str, **given: Any) -> Row:
    classic = _ours(function, "classic", decomposition="classic", **given)
    return Row(title, target, unit, _ours(function, decomposition="swept", **given), [classic])


def _against_pyclaw(title: str, case: str, cells: list[int]) -> Row:
    problem = {"case": case, "cells": cells, "reference": str(RESULTS / f"{case}.npy")}
    pyclaw = Side("PyClaw", "peers.pyclaw_side.gas", problem)

    def as_accurate() -> Side:
        RESULTS.mkdir(exist_ok=True)
        if case == "sod":
            from parpde.equations.riemann import Gas, RiemannSolution

            x = np.linspace(0, 1, 2_000_001)
            exact = RiemannSolution(Gas(1, 0, 1), Gas(0.125, 0, 0.1), 1.4).sample(x - 0.5, 0.2)
            np.save(problem["reference"], [x, exact[0]])
        else:
            interleaved(
                [Side("", "peers.pyclaw_side.radial_reference", {"path": problem["reference"]})], 0
            )
        with running(pyclaw) as sample:
            return _ours("gas", error=sample()["answer"][0], **problem)

    return Row(title, 8, "s", as_accurate, [pyclaw], same_error)


def _against_petsc(
    title: str, target: float, options: list[str], bound: float, **given: Any
) -> Row:
    problem = {"equation": "Laplace", "against_exact": True, **given}
    theirs = [
        _ours("timed", f"PETSc {each}", petsc=f"-pc_type {each}", **problem) for each in options
    ]
    return Row(
        title,
        target,
        "s",
        _ours("timed", **problem),
        theirs,
        lambda a, b: same_error(a, b) and a[0] < bound,
    )


def _against_hypre(title: str, cells: list[int], diffusivity: str) -> Row:
    problem = {"cells": cells, "diffusivity": diffusivity, "source": 1, "bc": "dirichlet:0"}
    hypre = _ours("timed", "PETSc hypre", equation="Laplace", petsc="-pc_type hypre", **problem)
    return Row(title, 4, "s", _ours("timed", equation="Laplace", **problem), [hypre])


def _process(label: str, words: list[str], **more: Any) -> Side:
    return Side(label, "limits.process", {"words": words, **more})


_HEAT, _WAVE = _stencil("Heat", 4096, 2, 128), _stencil("Wave", 4096, 2, 128)
_LINE = _stencil("Heat", 2048, 1, 400_000)
_KS = {"cells": [2048], "dt": 0.005, "steps": 8000}
_BUILT_IN_KS = {"equation": "KS", "domain": "0:1024", **_KS}
_LONG_KS = _BUILT_IN_KS | {"dt": 0.0004, "steps": 100_000}
_KS_TEXT = {"u": "-dx(u^2/2) - laplace(u) - laplace(laplace(u))"}
_SPOTS = {"rhs": GRAY_SCOTT, "cells": [512, 512], "dt": 1.0, "steps": 200}
_SHEET = {"cells": [2048, 2048], "dt": 2e-8, "steps": 256}
_SINES = "sin(pi*x)*sin(pi*y)"
_VARIABLE = {
    "cells": [1024, 1024],
    "diffusivity": "1 + 9*x",
    "source": f"2*pi^2*(1 + 9*x)*{_SINES} - 9*pi*cos(pi*x)*sin(pi*y)",
    "bc": "dirichlet:0",
    "exact": _SINES,
}
_SPOT = "exp(-((x - 0.5)^2 + (y - 0.5)^2)/(4*({0} + 0.002)))*0.002/({0} + 0.002)"
_IMPLICIT = {"scheme": "backward-euler", "cells": [256, 256], "dt": 1e-4, "t_end": 5e-3}
_COOLING = _IMPLICIT | {"per": 50, "initial": _SPOT.format(0), "bc": "dirichlet:0"}
_DISC = "where(hypot(x - 0.5, y - 0.5) < 0.25, 1000, 1)"
_IMPORTS = "import numpy, scipy.fft, scipy.linalg, numba, h5py, mpi4py.MPI, petsc4py.PETSc"
_NEW_START = "import numpy as np; u = np.random.default_rng(0).uniform(-0.1, 0.1, (64, 64)); "
_NEW_OURS = (
    "import parpde; print(*parpde.Custom(rhs='u=laplace(u) + u - u**3', cells=(64, 64), "
    "domain='0:64', bc='periodic', initial=u, scheme='ftcs', dt=0.01, t_end=10)"
    ".solve(no_output=True, quiet=True).fields['u'][7])"
)
_NEW_THEIRS = (
    "import pde; start = pde.ScalarField(pde.UnitGrid([64, 64], periodic=True), u); "
    "print(*pde.PDE({'u': 'laplace(u) + u - u**3'})"
    ".solve(start, t_range=10, dt=0.01, adaptive=False, tracker=None).data[7])"
)


def _combustion(cells: int, steps: int) -> Side:
    problem = {"equation": "Combustion", "cells": cells, "dt": 0.01, "t_end": steps / 100}
    return _ours("timed", f"{cells} cells", per=cells * steps, **problem)


ROWS = {
    "heat-2d": _against_devito("2-D heat, 4096², 1 rank", 2.2, _HEAT),
    "heat-2d-2": _against_devito("2-D heat, 4096², 2 ranks", 2.2, _HEAT, cores=2),
    "wave-2d": _against_devito("2-D wave, 4096², 1 rank", 2.2, _WAVE),
    "wave-2d-2": _against_devito("2-D wave, 4096², 2 ranks", 2.2, _WAVE, cores=2),
    "tails": _against_devito("2-D heat, 4096², Gaussian tails", 2.2, _HEAT | {"tails": True}),
    "heat-1d": _against_devito("1-D heat, 2^23 points", 3, _stencil("Heat", 2**23, 1, 256)),
    "heat-3d": _against_devito("3-D heat, 256³", 1.5, _stencil("Heat", 256, 3, 64)),
    "in-cache": _against_devito("2-D heat, 512²", 1, _stencil("Heat", 512, 2, 8000)),
    "swept-devito": _against_devito("1-D heat, 2048 points, 2 ranks", 4, _LINE, cores=2),
    "swept-heat": _against_classic("the same, swept", 5, "s/update", "stencil", ranks=2, **_LINE),
    "swept-tcp": _against_classic(
        "the same, swept, over TCP", 15, "s/update", "stencil", ranks=2, tcp=True, **_LINE
    ),
    "swept-ks": _against_classic(
        "ks, 2048 points, 2 ranks, swept", 2, "s/step", "periodic", ranks=2, **_LONG_KS
    ),
    "swept-ks-tcp": _against_classic(
        "the same, over TCP", 2, "s/step", "periodic", ranks=2, tcp=True, **_LONG_KS
    ),
    "tiled-heat": _against_classic("2-D heat, 4096², tiled", 1.8, "s/update", "stencil", **_HEAT),
    "tiled-wave": _against_classic("2-D wave, 4096², tiled", 1.8, "s/update", "stencil", **_WAVE),
    "bandwidth": Row(
        "2-D heat, 4096², untiled",
        0.9,
        "s/update",
        _ours("stencil", decomposition="classic", **_HEAT | {"steps": 64}),
        [Side("memory bandwidth", "limits.bandwidth", {"points": 4096**2})],
        None,
    ),
    "ks": Row(
        "ks, 2048 points",
        6,
        "s/step",
        _ours("periodic", **_LONG_KS),
        [
            Side(
                "py-pde",
                "peers.pypde_side.periodic",
                {
                    "rhs": {"u": "-d_dx(u**2/2) - laplace(u + laplace(u))"},
                    "length": 1024,
                    "midpoint": True,
                    **{key: _LONG_KS[key] for key in _KS},
                },
            )
        ],
    ),
    "gray-scott": Row(
        "Gray-Scott as text, 512²",
        6,
        "s/step",
        _ours("periodic", equation="Custom", scheme="ftcs", domain="0:512", **_SPOTS),
        [Side("py-pde", "peers.pypde_side.periodic", {"length": 512, "midpoint": False, **_SPOTS})],
    ),
    "text-heat": Row(
        "heat as text, 2048²",
        0.8,
        "s/step",
        _ours("periodic", equation="Custom", scheme="ftcs", rhs={"u": "laplace(u)"}, **_SHEET),
        [_ours("periodic", "built in", equation="Heat", scheme="ftcs", **_SHEET)],
    ),
    "text-ks": Row(
        "ks as text, 2048 points",
        0.8,
        "s/step",
        _ours("periodic", **_LONG_KS | {"equation": "Custom", "scheme": "rk2", "rhs": _KS_TEXT}),
        [_ours("periodic", "built in", **_LONG_KS)],
    ),
    "sod": _against_pyclaw("Sod, to the error of 10,000 cells", "sod", [10000]),
    "explosion": _against_pyclaw("2-D explosion, to the error of 512²", "explosion-2d", [512, 512]),
    "laplace-mg": _against_petsc("laplace, 1024²", 5, ["mg"], 2e-6, cells=[1024] * 2),
    "laplace-2d": _against_petsc("laplace, 1024²", 8, ["mg", "hypre"], 2e-6, cells=[1024] * 2),
    "laplace-3d": _against_petsc("laplace, 128³", 8, ["mg", "hypre"], 2e-4, cells=[128] * 3),
    "variable": Row(
        "laplace, 1024², variable coefficient",
        3,
        "s",
        _ours("timed", equation="Laplace", against_exact=True, **_VARIABLE),
        # Its default, LU, takes four times as long.
        [Side("FiPy, PyAMG", "peers.fipy_side.variable_laplace", {"cells": 1024, "solver": "amg"})],
        lambda ours, theirs: max(ours[0], theirs[0]) < 2e-6,
    ),
    **{
        f"multigrid-{name}": _against_hypre(f"laplace, {title}", cells, diffusivity)
        for name, title, cells, diffusivity in [
            ("smooth", "1024², D = 1 + 9x", [1024] * 2, "1 + 9*x"),
            ("jump", "1009², a jump of 1000", [1009] * 2, _DISC),
            ("3d", "128³, D = 1 + 9x", [128] * 3, "1 + 9*x"),
        ]
    },
    "text-implicit": Row(
        "implicit heat as text, 256²",
        0.9,
        "s/step",
        _ours("timed", equation="Custom", rhs="u=laplace(u)", **_COOLING),
        [_ours("timed", "built in", equation="Heat", **_COOLING)],
    ),
    "implicit": Row(
        "implicit heat, 256²",
        30,
        "s/step",
        _ours(
            "timed",
            equation="Heat",
            per=50,
            against_exact=True,
            initial=_SPOT.format(0),
            exact=_SPOT.format("t"),
            **_IMPLICIT,
        ),
        [
            # Its multigrid and LU solvers take 2.7 and 5.6 times as long for a step.
            Side(
                "FiPy, CG",
                "peers.fipy_side.implicit_heat",
                {"cells": 256, "dt": 1e-4, "steps": 50, "solver": "cg"},
            )
        ],
        same_error,
    ),
    "warm": Row(
        "whole process, default heat",
        2,
        "s",
        _process("parpde", ["-m", "parpde.drivers.heat", "--quiet"]),
        [_process("importing its dependencies", ["-c", _IMPORTS])],
        None,
        at_most=True,
    ),
    "cold": Row(
        "whole process, new text equation, cold cache",
        2,
        "s",
        _process("parpde", ["-c", _NEW_START + _NEW_OURS], cold=True),
        [_process("py-pde", ["-c", _NEW_START + _NEW_THEIRS], python=PEERS_PYTHON)],
    ),
    "two-ranks": Row(
        "2-D heat, 4096², 2 ranks",
        1.8,
        "s/update",
        _ours("stencil", ranks=2, **_HEAT | {"steps": 256}),
        [_ours("stencil", "1 rank", **_HEAT | {"steps": 256})],
    ),
    "memory": Row(
        "peak memory, heat, 4096²",
        1.3,
        "B",
        _ours("peak_memory", points=4096),
        [Side("its two arrays", "limits.constant", {"value": 2 * 8 * 4096**2})],
        None,
        at_most=True,
    ),
    "memory-halves": Row(
        "peak memory for each of 2 ranks",
        1.9,
        "B",
        _ours("peak_memory", ranks=2, points=4096),
        [_ours("peak_memory", "1 rank", points=4096)],
        None,
    ),
    "write": Row(
        "a 1 GB snapshot, 2 ranks",
        1.5,
        "s",
        _ours("snapshot", ranks=2, points=11180),
        [Side("raw write and sync", "limits.raw_write", {"values": 11180**2}, ranks=2)],
        None,
        at_most=True,
    ),
    "ten-times": Row(
        "2-D heat, ten times the points",
        1.25,
        "s/update",
        _ours("stencil", **_stencil("Heat", 12953, 2, 32)),
        [_ours("stencil", "4096²", **_HEAT)],
        None,
        at_most=True,
    ),
    "ten-times-laplace": Row(
        "laplace, ten times the points",
        1.25,
        "s/point",
        _ours("timed", equation="Laplace", cells=[3240] * 2, per=3240**2),
        [_ours("timed", "1024²", equation="Laplace", cells=[1024] * 2, per=1024**2)],
        None,
        at_most=True,
    ),
    "ten-times-memory": Row(
        "peak memory, ten times the points",
        1.3,
        "B",
        _ours("peak_memory", points=12953, ranks=2),
        [Side("its two arrays", "limits.constant", {"value": 8 * 12953**2})],
        None,
        at_most=True,
    ),
    "combustion": Row(
        "default combustion",
        1,
        "s",
        _ours("timed", equation="Combustion"),
        [Side("one second", "limits.constant", {"value": 1})],
        None,
        at_most=True,
    ),
    "combustion-linear": Row(
        "combustion, 1e6 cells",
        1.5,
        "s/update",
        _combustion(10**6, 2),
        [_combustion(10**4, 2)],
        None,
        True,
    ),
}
