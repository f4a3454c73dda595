"""What --bc states, as an equation that reads `problem.sides` finds it."""

import shutil

import numpy as np
import pytest
from support import solve

from parpde import Equation, InputError, Scheme
from parpde.drivers.case_file import read_case_file
from parpde.equations.equation import hooks_of
from parpde.grid.data import Formula
from parpde.parallel.mpi import mpi
from parpde.problem.build import build_problem
from parpde.problem.sides import Kind
from parpde.run.archive import newest_header
from parpde.settings.layers import settle


class Pair(Equation):
    fields = ("u", "v")
    schemes = {"still": Scheme(lambda step: {"u": step["u"], "v": step["v"]})}
    defaults = {"cells": (10, 4), "t_end": 1, "dt": 0.5, "bc": "neumann:0"}


def problem_of(stored=None, notes=None, **settings):
    settled = settle(hooks_of(Pair()), [hooks_of(Pair).read(settings)], stored)
    return build_problem(
        hooks_of(Pair()), settled, mpi().COMM_SELF, ([] if notes is None else notes).append
    )


def value(tree):
    point = [np.array([0.5]), np.array([0.25])]
    return Formula("", tree, ())(point, 2.0, u=np.array([3.0]), v=np.array([5.0])).item()


def stated(problem, place=(0, 0)):
    """Each part's conditions at x = 0.5, y = 0.25, t = 2, u = 3 and v = 5."""
    return [
        [(c.kind, value(c.a), value(c.b), value(c.g)) for c in part.conditions]
        for part in problem.sides["u"][place].parts
    ]


CLAMPED = [(Kind.VALUE, 0, 1, 1), (Kind.SLOPE, 0, 1, 2)]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("flux:-u^2*t", [(Kind.FLUX, 0, 1, -18)]),
        ("neumann:u*y", [(Kind.SLOPE, 0, 1, 0.75)]),
        ("robin:u,1+t,v", [(Kind.SLOPE, 3, 3, 5)]),
        ("robin:t,0,v", [(Kind.VALUE, 0, 1, 2.5)]),
        ("dirichlet:2*v", [(Kind.VALUE, 0, 1, 10)]),
        ("held", [(Kind.VALUE, 0, 1, 7.25)]),
        ("outflow", []),
        ("None", []),
        ("dirichlet:1&neumann:2", CLAMPED),
        ("Dirichlet: 1 && Neumann: 2", CLAMPED),
        ("dirichlet:(x>0)&(y>0) & neumann:2", CLAMPED),
        ("dirichlet:1&neumann:2&flux:3", [*CLAMPED, (Kind.FLUX, 0, 1, 3)]),
        (["dirichlet:1", "neumann:2"], CLAMPED),
        ([("dirichlet", lambda y: 4 * y), ("neumann", "t")], CLAMPED),
        (["held", "neumann:2"], [(Kind.VALUE, 0, 1, 7.25), CLAMPED[1]]),
        (("flux", lambda t, u, v: t * u + v), [(Kind.FLUX, 0, 1, 11)]),
    ],
)
def test_conditions(condition, expected):
    problem = problem_of(bc={"u.x-": condition}, initial={"u": "7 + y"})
    assert stated(problem) == [expected]
    problem.wall_data()
    assert "walls" not in vars(problem)


def test_a_callable_that_position_and_time_can_fill_gets_those():
    notes = []
    problem = problem_of(bc={"u.x-": ("neumann", lambda u, v: u + 10 * v)}, notes=notes)
    assert stated(problem) == [[(Kind.SLOPE, 0, 1, 3.0)]]
    assert "(x, y, t, u)" in notes[0]


def test_parts_lie_over_what_came_before():
    parts = ["u.y-[x<0.2]=dirichlet:1", "y-[(x >= 0.5) & (x <= 0.7)] = flux:2"]
    problem = problem_of(bc=parts)
    assert [part[0][3] for part in stated(problem, (1, 0))] == [0, 1, 2]
    assert [value(part.where) for part in problem.sides["u"][1, 0].parts] == [1, 0, 1]
    assert len(problem.sides["v"][1, 0].parts) == 2
    assert stated(problem_of(bc=[*parts, "y=flux:4"]), (1, 0)) == [[(Kind.FLUX, 0, 1, 4)]]


