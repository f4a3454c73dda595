import h5py
import numpy as np
import pytest
import xarray as xr
from data_files import save_table
from ranks import WORLD, everywhere, gap_to_serial
from support import solve

from parpde import InputError
from parpde.io.contents import Sliced

pytestmark = pytest.mark.mpi


def on_root(action):
    if WORLD.rank == 0:
        action()
    WORLD.Barrier()


def test_data_in_time_is_the_same_on_any_ranks():
    t, y = np.array([0, 0.004, 0.02]), np.array([1, 0.3, 0])
    values = np.random.default_rng(0).random((3, 3, 3))
    source = xr.DataArray(values, {"x": y, "time": t, "y": y}, name="q")
    on_root(lambda: source.to_netcdf("q.nc", engine="scipy"))
    on_root(lambda: save_table("wall.csv", "t,y,T", t[:, None], y, values[0]))
    settings = {"source": "@q.nc", "bc": "x+=dirichlet:@wall.csv", "t_end": 0.02}
    assert gap_to_serial("heat", scheme="ftcs", cells=(13, 11), **settings) == 0
    assert gap_to_serial("heat", dt=0.002, cells=(13, 11), **settings) < 1e-12


@pytest.mark.parametrize("walls", ["periodic", "neumann:0"])
def test_each_rank_reads_only_its_part(walls, monkeypatch):
    values = np.random.default_rng(0).random((701, 599))

    def save():
        with h5py.File("u.h5", "w") as file:
            file.create_dataset("u", data=values, compression="gzip")

    on_root(save)
    seen, read = np.zeros(values.shape, bool), Sliced.__getitem__

    def watched(self, box):
        seen[box] = True
        return read(self, box)

    monkeypatch.setattr(Sliced, "__getitem__", watched)
    cells = (599, 701) if walls == "periodic" else (598, 700)
    result = solve("heat", scheme="ftcs", cells=cells, bc=walls, initial="@u.h5", t_end=0)
    x, y = (
        np.rint(result.coordinates[a] * n).astype(int) for a, n in zip("xy", cells, strict=True)
    )
    assert everywhere(np.array_equal(result.fields["u"], values[np.ix_(y, x)]))
    assert everywhere(0 < seen.mean() < 1.1 / WORLD.size)


def test_a_gap_that_one_rank_meets_ends_all():
    values = np.ones(41)
    values[-2] = np.nan
    on_root(lambda: np.savez("u.npz", u=values))
    with pytest.raises(InputError, match=r"nan at x = 0\.975"):
        solve("heat", cells=40, initial="@u.npz")
