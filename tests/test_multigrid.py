"""Tests of multigrid. They run on one rank, and on each rank of a job."""

from dataclasses import replace

import numpy as np
import pytest
from matrices import ORIGIN, Model, misfit, on_ksp, reacting, step
from support import needs_petsc

from parpde.linear.native import NativeSolver
from parpde.linear.stencil_matrix import Coupling, Patch

POSITIVE, SINGULAR = {"positive": True}, {"positive": True, "singular": True}


def walled(sizes, diffusivity, **options):
    return Model(sizes).diffuse(diffusivity, **options).pin().flagged(**POSITIVE)


def disc(*x):
    return 1 + 999 * (sum((each - 0.5) ** 2 for each in x) < 0.09)


def stretched(sizes, names):
    """The last cell on each named axis is 400 times the first."""
    model = Model(sizes)
    spacings = [np.exp(6 * x * (n in names)) for x, n in zip(model.points, "xyz", strict=False)]
    for a, spacing in enumerate(spacings):
        model.link(step(a, 1), np.prod(spacings, axis=0) * (sizes[a] / spacing) ** 2)
    return model.pin().flagged(**POSITIVE)


def polar(sizes):
    model = Model(sizes, "y")
    radius = (model.index[0] + 0.5) / sizes[0]
    links = [radius + 0.5 / sizes[0], 1 / (4 * np.pi**2 * radius), radius]
    for a, size in enumerate(sizes):
        model.link(step(a, 1), links[a] * size**2)
    return model.pin(model.index[0] == sizes[0] - 1).flagged(**POSITIVE)


def blobs(model):
    return np.prod([np.sin(11 * x + 1) for x in model.points], axis=0)


def holes(sizes):
    model = Model(sizes)
    return model.diffuse().pin(blobs(model) > 0.4).flagged(**POSITIVE)


def islands(sizes):
    model = Model(sizes)
    return model.diffuse(inside=blobs(model) > 0.2).flagged(**SINGULAR)


def slanted(sizes):
    """Ten times the diffusivity along a diagonal, on all 9 or 27 points."""
    model, scale = Model(sizes).diffuse(), (sizes[0] - 1) * (sizes[1] - 1)
    model.link((1, 1, 0), 0.4 * scale).link((1, -1, 0), -0.4 * scale)
    if len(sizes) == 3:
        for x, y in np.ndindex(3, 3):
            model.link((x - 1, y - 1, 1), 0.02 * scale)
    return model.pin().flagged(**POSITIVE)


def fourth_order_accurate(sizes):
    model = Model(sizes, "xyz", width=2)
    for a, size in enumerate(sizes):
        model.line(a, np.array([1, -16, 30, -16, 1]) / 12 * size**2)
    return model.flagged(**SINGULAR)


def stretched_system(sizes):
    model = reacting(sizes, rate=1e4, periodic="y")
    for a in (0, 1):
        model.link(step(a, 1), 1e3 * sizes[a] ** 2 * model.points[1 - a] ** 8)
    return model


# Each with the most iterations for ten digits.
PROBLEMS = {
    "smooth": (lambda sizes: walled(sizes, lambda x, *_: 1 + 9 * x), 14),
    "jump": (lambda sizes: walled(sizes, disc), 16),
    "unequal spacings": (lambda sizes: walled(sizes, lambda *x: 1, along=(1, 1e3, 30)), 14),
    "neumann": (lambda sizes: Model(sizes).diffuse(disc).flagged(**SINGULAR), 16),
    "periodic": (lambda sizes: Model(sizes, "xyz").diffuse().flagged(**SINGULAR), 14),
    "stretched in x": (lambda sizes: stretched(sizes, "x"), 14),
    "stretched in all": (lambda sizes: stretched(sizes, "xyz"), 14),
    "polar": (polar, 14),
    "holes": (holes, 14),
    "islands": (islands, 20),
    "slanted": (slanted, 16),
    "wide": (fourth_order_accurate, 16),
    "drift": (lambda sizes: Model(sizes).diffuse().drift(*[90, -60, 30][: len(sizes)]).pin(), 20),
    "system": (lambda sizes: reacting(sizes, rate=1e3).pin(), 16),
    "fast exchange": (lambda sizes: reacting(sizes, rate=1e5, second=0), 16),
    "stretched system": (stretched_system, 20),
}
SIZES = {"2-D": ([67, 61], [211, 199]), "3-D": ([19, 17, 17], [41, 37, 37])}


