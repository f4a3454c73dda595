"""Stored runs in other tools, and as pictures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from PIL import Image
from support import command, run, snapshots, solve

import parpde
from parpde.drivers.command import main
from parpde.io import figures
from parpde.io.stored_run import StoredRun

GRIDS = [(7,), (7, 5), (4, 3, 5)]


def ramp(folder, cells):
    """u = x + 10 y + 100 z + t."""
    initial = " + ".join(["x", "10*y", "100*z"][: len(cells)])
    domain = ["0:1", "-1:3", "2:4"][: len(cells)]
    solve(
        "custom", rhs="u=1", cells=cells, domain=domain, initial=initial, snapshots=2, output=folder
    )


@pytest.mark.parametrize("cells", GRIDS)
def test_open_gives_values_at_their_coordinates(cells):
    ramp("run", cells)
    data = parpde.open("run")
    assert data.u.dims == ("time", *"xyz"[: len(cells)][::-1])
    expected = data.time + data.x + 10 * data.get("y", 0) + 100 * data.get("z", 0)
    assert abs(data.u - expected).max() < 1e-12
    picked = {"time": [2, 0], "x": slice(None, None, -2)}
    assert abs(parpde.open("run").u.isel(picked) - expected.isel(picked)).max() < 1e-12


def test_open_is_lazy(monkeypatch):
    ramp("run", (7, 5))
    reads, read = [], StoredRun.read
    monkeypatch.setattr(StoredRun, "read", lambda *given: reads.append(given[2:]) or read(*given))
    line = parpde.open("run").u.isel(time=-1, y=2)
    assert not reads
    assert line.values.shape == (8,)
    assert [(output, where[0]) for output, where in reads] == [(2, 2)]


def test_open_needs_no_mpi():
    solve("pipe", output="run")
    script = "import sys; sys.modules['mpi4py'] = None; "
    script += "import parpde; print(parpde.open('run').p[-1].values.size)"
    assert run(command("-c", script)).stdout == "100\n"


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
@pytest.mark.parametrize("equation", ["pipe", "wave"])
def test_a_snapshot_is_netcdf(engine, equation):
    result = solve(equation, snapshots=1, output="run")
    with xarray.open_dataset(snapshots("run")[-1], engine=engine) as data:
        assert data.attrs["time"] == result.time
        assert set(data.coords) == set(result.coordinates)
        for name, values in result.fields.items():
            np.testing.assert_array_equal(data[name], values)


def read_xdmf(path, time):
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    reader.UpdateTimeStep(time)
    return times, reader.GetOutputDataObject(0)


@pytest.mark.parametrize("cells", GRIDS)
def test_vtk_reads_the_time_series(cells):
    folder = Path("a <run> & 'more': x")
    ramp(folder, cells)
    times, grid = read_xdmf(folder / "run.xdmf", 0.5)
    assert times == (0, 0.5, 1)
    assert grid.GetNumberOfPoints() == np.prod(np.add(cells, 1))
    values = grid.GetPointData().GetArray("u")
    for index in range(grid.GetNumberOfPoints()):
        assert values.GetValue(index) == pytest.approx(
            np.dot(grid.GetPoint(index), [1, 10, 100]) + 0.5
        )


def test_vtk_reads_a_staggered_field():
    result = solve("pipe", output="run")
    centres = read_xdmf("run/run.xdmf", 13)[1].GetBlock(1)
    values = centres.GetPointData().GetArray("p")
    assert centres.GetPoint(0) == pytest.approx((0.05, 0, 0))
    assert [values.GetValue(i) for i in range(values.GetNumberOfTuples())] == list(
        result.fields["p"]
    )


@pytest.mark.parametrize(
    ("words", "pictures"),
    [
        ("burgers --snapshots 6", "profiles.png space-time.png dt.png conserved.png animation.gif"),
        ("pipe", "profiles.png dt.png conserved.png animation.gif"),
        ("laplace --cells 9,7", "map.png"),
        ("euler --cells 12,9 --snapshots 2", "map.png dt.png animation.gif"),
        ("heat --cells 5,6,7 --snapshots 1", "slices.png dt.png"),
    ],
)
def test_plot_draws_what_suits_the_run(words, pictures):
    assert main([*words.split(), "--output", "run", "--plot", "--quiet"]) == 0
    drawn = {path.name for path in Path("run").iterdir() if path.suffix in (".png", ".gif")}
    assert drawn == set(pictures.split())
    assert Path("run/animation.mp4").exists() == (
        "animation.gif" in drawn and bool(shutil.which("ffmpeg"))
    )
    for name in drawn:
        with Image.open(Path("run", name)) as image:
            assert np.asarray(image.convert("L")).std() > 10
            assert getattr(image, "n_frames", 1) == (len(snapshots("run")) if "gif" in name else 1)


def test_maps_are_true_to_scale_strided_and_coloured_once():
    solve(
        "heat",
        cells=(1300, 10),
        domain="0:4,0:1",
        dt=0.01,
        output="run",
        initial="sin(pi*x)*sin(pi*y)",
    )
    figure, redraw = figures.maps(StoredRun("run"), [0, 2])
    panel = figure.axes[0]
    (image,) = panel.images
    redraw(2)
    assert (panel.get_xlabel(), panel.get_ylabel(), panel.get_aspect()) == ("x", "y", 1)
    assert image.get_array().shape == (11, 434)
    assert image.get_cmap().name == "RdBu_r"
    assert image.get_clim() == pytest.approx((-1, 1), abs=1e-3)


def test_profiles_have_the_exact_solution_overlaid():
    solve("heat", case="insulated", snapshots=1, output="run")
    x, exact = figures.profiles(StoredRun("run")).axes[0].lines[-1].get_data()
    np.testing.assert_allclose(exact, np.exp(-0.1 * np.pi**2) * np.cos(np.pi * x), atol=1e-15)


def test_info(capfd):
    solve("combustion", t_end=2, output="run")
    assert main(["info", "run"]) == 0
    assert "combustion (front) finished at t = 2" in capfd.readouterr().out
    Path("run/summary.json").unlink()
    assert main(["info", "run", "--json"]) == 0
    facts = json.loads(capfd.readouterr().out)
    assert (facts["status"][:10], facts["snapshots"], facts["fields"]) == (
        "unfinished",
        3,
        ["z", "q"],
    )
    assert main(["info", "--json"]) == 0
    assert {"MPI", "PETSc", "HDF5"} <= json.loads(capfd.readouterr().out).keys()