def test_a_part_of_several_sides_need_only_meet_one():
    sides = problem_of(bc="all[x<0.2]=dirichlet:1").sides["u"]
    assert [len(side.parts) for side in sides.values()] == [2, 1, 2, 2]


def test_wall_data_counts_only_within_its_part():
    problem = problem_of(bc="u.y-[x>0.5]=robin:1,1,t/x")
    ((datum, place),) = [each for each in problem.wall_data() if "t" in each[0].variables]
    assert place == (1, 0)
    assert list(datum([np.array([0.0, 1.0]), np.zeros(1)], 3.0)) == [0, 3]


def test_parts_and_lists_in_a_case_file(tmp_path):
    (tmp_path / "R&D.csv").write_text("t,u\n0,0\n4,2\n")
    (tmp_path / "case.toml").write_text(
        'equation = "custom"\n[bc.u]\n"y-[x<0.2]" = ["dirichlet:@R&D.csv", "neumann:2"]\n'
        '"y-[x>0.8]" = "dirichlet:@R&D.csv & neumann:2"'
    )
    walls = read_case_file(tmp_path / "case.toml")[1]["bc"]
    assert stated(problem_of(bc=walls), (1, 0))[1:] == [CLAMPED, CLAMPED]


def test_defaults_are_told_from_the_same_wall_given(tmp_path):
    def given(problem):
        return [side.given for side in problem.sides["u"].values()]

    for bc, expected in (("x-=neumann:0", [1, 0, 0, 0]), ("neumann:0", [1, 1, 1, 1])):
        assert given(problem_of(bc=bc)) == expected
        solve(Pair, bc=bc, output=tmp_path / "run")
        stored = newest_header(tmp_path / "run", print).settings
        assert given(problem_of(stored)) == given(problem_of(stored, bc="neumann:0")) == expected
        shutil.rmtree(tmp_path / "run")
    assert given(problem_of(bc="x-[y<0.5]=dirichlet:1")) == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("bc", "message"),
    [
        ("u.x-=dirichlet:u/2", "u itself"),
        ("u.x-=robin:u,0,1", "u itself"),
        ("x-=robin:0,0,1", "both be 0"),
        ("x-=dirichlet:0&dirichlet:1", "Keep one"),
        ("x-=dirichlet:0&outflow", "alone"),
        ("x-=dirichlet:0&nuemann:0", "'neumann:G'"),
        ("x-=neumann:dx(v)", "derivative"),
        ("y-[x>2]=dirichlet:1", "no node"),
        ("y-[0.11<x<0.19]=dirichlet:1", "no node"),
        ("y-[x<t]=dirichlet:1", "cannot move"),
        ("y-[u<1]=dirichlet:1", "cannot move"),
        ("y-[x<0.2]=periodic", "whole axis"),
        (["y=periodic", "y-[x<0.2]=dirichlet:1"], "is periodic but"),
        ("y-[x<0.2=dirichlet:1", "y-[x<0.2]=dirichlet:1"),
        ("y-[]=dirichlet:1", "y-[x<0.2]=dirichlet:1"),
    ],
)
def test_refusals(bc, message):
    with pytest.raises(InputError) as caught:
        problem_of(bc=bc)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("bc", "message"),
    [
        ("x-=flux:0", "no 'flux' wall"),
        ("x-=none", "no 'none' wall"),
        ("x-=neumann:v", "the field v"),
        ("x-=robin:t,1,0", "only G may vary"),
        ("x-=dirichlet:0&neumann:0", "one condition"),
        ("x-[y<0.5]=dirichlet:0", "no part of a side"),
    ],
)
def test_a_scheme_with_ghost_points_refuses_what_they_cannot_express(bc, message):
    problem = problem_of(bc=bc)
    with pytest.raises(InputError, match=message):
        _ = problem.walls
