"""Damaged snapshots in a run that goes on."""

import h5py
from support import snapshots, solve


def test_a_zeroed_field_of_round_numbers_is_found():
    # 64 times the bits of 2.0 is a multiple of 2**64, as the bits of zeros are.
    solve("heat", scheme="ftcs", cells=63, initial=2, bc="neumann:0", snapshots=2, output="run")
    with h5py.File(snapshots("run")[-1], "r+") as file:
        file["u"][...] = 0
    result = solve("heat", restart="run")
    assert (result.fields["u"] == 2).all()
    assert "u fails its checksum" in result.warnings[0]
