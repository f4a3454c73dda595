"""Damaged snapshots in a run that goes on."""

import json
from pathlib import Path

import h5py
import pytest
from support import snapshots, solve


def test_a_zeroed_field_of_round_numbers_is_found():
    # 64 times the bits of 2.0 is a multiple of 2**64, as the bits of zeros are.
    solve("heat", scheme="ftcs", cells=63, initial=2, bc="neumann:0", snapshots=2, output="run")
    with h5py.File(snapshots("run")[-1], "r+") as file:
        file["u"][...] = 0
    result = solve("heat", restart="run")
    assert (result.fields["u"] == 2).all()
    assert "u fails its checksum" in result.warnings[0]


@pytest.mark.parametrize("plot", [False, True])
def test_each_damaged_snapshot_is_a_warning_of_the_run(plot, capfd):
    solve("heat", snapshots=4, output="run")
    for path in snapshots("run")[1::3]:
        path.write_bytes(path.read_bytes()[:500])
    result = solve("heat", restart="run", plot=plot)
    newest, earlier = result.warnings
    assert "snapshot_000004.h5 is damaged" in newest
    assert "snapshot_000001.h5 is damaged" in earlier
    assert capfd.readouterr().err.count("is damaged") == 2
    assert json.loads(Path("run/summary.json").read_text())["warnings"] == result.warnings


def test_a_warning_while_plotting_reaches_the_summary():
    def wall(t):
        if len(snapshots("run")) == 2:
            snapshots("run")[0].write_bytes(b"lost")
        return 0

    result = solve("heat", bc=("dirichlet", wall), snapshots=3, output="run", plot=True)
    assert ["snapshot_000000.h5 is damaged" in text for text in result.warnings] == [True]
    assert json.loads(Path("run/summary.json").read_text())["warnings"] == result.warnings
