import numpy as np
import pytest
from support import needs_petsc, order, read, snapshots, solve

import parpde
from parpde.grid.axis import Axis
from parpde.grid.grid import Grid
from parpde.implicit.residual_system import ResidualSystem
from parpde.linear import petsc
from parpde.parallel.mpi import mpi


@pytest.mark.parametrize("scheme", ["sdole", "trbdf2"])
def test_combustion_converges_to_the_reference(scheme):
    solve(
        "combustion",
        scheme=scheme,
        cells=500,
        tol=2e-5 if scheme == "sdole" else 1e-6,
        dt_min=1e-7,
        output="run",
    )
    middle, end = (read(snapshots("run")[k]) for k in (5, 10))
    found = [
        state[name][node]
        for state, node in ((middle, 100), (middle, 400), (end, 250))
        for name in "zq"
    ]
    # From an independent solve: 4000 cells, Radau.
    np.testing.assert_allclose(
        found, [1.50340, 0.12237, 0.38266, 0.88170, 1.87758, 0.00532], atol=2e-4
    )


def test_combustion_without_fuel_is_diffusion():
    z = solve("combustion", param={"q0": 0}, cells=400, tol=1e-5, dt_min=1e-6, t_end=3).fields["z"]
    walls = {"x-": "dirichlet:1 - exp(-5*t)", "x+": "neumann:0"}
    u = solve("heat", cells=400, domain="0:10", initial=0, bc=walls, t_end=3, tol=1e-7).fields["u"]
    np.testing.assert_allclose(z, u, atol=3e-5)


def test_the_default_run_keeps_its_limits_and_stores_its_steps():
    result = solve("combustion", output="run")
    start, dt = parpde.dt_history("run")
    assert [read(path)["time"] for path in snapshots("run")] == list(range(11))
    assert len(dt) == result.steps == result.controller.accepted
    assert dt.min() >= 0.999e-4
    assert dt.max() <= 0.1 + 1e-12
    np.testing.assert_allclose(start + dt, [*start[1:], 10], atol=1e-12)


def test_steps_are_rejected_above_tol_but_accepted_at_dt_min(capfd):
    sudden = {"bc": {"x-": "dirichlet:t > 0.5"}, "t_end": 1}
    assert solve("combustion", dt_min=1e-7, **sudden).rejected > 0
    capfd.readouterr()
    assert solve("combustion", tol=1e-9, dt_min=0.05, t_end=1).steps == 20
    assert capfd.readouterr().err.count("warning") == 1


def test_pipe_against_its_exact_solution():
    result = solve("pipe", output="run")
    assert [read(path)["time"] for path in snapshots("run")] == [0, 5, 13]
    assert (result.steps, result.fields["v"].size, result.fields["p"].size) == (260, 101, 100)
    errors = []
    for cells in (400, 800):
        fine = solve("pipe", cells=cells, dt=5 / cells)
        rays = [(fine.coordinates["x_centre"] + way * 13 + 10) % 20 - 10 for way in (1, -1)]
        errors.append(
            abs(fine.fields["p"] - sum(np.maximum(1 - s**2, 0) ** 3 for s in rays)).mean()
        )
    assert errors[1] < 3e-4
    assert order(errors) > 1.9


@pytest.mark.parametrize(
    ("components", "hbw", "nodes"), [(1, 1, 9), (2, 3, 12), (3, 5, 40), (3, 3, 2)]
)
def test_the_jacobian_is_the_dense_one_for_a_fixed_count_of_calls(components, hbw, nodes):
    generator, size, calls = np.random.default_rng(0), components * nodes, []
    rows, columns = np.indices((size, size))
    matrix = generator.normal(size=(size, size)) * (abs(rows - columns) <= hbw)

    def residual(U, dU, t, dt):
        calls.append(1)
        return (matrix @ np.sin((U + dU).T.ravel())).reshape(-1, components).T + dU / dt

    grid = Grid([Axis("x", 0, 1, nodes - 1)], mpi().COMM_SELF, [1])
    system = ResidualSystem(grid, components, hbw, lambda x: residual)
    u = generator.uniform(size=(nodes, components)) * 2.0 ** np.arange(components)
    system.begin(u, 0.1, {})
    calls.clear()
    system.jacobian(u, 0.1, 0.1)
    where, values = system.operator.entries()
    found = np.zeros((size, size))
    found[np.nonzero(where >= 0)[0], where[where >= 0]] = values[where >= 0]
    assert len(calls) == 2 * hbw + 2
    np.testing.assert_allclose(found, matrix * np.cos(u.ravel()) + 10 * np.eye(size), atol=2e-5)


@pytest.mark.parametrize("hbw", [0, 1, 2])
def test_too_small_a_bandwidth_is_named(hbw):
    narrow = type("Narrow", (parpde.Combustion,), {"hbw": hbw})
    with pytest.raises(parpde.InputError, match=f"hbw = {hbw} is too small.*Set hbw = 3"):
        solve(narrow)


def test_a_residual_that_wraps_around_is_refused():
    class Ring(parpde.ResidualProblem):
        def residual(self, U, dU, t, dt):
            return dU / dt + np.roll(U + dU, 1)

    with pytest.raises(parpde.InputError, match="not banded"):
        solve(Ring, cells=50, t_end=1)


class Rod(parpde.ResidualProblem):
    walled = ("u",)

    def residual(self, U, dU, t, dt):
        rows = self.elements.mass(dU / dt) + self.elements.stiffness(U + dU)
        rows -= self.elements.load(np.cos(t) * self.x)
        self.impose_walls("u", rows[0], U[0] + dU[0], t)
        return rows


@pytest.mark.parametrize("scheme", ["sdole", "trbdf2"])
def test_a_graded_mesh_with_moving_walls_is_second_order(scheme):
    u = "exp(-t)*sin(x + 1) + x*sin(t)"
    walls = {"x-": f"dirichlet:{u}", "x+": f"robin:1,1,{u} + exp(-t)*cos(x + 1) + sin(t)"}
    settings = {"scheme": scheme, "initial": "sin(x + 1)", "exact": u, "bc": walls, "t_end": 0.5}
    errors = [
        solve(Rod, mesh=np.linspace(0, 1, n + 1) ** 2, dt=0.2 / n, **settings).error["linf"]
        for n in (20, 40)
    ]
    assert order(errors) > 1.85


@needs_petsc
def test_scipy_and_any_ksp_give_the_same_run(monkeypatch):
    expected = solve("combustion", t_end=2).fields["z"]
    other = solve("combustion", t_end=2, petsc="-pc_type lu").fields["z"]
    monkeypatch.setattr(petsc, "find_petsc", lambda comm: None)
    np.testing.assert_array_equal(solve("combustion", t_end=2).fields["z"], expected)
    np.testing.assert_allclose(other, expected, atol=1e-9)
