"""Runs to interrupt, with the tolerance to which each must continue."""

import pytest

from parpde.run import loop, stopping

TEXT = {
    "rhs": ["a=laplace(a) - a*b", "b=laplace(b)/9 + a*sin(t)"],
    "initial": {"a": "x"},
    "cells": 21,
}
_CASES = {
    "ftcs": ("heat", {"scheme": "ftcs", "cells": (13, 11), "bc": "dirichlet:sin(99*t)"}, 0),
    "advection": ("advection", {"cells": (14, 13)}, 0),
    "burgers": ("burgers", {}, 0),
    "wave": ("wave", {"cells": (14, 13), "times": (0.13, 0.5)}, 0),
    "ks": ("ks", {"t_end": 3, "snapshots": 2}, 0),
    "sod": ("euler", {"cfl": 0.8, "cells": 101, "snapshots": 4}, 0),
    "text": ("custom", TEXT, 0),
    "walls in parts": (
        "custom",
        {
            "pde": "u_tt = laplace(u) - u_t",
            "cells": (9, 8),
            "bc": {"x": "flux:-u^3", "y-[x < 0.5]": "dirichlet:(mod(t, 0.3) < 0.1)*x"},
        },
        0,
    ),
    "trbdf2": ("heat", {}, 1e-9),
    "crank-nicolson": ("heat", {"scheme": "crank-nicolson", "cells": (13, 11)}, 1e-9),
    "combustion": ("combustion", {"t_end": 2}, 1e-9),
    "pipe": ("pipe", {"t_end": 2}, 1e-9),
    "fisher": ("heat", {"case": "fisher", "cells": 50, "t_end": 1, "tol": 1e-4}, 1e-8),
    "residual on TS": ("combustion", {"t_end": 1, "scheme": "trbdf2"}, 1e-8),
    "text on TS": ("custom", {**TEXT, "scheme": "trbdf2", "tol": 1e-3, "t_end": 0.3}, 1e-7),
}
CASES = [pytest.param(*case, id=name) for name, case in _CASES.items()]


def stop_after(monkeypatch, batches):
    """Make the next run take the shortest batches, and see a signal after so many."""
    signals = iter([0] * (batches - 1))
    monkeypatch.setattr(stopping, "received_signal", lambda: next(signals, 15))
    monkeypatch.setattr(loop, "_BATCH_SECONDS", 0)
