"""Problems made from a chosen solution by SymPy, for every pair of independent choices."""

import random
from dataclasses import dataclass
from itertools import combinations, product

import sympy as sp

T = sp.Symbol("t")
U, V = sp.symbols("u v")
CHOICES = {
    "dimension": [1, 2, 3],
    "equation": [
        "diffusion",
        "variable",
        "nonlinear",
        "drift",
        "anisotropic",
        "capacity",
        "wave",
        "system",
    ],
    "wall": ["periodic", "dirichlet", "neumann", "robin", "flux", "radiating", "parts", "mixed"],
    "scheme": ["rk4", "rk2", "ftcs", "trbdf2", "trbdf2 without PETSc", "crank-nicolson"],
}
IMPLICIT = ("trbdf2", "trbdf2 without PETSc", "crank-nicolson")
CELLS = {1: (23,), 2: (13, 11), 3: (9, 7, 8)}
MIXED = ["dirichlet", "flux", "robin", "neumann", "radiating", "dirichlet"]


def is_possible(choice):
    """Given some of the choices."""
    pairs = {(name, value) for name, value in choice.items()}
    impossible = [
        {("dimension", 1), ("equation", "anisotropic")},
        {("dimension", 1), ("wall", "parts")},
        {("equation", "wave"), ("scheme", "ftcs")},  # of first order, as dt goes with h there
    ]
    return not any(each <= pairs for each in impossible)


def covering(choices=CHOICES):
    """A short list of combinations in which every possible pair of values occurs."""
    everything = [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    candidates = [
        (each, set(combinations(each.items(), 2))) for each in filter(is_possible, everything)
    ]
    random.Random(1).shuffle(candidates)
    missing, found = set().union(*(pairs for _, pairs in candidates)), []
    while missing:
        # Among equals the lowest dimension, which is the cheapest.
        choice, pairs = max(candidates, key=lambda c: (len(c[1] & missing), -c[0]["dimension"]))
        found.append(choice)
        missing -= pairs
    return found


def label(choice):
    return "-".join(map(str, choice.values()))


@dataclass
class Law:
    """capacity * d^order(field)/dt^order = div(flux) + reaction."""

    field: sp.Symbol
    text: str  # of the flux
    flux: object  # from the solutions' values and gradients
    reaction: object = 0
    capacity: object = 1
    order: int = 1


def _laws(equation, xs, wavy):
    d = 1 + wavy / 3
    drift = [1 + wavy / 2, -sp.Rational(1, 2), sp.Rational(1, 3)][: len(xs)]
    tensor = (sp.eye(len(xs)) + sp.ones(len(xs)) / 3) * d

    def vector(items):
        return f"({', '.join(map(str, items))})"

    def diffusing(weight, **more):
        return Law(U, f"({weight})*grad(u)", lambda g: weight * g[U], **more)

    matrix = vector(vector(row) for row in tensor.tolist())
    return {
        "diffusion": [diffusing(sp.Rational(1, 2), reaction=-U)],
        "variable": [diffusing(d * (1 + T))],
        "nonlinear": [diffusing(d * (1 + U**2) / 4, reaction=U * (1 - U))],
        "drift": [
            Law(U, f"grad(u)/2 - u*{vector(drift)}", lambda g: g[U] / 2 - U * sp.Matrix(drift))
        ],
        "anisotropic": [Law(U, f"dot({matrix}, grad(u))", lambda g: tensor * g[U])],
        "capacity": [diffusing(sp.Integer(1), capacity=d * (2 + U / 2))],
        "wave": [diffusing(d, order=2)],
        "system": [
            Law(U, "grad(u) + u*grad(v)/5", lambda g: g[U] + U * g[V] / 5, reaction=-U * V),
            Law(V, "grad(v)/2", lambda g: g[V] / 2, reaction=U),
        ],
    }[equation]


def settings_for(choice, refinement=1):
    """For `custom`, with the exact solution of the first field."""
    dimension, wall = choice["dimension"], choice["wall"]
    xs = sp.symbols("x y z")[:dimension]
    lengths = [2 * sp.pi] * 3 if wall == "periodic" else [1, sp.Rational(4, 5), sp.Rational(9, 10)]
    phase = (
        sum(xs)
        if wall == "periodic"
        else sum(k * x for k, x in zip((2, -1.5, 1), xs, strict=False))
    )
    wavy = sp.sin(xs[0] + 2) * sp.cos(xs[-1] - 1) if wall != "periodic" else sp.sin(xs[0] + 2)
    exact = {U: 1 + sp.sin(phase + 3 * T + 1) / 2, V: sp.cos(phase - 2 * T) / 2}
    gradients = {field: sp.Matrix([u.diff(x) for x in xs]) for field, u in exact.items()}
    settings = {"pde": [], "initial": {}, "bc": {"all": "periodic"} if wall == "periodic" else {}}
    for law in _laws(choice["equation"], xs, wavy):
        field, u, flux = law.field, exact[law.field], law.flux(gradients).subs(exact)
        source = sp.sympify(law.capacity).subs(exact) * u.diff(T, law.order)
        source -= sum(f.diff(x) for f, x in zip(flux, xs, strict=True))
        source -= sp.sympify(law.reaction).subs(exact)
        left = f"({law.capacity})*{field}_{'t' * law.order}"
        settings["pde"].append(f"{left} = div({law.text}) + ({law.reaction}) + ({source})")
        settings["initial"][str(field)] = str(u.subs(T, 0))
        if law.order == 2:
            settings["initial"][f"{field}_t"] = str(u.diff(T).subs(T, 0))
        for number, (axis, end) in enumerate(
            product(range(dimension * (wall != "periodic")), (0, 1))
        ):
            side, outward = f"{field}.{xs[axis]}{'-+'[end]}", 2 * end - 1
            kinds = _conditions(field, u, outward * u.diff(xs[axis]), outward * flux[axis], xs)
            if wall == "parts":
                settings["bc"][side] = kinds["robin"]
                settings["bc"][f"{side}[{xs[axis - 1]} < 0.43]"] = kinds["flux"]
            else:
                settings["bc"][side] = kinds[MIXED[number] if wall == "mixed" else wall]
    settings |= {
        "cells": [count * refinement for count in CELLS[dimension]],
        "domain": ",".join(f"0:{length}" for length in lengths[:dimension]),
        "scheme": choice["scheme"].split()[0],
        "exact": {"u": str(exact[U])},
        "t_end": 0.1,
        # Driven steps are at most a twentieth of an output interval, so this refines them too.
        "snapshots": 4 * refinement**2 if choice["scheme"] == "ftcs" else refinement,
    }
    return settings | ({"dt": 0.01 / refinement} if choice["scheme"] in IMPLICIT else {})


def _conditions(field, u, slope, flux, xs):
    a, b = 1 + xs[0] * xs[-1] + T, 2 - xs[0]
    return {
        "dirichlet": f"dirichlet:{u}",
        "neumann": f"neumann:{slope}",
        "robin": f"robin:{a},{b},{a * u + b * slope}",
        "flux": f"flux:{flux}",
        "radiating": f"flux:{flux + (u + 1) ** 4 / 20} - ({field} + 1)^4/20",
    }
