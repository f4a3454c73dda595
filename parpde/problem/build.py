"""From settled settings to a problem: axes, walls, initial data and the exact solution."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from parpde.arrays import AXIS_NAMES, Array
from parpde.errors import InputError, hint
from parpde.expressions.parser import parse_number
from parpde.grid.axis import Axis
from parpde.io.inputs import FromPython, UserInputs
from parpde.io.parameters import Parameters
from parpde.io.references import is_reference, split_reference
from parpde.parallel.mpi import Comm
from parpde.problem.boundary import state_sides
from parpde.problem.hooks import ProblemHooks
from parpde.problem.problem import Problem
from parpde.problem.stated_walls import StatedWalls
from parpde.settings import conditions as boundary
from parpde.settings.data_values import mesh_nodes
from parpde.settings.settled import Settled
from parpde.settings.text_equations import velocities


def _extent(
    name: str, ends: Sequence[float | str], cells: int, parameters: Parameters
) -> tuple[float, float]:
    try:
        low, high = (
            parse_number(end, parameters.for_text(end)) if isinstance(end, str) else end
            for end in ends
        )
    except InputError as error:
        raise InputError(f"domain: {error}") from None
    if not low < high:
        raise InputError(f"domain: {name} runs from {low:g} to {high:g}. Put the lower end first.")
    spacing = (high - low) / cells
    if not 1e-40 < spacing < 1e40 or (cells < 2**31 and spacing < 1e-14 * max(-low, high)):
        raise InputError(
            f"domain: cells of width {spacing:g} at {name} = {low:g} are beyond double precision. "
            "Shift or rescale the domain."
        )
    return low, high


def _mesh_nodes(
    settled: Settled, axis: Axis, inputs: UserInputs, note: Callable[[str], None]
) -> Array:
    """The mesh setting: the nodes themselves, or where each node of the uniform mesh moves to."""
    mesh = settled.settings.mesh
    gone = is_reference(mesh) and not split_reference(mesh)[0].exists()
    nodes = None if gone else mesh_nodes(mesh)
    if nodes is not None and is_reference(mesh) and len(nodes) != axis.cells + 1:
        note(
            f"warning: {mesh[1:]} has {len(nodes)} nodes, which are interpolated to {axis.cells} "
            "cells. Leave out --cells to keep them as they are."
        )
        nodes = None
    if nodes is None:
        uniform = axis.position(np.arange(axis.size))
        nodes = inputs.datum("mesh", mesh).checked([uniform]) + 0 * uniform
    elif settled.domain_is_given and not np.allclose(
        [nodes.min(initial=np.inf), nodes.max(initial=-np.inf)],
        [axis.low, axis.high],
        atol=1e-6 * axis.length,
    ):
        note(
            f"warning: the mesh runs from {nodes.min(initial=np.inf):g} to "
            f"{nodes.max(initial=-np.inf):g}, and replaces the domain {axis.low:g}:{axis.high:g}"
        )
    if nodes.ndim != 1 or len(nodes) < 2 or not (np.diff(nodes) > 0).all() or np.isinf(nodes).any():
        raise InputError("mesh: the nodes do not increase strictly. Give two or more that do.")
    return nodes


def build_problem(
    hooks: ProblemHooks, settled: Settled, comm: Comm, note: Callable[[str], None]
) -> Problem:
    settings, fields = settled.settings, settled.fields
    parameters, pieces, cells = settings.param, settings.let, settings.cells
    for name in set(fields) & set(parameters):
        raise InputError(f"'{name}' names both a field and a parameter. Rename one of them.")
    for name in set(fields) & set(pieces):
        raise InputError(f"'{name}' names both a field and a piece of --let. Rename one of them.")
    conditions = boundary.by_side(settings.bc, settled.walled, len(cells))
    periodic = boundary.periodic_axes(conditions, len(cells))
    axes = tuple(
        Axis(name, *_extent(name, ends, count, parameters), count, wraps, hooks.centred)
        for name, ends, count, wraps in zip(
            AXIS_NAMES, settings.domain, cells, periodic, strict=False
        )
    )
    for text in settled.notes:
        note(text)
    run = (settings.t_start, settings.t_end)
    inputs = UserInputs(
        axes,
        parameters,
        bool(settings.restart),
        fields,
        note,
        run,
        pieces,
        velocities(settings.equations),
    )
    if settings.mesh is not None:
        nodes = _mesh_nodes(settled, axes[0], inputs, note)
        if cells[0] != len(nodes) - 1:
            raise InputError(f"the mesh has {len(nodes) - 1} cells, not {cells[0]}. Drop 'cells'.")
        axes = (Axis("x", nodes[0], nodes[-1], len(nodes) - 1, periodic[0], nodes=nodes),)
        inputs = inputs.on(axes)

    given = settings.initial
    initial = {
        name: inputs.datum(f"initial {name}", given.get(name, 0.0))
        for name in hooks.initial_names(fields)
    }
    steady = not hooks.schemes
    sides = state_sides(
        conditions, settled.default_sides, axes, inputs, None if steady else initial
    )
    walls = StatedWalls(sides, axes, list(conditions), fields, steady, hooks.mirror_sign)
    problem = Problem(settings, comm, axes, fields, inputs, walls, initial, note)
    problem.t_start = settings.t_start
    problem.positive, problem.staggered = hooks.positive, hooks.staggered()

    exact, case = settings.exact, hooks.cases.get(settings.case or "")
    if not exact and case and settled.changed <= set(case.follows):
        exact = (case.exact(problem) if callable(case.exact) else case.exact) or {}
    problem.exact = {
        name: inputs.datum(f"exact {name}", exact[name], ("t",) if hooks.schemes else ())
        for name in fields
        if name in exact and not isinstance(exact[name], FromPython)
    }
    return problem


def refuse_unused_parameters(
    problem: Problem, settled: Settled, declared: Collection[str] = ()
) -> None:
    for name in problem.inputs.unused_pieces():
        if name in settled.given_pieces and not settled.settings.restart:
            raise InputError(
                f"--let {name} would be ignored, as nothing uses it. Use it, or remove it."
            )
    parameters = problem.settings.param
    for name in settled.given_parameters:
        if name not in parameters.used and name not in declared:
            others = [other for other in parameters if other in parameters.used]
            advice = hint(name, others) if others else "Use it in an expression, or remove it."
            raise InputError(f"--param {name} would be ignored, as nothing uses it. {advice}")
