from pathlib import Path

import numpy as np
import pytest
from support import read, snapshots, solve

from parpde import InputError

CLEAN = "x,u\n0,1.5\n0.25,-2\n1,0.25\n"
EXPECTED = [1.5, -2, -1.25, -0.5, 0.25]


def initial_from(path, **settings):
    settings = {"cells": 4, "bc": "neumann:0"} | settings
    return solve("heat", initial=f"@{path}", t_end=0, **settings)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "   ").encode(),
        CLEAN.replace("-", "\u2212").encode(),
        CLEAN.replace("\n", ",,\n\n").encode(),
        ("Rod, measured at 20 \u00b0C\n\n" + CLEAN.upper()).encode("cp1252"),
        b'"x","u"\n"0","1,5"\n"0,25","-2"\n"1","0,25"\n',
        b"sep=;\nU [K];X (m);note\n0,25;1;7\n1,5;0;8\n-2;2,5d-1;9\n",
        b"# x u\n0 1.5\n# a remark\n0.25 -2\n1 0.25",
        b"0,1.5\n0.25,-2\n1,0.25",
        b"probe,x,u,remarks\nA,0,1.5,checked\nB,0.25,-2,\nC,1,0.25,late\n",
        b"x;u;remarks\n0;1,5;ok\n0,25;-2;ok\n1;0,25;ok\n",
        b"run,7\nx,0\n0,1.5\n0.25,-2\n1,0.25",
    ],
)
def test_csv_as_people_save_it(saved):
    Path("u.csv").write_bytes(saved)
    np.testing.assert_allclose(initial_from("u.csv").fields["u"], EXPECTED, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x;u\n0;1,234\n1;2,500\n", "thousands"),
        ("x;u\n0;1.234\n0,5;2\n1;2\n", "one decimal mark"),
        ("x,u\n0,1\n0,5,2,5\n1,3\n", "line 2"),
        ("x,u\n0,n/a\n0.5,1\n1,2\n", "line 2: 'n/a'"),
        ("x,u\nn/a,1\n0,1\n1,2\n", "line 2: 'n/a'"),
        ("x,u\n0,1\n#DIV/0!,3\n1,2\n", "line 3: '#DIV/0!'"),
        ("x,u\n0.5,\n0,1\n1,2\n", "line 2"),
        ("x,u,error\n0,n/a,1\n1,n/a,2\n", "no numbers in its column 'u'"),
        ("x,u\n0,1\n0.5,\n1,2\n", "line 3"),
        ("x,u\n0,1\n1,2\ntotal,3\n", "line 4"),
        ("x,a,b\n0,1,2\n1,2,3\n", "which to use"),
        ("x,u\n0,1\n0,2\n1,3\n", "two values at x = 0"),
        ("x,u\n0,1\n0.1,2\n", "covers x = 0 to 0.1"),
        ("x,u\n", "no rows of numbers"),
    ],
)
def test_ambiguous_csv_is_refused(text, cause):
    Path("u.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        initial_from("u.csv")


def plane(x, y):
    return 1 + x + 10 * y


@pytest.mark.parametrize("kind", ["lattice", "scatter", "npy", "snapshot"])
def test_linear_data_comes_through_exactly(kind):
    x, y = np.meshgrid(np.linspace(0, 1, 6), np.linspace(0, 1, 4))
    rows = np.column_stack([x.ravel(), y.ravel()])
    if kind == "scatter":
        rows = np.vstack([rows, np.random.default_rng(0).uniform(size=(30, 2))])
    np.savetxt(
        "u.csv", np.random.default_rng(1).permutation(np.c_[rows, plane(*rows.T)]), delimiter=","
    )
    np.save("u.npy", plane(x, y))
    solve("heat", cells=(5, 3), initial=plane, bc="neumann:0", t_end=0, output="coarse")
    path = {"npy": "u.npy", "snapshot": snapshots("coarse")[0]}.get(kind, "u.csv")
    result = initial_from(path, cells=(7, 9))
    x, y = np.meshgrid(*result.coordinates.values())
    np.testing.assert_allclose(result.fields["u"], plane(x, y), atol=1e-13)


def test_data_on_the_same_grid_is_unchanged():
    solve("euler", cells=50, output="first")
    path = snapshots("first")[-1]
    again = solve("euler", cells=50, initial=f"@{path}", t_end=0)
    for name, values in again.fields.items():
        np.testing.assert_array_equal(values, read(path)[name])


def test_periodic_data_wraps():
    np.save("u.npy", [0.0, 2, 4, 6])
    result = initial_from("u.npy", cells=8, bc="periodic")
    np.testing.assert_allclose(result.fields["u"], [0, 1, 2, 3, 4, 5, 6, 3])


def test_a_coefficient_from_a_file_or_an_array():
    Path("d.csv").write_text("x,diffusivity\n0,1\n1,2\n")
    settings = {"scheme": "ftcs", "cells": 20}
    expected = solve("heat", diffusivity="1 + x", **settings).fields["u"]
    for given in ("@d.csv", np.linspace(1, 2, 21)):
        np.testing.assert_allclose(
            solve("heat", diffusivity=given, **settings).fields["u"], expected, atol=1e-13
        )


def test_pickles_are_never_loaded():
    np.save("u.npy", np.array([{}, {}], dtype=object))
    with pytest.raises(InputError, match=r"numpy\.save"):
        initial_from("u.npy")
