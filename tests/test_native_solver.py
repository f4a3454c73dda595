"""Tests of the linear solvers. They run on one rank, and on each rank of a job."""

from dataclasses import replace

import numpy as np
import pytest
from matrices import ORIGIN, Model, misfit, on_ksp, reacting
from support import needs_petsc

from parpde.linear.native import NativeSolver, NotConvergedError
from parpde.linear.stencil_matrix import Coupling, Patch

SINGULAR = {"singular": True, "positive": True}


def two_pieces(sizes):
    model = Model(sizes)
    return model.diffuse(inside=abs(model.points[0] - 0.4) > 0.1).flagged(**SINGULAR)


ONE_D = {
    "walls": lambda: Model([101]).diffuse(lambda x: 1 + 999 * (x > 0.3)).pin(),
    "periodic": lambda: Model([53], "x").diffuse().drift(30).add(ORIGIN, 2.0),
    "singular": lambda: Model([101]).diffuse(lambda x: 1 + x).flagged(**SINGULAR),
    "singular ring": lambda: Model([64], "x").diffuse().flagged(**SINGULAR),
    "singular drift": lambda: Model([64]).diffuse().drift(3).flagged(singular=True),
    "two pieces": lambda: two_pieces([67]),
    "system": lambda: reacting([47], periodic="x"),
    "sixth order": lambda: Model([41], width=3).line(0, [-1, 6, -15, 20, -15, 6, -1]),
    "dispersion": lambda: Model([59], "x", width=2).line(0, [-50, 100, 1, -100, 50]),
    "thin blocks": lambda: reacting([7], periodic="x").add((1, 0, 0), 3.0, 0, 1),
}
HARD = {
    "plate": lambda: Model([43, 37], width=2).biharmonic().flagged(positive=True),
    "periodic plate": lambda: Model([31, 37], "xy", width=2).biharmonic().add(ORIGIN, 0.01),
    "fourth order in 3-D": lambda: Model([29, 26, 25], width=2).biharmonic().add(ORIGIN, 1.0),
    "indefinite": lambda: Model([61, 53]).diffuse().add(ORIGIN, -3000.0).pin(),
    "central drift": lambda: Model([47, 41]).diffuse().drift(3e3, 1e3, upwind=False).pin(),
    "singular pieces": lambda: two_pieces([37, 23]),
}


@pytest.mark.parametrize("name", ONE_D)
def test_one_dimension_is_solved_directly(name):
    model = ONE_D[name]()
    solver = NativeSolver(model)
    assert misfit(model, solver) < 1e-9
    assert (solver.name, solver.iterations <= 2) == ("banded", True)


@pytest.mark.parametrize("name", HARD)
def test_hard_matrices_are_solved(name):
    model = HARD[name]()
    assert misfit(model, NativeSolver(model)) < 1e-6


@pytest.mark.parametrize("sizes", [[23], [23, 19]])
def test_rows_that_reach_further_at_a_wall(sizes):
    model = Model(sizes).diffuse().add(ORIGIN, 5.0)
    plain = model.stencil()
    if model.grid.at_wall(0, 0):
        box = (*plain.patches[0].box[:-1], slice(0, 1))
        values = np.full((1, *model.grid.shape[:-1], 1), 70.0)
        extra = Patch(box, [Coupling(0, 0, (3, 0, 0))], values)
        plain = replace(plain, patches=[*plain.patches, extra])
    model.add((3, 0, 0), 70.0 * (model.index[0] == 0)).stencil = lambda: plain
    assert misfit(model, NativeSolver(model)) < 1e-8


@pytest.mark.parametrize("sizes", [[90], [41, 37]])
def test_the_solver_follows_its_operator(sizes):
    model = Model(sizes).diffuse().pin()
    solver = NativeSolver(model)
    for change in (0.0, 1.0, 1e6 * model.points[0], -1e6 * model.points[0]):
        assert misfit(model.add(ORIGIN, change), solver) < 1e-7


@pytest.mark.parametrize("units", [1e-15, 1e15])
def test_a_field_in_small_units_is_solved_too(units):
    plain, scaled = reacting([41, 37], rate=3), reacting([41, 37], rate=3, units=units)
    expected, rhs = plain.known()
    found = NativeSolver(scaled).solve((rhs * [1, units])[plain.block])
    np.testing.assert_allclose(plain.gathered(found) / [1, units], expected, atol=1e-6)


@pytest.mark.parametrize("size", [0.0, 1e-250, 1e250])
def test_right_hand_sides_of_any_size(size):
    model = Model([41, 37]).diffuse().pin()
    expected, rhs = model.known()
    found = model.gathered(NativeSolver(model).solve(size * rhs[model.block]))
    np.testing.assert_allclose(found, size * expected, atol=1e-7 * size)


def test_round_off_may_exceed_the_tolerance():
    model = Model([200_001]).diffuse().pin()
    x = model.points[0][:, None]
    found = NativeSolver(model).solve(2.0 * model.free[0][model.block][:, None])
    np.testing.assert_allclose(model.gathered(found), x * (1 - x), atol=1e-6)


@pytest.mark.parametrize("sizes", [[50], [23, 19], [41, 37]])
@pytest.mark.parametrize("fault", ["no solution", "unbalanced pieces", "matrix", "rhs"])
def test_what_cannot_be_solved_fails_on_every_rank(sizes, fault):
    model = two_pieces(sizes) if fault == "unbalanced pieces" else Model(sizes).diffuse()
    rhs, corner = (1 + model.points[0]) * model.free[0], sum(model.index) == 1
    if fault == "matrix":
        model.add(ORIGIN, np.where(corner, np.nan, 1.0))
    if fault == "rhs":
        rhs[corner] = np.inf
    with pytest.raises(NotConvergedError, match="linear solver"):
        NativeSolver(model).solve(rhs[model.block])


@needs_petsc
@pytest.mark.parametrize("name", ONE_D)
def test_ksp_takes_the_banded_solver_in_one_dimension(name):
    model = ONE_D[name]()
    with model.grid.resources:
        solver = on_ksp(model)
        for change in (0.0, 0.0 if model.singular else 50.0):
            assert misfit(model.add(ORIGIN, change), solver) < 1e-9
        assert (solver.name.endswith("+banded"), solver.iterations <= 4) == (True, True)


@needs_petsc
@pytest.mark.parametrize("name", HARD)
def test_ksp_is_helped_with_hard_matrices(name):
    model = HARD[name]()
    with model.grid.resources:
        solver = on_ksp(model)
        assert max(misfit(model, solver), misfit(model, solver)) < 1e-6


@needs_petsc
def test_ksp_is_not_helped_past_a_users_limit():
    model = Model([61, 53]).diffuse().pin().flagged(positive=True)
    with model.grid.resources, pytest.raises(NotConvergedError, match=r"cg\+multigrid.*ITS|MAX_IT"):
        misfit(model, on_ksp(model, "-ksp_max_it 3"))