@pytest.mark.parametrize("sizes", SIZES.values(), ids=SIZES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_iterations_do_not_grow_with_the_size(name, sizes):
    make, most = PROBLEMS[name]
    counts = []
    for model in map(make, sizes):
        solver = NativeSolver(model)
        assert misfit(model, solver) < (2e-10 if model.singular else 1e-6)
        assert solver.name == ("cg" if model.positive else "gmres") + "+multigrid"
        counts.append(solver.iterations)
    assert max(counts) <= most
    assert counts[1] <= counts[0] + 4


@pytest.mark.parametrize("seed", range(12))
def test_any_sizes_walls_and_spacings(seed):
    random = np.random.default_rng(seed)
    sizes = [int(n) for n in random.choice([2, 3, 4, 5, 16, 33, 50], 2 + seed % 2)]
    sizes[random.integers(len(sizes))] *= 1 + 4000 // int(np.prod(sizes))
    model = Model(sizes, "".join(name for name in "xyz" if random.random() < 0.4))
    along = 10 ** random.uniform(-1, 1, 3) / np.square([*sizes, 1][:3])
    model.diffuse(lambda *x: 2 + np.sin(2 * np.pi * sum(x)), along=along)
    model.pin(model.walls("".join(n for n, size in zip("xyz", sizes, strict=False) if size > 16)))
    solver = NativeSolver(model.flagged(positive=True, singular=model.free.all()))
    assert misfit(model, solver) < 1e-6
    assert (solver.name, solver.iterations <= 18) == ("cg+multigrid", True)


@pytest.mark.parametrize("name", ["jump", "polar", "islands", "stretched in all"])
def test_the_cycle_is_symmetric(name):
    model = PROBLEMS[name][0]([17, 13, 12])
    solver, random = NativeSolver(model), np.random.default_rng(model.grid.comm.rank)
    cycle, total = solver.preconditioner(), model.grid.sum
    u, v = map(solver.apply, random.random((2, np.prod(model.grid.shape))))
    assert total(u @ cycle(v)) == pytest.approx(total(v @ cycle(u)), rel=1e-9)


def test_one_sided_rows_at_a_wall():
    """Fourth order up to the wall at x = 0, where the second row reaches four points inward."""
    model = Model([71, 67], "y", width=2)
    for a in (0, 1):
        model.line(a, np.array([1, -16, 30, -16, 1]) / 12)
    plain = model.pin().stencil()
    change = np.array([-10, 15, 4, -14, 6, -1]) - np.array([-16, 30, -16, 1, 0, 0])
    change[0] = 0  # the wall's node is cut loose
    couplings = [Coupling(0, 0, (d, 0, 0)) for d in range(-1, 5)]
    if model.grid.at_wall(0, 0):
        values = np.ones((1, model.grid.shape[0], 1)) * change[:, None, None] / 12
        extra = Patch((plain.patches[0].box[0], slice(1, 2)), couplings, values)
        plain = replace(plain, patches=[*plain.patches, extra])
    for coupling, value in zip(couplings, change / 12, strict=True):
        model.add(coupling.offset, value * (model.index[0] == 1))
    model.stencil = lambda: plain
    solver = NativeSolver(model)
    assert misfit(model, solver) < 1e-7
    assert (solver.name, solver.iterations <= 20) == ("gmres+multigrid", True)


def test_a_strip_one_point_wide_stays_on_the_coarser_levels():
    model = Model([301, 45])
    inside = (model.index[1] % 4 == 1) | (model.index[0] < 4)
    model.diffuse(inside=inside, along=(1, 40)).pin(model.index[0] == 0)
    solver = NativeSolver(model.flagged(**POSITIVE))
    assert misfit(model, solver) < 1e-6
    assert (solver.name, solver.iterations <= 18) == ("cg+multigrid", True)


def test_a_hierarchy_is_kept_while_it_works():
    model = walled([67, 61], disc)
    solver = NativeSolver(model)
    misfit(model, solver)
    first = solver.preconditioner()
    assert misfit(model.add(ORIGIN, model.points[0]), solver) < 1e-7
    assert solver.preconditioner() is first
    assert misfit(model.add(ORIGIN, 1e8 * model.points[0] ** 2), solver) < 1e-7
    assert solver.preconditioner() is not first
    assert solver.name == "cg+multigrid"


@pytest.mark.parametrize(
    "make",
    [
        lambda: Model([43, 37], width=2).biharmonic().flagged(**POSITIVE),
        lambda: Model([91, 83]).diffuse().add(ORIGIN, -12000.0).pin(),
    ],
    ids=["fourth order", "indefinite"],
)
def test_what_does_not_suit_goes_to_schwarz(make):
    solver = NativeSolver(model := make())
    assert misfit(model, solver) < 1e-6
    assert solver.name == "gmres+schwarz"


def test_fourth_order_takes_multigrid_on_short_time_steps():
    model = Model([67, 61], "xy", width=2).biharmonic().flagged(**POSITIVE)
    solver = NativeSolver(model)
    for shift, name in ((1.0, "cg+multigrid"), (1e-4, "gmres+schwarz"), (0.1, "cg+multigrid")):
        model.add(ORIGIN, shift - model.shift).flagged(shift=shift)
        assert misfit(model, solver) < 1e-6
        assert solver.name == name


@needs_petsc
@pytest.mark.parametrize("options", ["", "-ksp_rtol 1e-11", "-ksp_type bcgs"])
@pytest.mark.parametrize("name", ["jump", "islands", "polar", "drift", "system"])
def test_it_is_ksps_preconditioner(name, options):
    make, most = PROBLEMS[name]
    model = make([67, 61])
    with model.grid.resources:
        solver = on_ksp(model, options)
        assert misfit(model, solver) < 1e-6
        method = "bcgs" if "bcgs" in options else "cg" if model.positive else "gmres"
        assert solver.name == f"{method}+multigrid"
        assert solver.iterations == solver.ksp.getIterationNumber() <= most
