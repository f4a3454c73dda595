"""A residual that reads t holds data of its own, which the steps must follow."""

import dis
import inspect
from collections.abc import Callable
from functools import cache

import numpy as np

from parpde.arrays import Array
from parpde.forcing.demands import Driver
from parpde.forcing.sampled import FunctionDriver
from parpde.grid.axis import thinned
from parpde.implicit.residual_system import Residual
from parpde.problem.problem import Problem

_SAMPLED_NODES = 256


def reads_time(residual: Residual) -> bool:
    """False only if its code shows that t goes nowhere but into `impose_walls`."""
    code = getattr(residual, "__code__", None)
    if not inspect.ismethod(residual) or code is None or code.co_argcount != 5:
        return True
    t, uses = code.co_varnames[3], []
    instructions = list(dis.get_instructions(code))
    for each in instructions:
        if "FAST" in each.opname or "CLOSURE" in each.opname:
            words = each.argval if isinstance(each.argval, tuple) else (each.argval,)
            uses += [each] * words.count(t)
    for_walls = sum(each.argval == "impose_walls" for each in instructions)
    return t in code.co_cellvars or len(uses) > for_walls


def residual_driver(problem: Problem, on_patch: Callable[[Array], Residual]) -> Driver:
    """The residual of one fixed state on a thinned mesh, as a function of t."""
    axis = problem.axes[0]
    x = axis.position(thinned(axis, _SAMPLED_NODES))
    state = np.random.default_rng(0).uniform(0.5, 0.501, (len(problem.fields), len(x)))
    residual = cache(lambda: on_patch(x))
    step = problem.settings.t_end - problem.t_start or 1.0
    return FunctionDriver(
        "residual()", lambda t: np.asarray(residual()(state.copy(), 0 * state, t, step))
    )
