"""Tables: columns by name, tables in time, and the layouts that have no coordinate columns."""

import random
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data_files import (
    PLATE,
    X,
    Y,
    assert_is_plane,
    plane,
    save_table,
    save_text,
    start_from,
    warnings_of,
)
from support import solve

from parpde import InputError
from parpde.grid.axis import Axis
from parpde.io import csv_table
from parpde.io.data_files import read_file
from parpde.io.inputs import UserInputs
from parpde.io.parameters import Parameters

RAMP = "min(4*t, 2) + 1"
TIMES, LEVELS = np.array([0, 0.5, 1]), np.array([1, 3, 3])


def assert_same(first, second, tolerance=1e-12):
    for name, values in second.fields.items():
        np.testing.assert_allclose(first.fields[name], values, rtol=0, atol=tolerance)


def datum(given, dimension=1, wall=None):
    axes = [Axis("x", 0, 2, 4), Axis("y", 0, 1, 4)][:dimension]
    return UserInputs(axes, Parameters({}), False).datum("source", given, ("t",), wall)


@pytest.mark.parametrize(
    "header",
    [
        "t,T",
        "time,temperature",
        "Time (s),T (K)",
        "t [s],T/K",
        "time_s,T_K",
        "T [s],T [K]",
        "t,y",
        "seconds,value",
        "# t T",
        "Probe 7\n\nt,T\ns,K",
    ],
)
def test_a_table_in_time_drives_a_wall(header):
    given = save_table("wall.csv", header, TIMES, LEVELS)
    settings = {"scheme": "ftcs", "cells": 10, "initial": 1, "t_end": 1}
    result = solve("heat", bc=f"x-=dirichlet:{given}", **settings)
    assert_same(result, solve("heat", bc=f"x-=dirichlet:{RAMP}", **settings))
    assert not warnings_of(result)


@pytest.mark.parametrize(
    ("equation", "settings", "wall"),
    [
        ("heat", {"cells": (6, 5), "dt": 0.05}, "y+=neumann:{}"),
        ("heat", {"cells": (6, 5), "scheme": "ftcs"}, "x+=robin:1,2,{}"),
        ("wave", {"cells": (6, 5, 4)}, "z-=dirichlet:{}"),
        ("advection", {"cells": 20, "bc": "x+=outflow"}, "x-=dirichlet:{}"),
        ("custom", {"cells": 9, "rhs": "T=laplace(T)"}, "x-=dirichlet:{}"),
        ("combustion", {"cells": 20, "dt": 0.05}, "x-=dirichlet:{}"),
    ],
)
def test_every_equation_follows_a_wall_in_time(equation, settings, wall):
    given = save_table("wall.csv", "T,t", LEVELS[::-1], TIMES[::-1])
    settings = dict(settings, t_end=1)
    others = [settings.pop("bc")] if "bc" in settings else []
    runs = [solve(equation, bc=[*others, wall.format(g)], **settings) for g in (given, RAMP)]
    assert_same(*runs, 1e-8)


@pytest.mark.parametrize("steps", [{"scheme": "ftcs"}, {"scheme": "crank-nicolson", "dt": 0.05}])
@pytest.mark.parametrize("layout", ["time", "long", "pivot", "columns"])
def test_a_table_in_time_drives_a_source(layout, steps):
    x, text = np.array([0, 0.4, 1]), f"({RAMP})*(1 + x)"
    values = LEVELS[:, None] * (1 + x)
    if layout == "time":
        given, text = save_table("s.csv", "t,T", TIMES, LEVELS), RAMP
    elif layout == "long":
        given = save_table("s.csv", "t,x,value", TIMES[:, None], x, values)
    else:
        header = "t,0,0.4,1" if layout == "pivot" else "time,x=0,x=0.4,x=1"
        given = save_table("s.csv", header, TIMES, *values.T)
    runs = [solve("heat", cells=10, t_end=1, source=each, **steps) for each in (given, text)]
    assert_same(*runs)


def test_a_table_in_time_tells_its_knots():
    table = datum(save_table("s.csv", "t,q", [2, 0, 0.5], [5, 1, 2]))
    assert table.variables == {"t"}
    assert list(table.knots) == [0, 0.5, 2]
    assert [table([np.zeros(1)], t).item() for t in (-1, 0.25, 1.25, 9)] == [1, 1.5, 3.5, 5]
    assert datum(save_table("s.csv", "x,q", [0, 2], 1)).knots is None


def test_points_may_differ_from_time_to_time():
    generator, rows = np.random.default_rng(3), []
    for t in (0, 1, 3):
        inside = generator.uniform(size=(9, 2)) * [2, 1]
        rows += [(t, x, y, plane(x, y) + t) for x, y in [(0, 0), (2, 0), (0, 1), (2, 1), *inside]]
    table = datum(save_table("s.csv", "t,x,y,q", *np.transpose(rows)), 2)
    assert list(table.knots) == [0, 1, 3]
    np.testing.assert_allclose(table([X, Y[:, None]], 1.7), plane(X, Y[:, None]) + 1.7)


@pytest.mark.parametrize(
    ("header", "times", "words"),
    [
        ("t,q", [0, 0.4], ["t = 0 to 0.4", "from 0 to 1", "last values"]),
        ("t,q", [0.2, 1], ["t = 0.2 to 1", "first values"]),
        ("t (ms),q", [0, 10], ["t = 0 to 10", "not converted"]),
        ("t,q", [0, 1000], ["t = 0 to 1000", "from 0 to 1"]),
    ],
)
def test_a_table_that_does_not_fit_the_run_warns(header, times, words):
    source = save_table("s.csv", header, times, 3)
    result = solve("heat", cells=4, initial=0, bc="neumann:0", source=source, t_end=1)
    np.testing.assert_allclose(result.fields["u"], 3)
    assert [word for word in words if word not in warnings_of(result)] == []


@pytest.mark.parametrize(
    "stamps", [("2024-02-28 23:59:00", "2024-02-29T00:01:00"), ("09:59:30", "10:01:30")]
)
def test_dates_count_in_seconds(stamps):
    table = datum(save_text("s.csv", "when\tT\n{}\t1\n{}\t2\n".format(*stamps)))
    assert list(table.knots) == [0, 120]


def test_settings_that_are_fixed_in_time_say_so():
    with pytest.raises(InputError, match="cannot depend on time"):
        solve("wave", speed=save_table("d.csv", "t,D", TIMES, LEVELS))
    with pytest.raises(InputError, match="cannot depend on time"):
        solve("laplace", source="@d.csv")
    result = start_from(save_table("u.csv", "t,x,u", TIMES[:, None], [0, 1], LEVELS[:, None]))
    np.testing.assert_array_equal(result.fields["u"], 1)
    assert "values at t = 0" in warnings_of(result)


@pytest.mark.parametrize("header", ["x,T,t", "x,T,U", "X (m),t (\u00b0C),t (s)"])
def test_a_field_named_like_time(header):
    given = save_table("T.csv", header, [0, 1], [1, 5], 7)
    result = solve("custom", rhs="T=0", cells=4, initial=given, t_end=0)
    np.testing.assert_allclose(result.fields["T"], [1, 2, 3, 4, 5])


@pytest.mark.parametrize("header", ["x,p", "x,pressure", "X [m],P [Pa]"])
def test_a_file_fills_only_the_fields_that_it_names(header):
    usual = solve("euler", cells=10, t_end=0).fields
    result = solve("euler", cells=10, t_end=0, initial=save_table("p.csv", header, [0, 1], [2, 3]))
    np.testing.assert_allclose(result.fields["p"], 2 + result.coordinates["x"])
    for name in ("rho", "u"):
        np.testing.assert_array_equal(result.fields[name], usual[name])


def test_a_file_for_another_field_warns():
    settings = {"rhs": ["a=0", "b=0"], "cells": 4, "t_end": 0}
    result = solve("custom", initial=save_table("f.csv", "x,value", [0, 1], 2), **settings)
    assert "fills all of a, b" in warnings_of(result)
    result = solve("custom", initial=save_table("f.csv", "x,a,B2", [0, 1], 2, 3), **settings)
    assert "'B2'" in warnings_of(result)
    result = solve("custom", bc="dirichlet:" + save_table("f.csv", "t,a", [0, 1], 2), **settings)
    assert "'a' is taken for the field b" in warnings_of(result)


def test_a_wave_takes_its_velocity_from_the_same_file():
    settings = {"cells": 8, "bc": "neumann:0", "t_end": 1}
    result = solve("wave", initial=save_table("w.csv", "x,u,ut", [0, 1], 2, 3), **settings)
    np.testing.assert_allclose(result.fields["u"], 5)


@pytest.mark.parametrize("delimiter", [",", " ", ";"])
@pytest.mark.parametrize(
    "header",
    [
        "y_m,x_m,T",
        "y/m,x/m,T/K",
        "Y (m),X (m),T (K)",
        "y [m],x [m],value",
        "y-coordinate,x-coordinate,temperature",
        "Points:1,Points:0,T",
        "lat,lon,T",
    ],
)
def test_columns_are_matched_by_name(header, delimiter):
    y, x = Y[::-1, None], X
    header = header.replace(",", delimiter)
    assert_is_plane(save_table("u.csv", header, y, x, plane(x, y), delimiter=delimiter))


def test_columns_that_are_guessed_warn():
    values = plane(X, Y[:, None])
    assert_is_plane(save_table("u.csv", "a,b,T", X, Y[:, None], values), "'a' is taken as x")
    assert_is_plane(save_table("u.csv", "z,x,T", Y[:, None], X, values), "'z' is taken as y")
    assert_is_plane(save_table("u.csv", "x,y,z,T", X, Y[:, None], 0, values))
    assert_is_plane(save_table("u.csv", "x,y,z", X, Y[:, None], values))
    assert_is_plane(save_table("u.csv", "y;x", X, Y[:, None], values, delimiter=";"), "line 1")


def test_a_name_picks_a_column_and_gaps_elsewhere_do_not_matter():
    Path("a:b").mkdir()
    given = save_text("a:b/12:30.csv", "x,T1,T2 (K),Points:2\n0,n/a,1,0\n0.5,7,3,0\n1,,5,0\n")
    for name in ("T2", "t2", "T2 (K)"):
        np.testing.assert_allclose(start_from(f"{given}:{name}").fields["u"], [1, 2, 3, 4, 5])
    np.testing.assert_array_equal(start_from(f"{given}:Points:2").fields["u"], 0)
    with pytest.raises(InputError, match="line 2: 'n/a'"):
        start_from(f"{given}:T1")
    with pytest.raises(InputError, match="no column 'p'"):
        start_from(f"{given}:p")


@pytest.mark.parametrize("header", ["x,u", "x (mm),u", ""])
def test_data_in_another_unit_warns_with_both_extents(header):
    result = start_from(save_table("u.csv", header, [0, 1000], [0, 1]))
    assert "0 to 1000" in warnings_of(result)
    assert "0:1" in warnings_of(result)
    assert not warnings_of(start_from("@u.csv", domain="0:1000"))


@pytest.mark.parametrize("name", ["u", None])
def test_a_pandas_index_is_no_coordinate(name):
    x = np.linspace(0, 1, 1001)
    pd.Series(1 + 4 * x, name=name).to_csv("u.csv")
    result = start_from("@u.csv")
    np.testing.assert_allclose(result.fields["u"], [1, 2, 3, 4, 5])
    assert "0 to 1000" in warnings_of(result)
    assert "0:1" in warnings_of(result)
    pd.DataFrame({"x": x, "T": 1 + 4 * x}).to_csv("u.csv")
    result = start_from("@u.csv")
    np.testing.assert_allclose(result.fields["u"], [1, 2, 3, 4, 5])
    assert not warnings_of(result)


@pytest.mark.parametrize(
    "text",
    ["1\n2\n3\n4\n5\n", "T\n1\n3\n5\n", "Rod 7\nT (K)\n1.0\n5.0", "1,2,3,4,5\n", "# u\n1\n5"],
)
def test_one_column_spans_the_domain(text):
    result = start_from(save_text("u.csv", text))
    np.testing.assert_allclose(result.fields["u"], [1, 2, 3, 4, 5])
    assert not warnings_of(result)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("about 1\n2\n3\n", "'about 1'"),
        ("T\n1\n\n3\n\n", "line 3 is empty"),
        ('T\n""\n2\n3\n', "line 2 is empty"),
        ('T\n1\n2\n""\n', "line 4 is empty"),
    ],
)
def test_one_column_that_may_lack_a_value_warns(text, words):
    assert words in warnings_of(start_from(save_text("u.csv", text)))


@pytest.mark.parametrize("shape", [(10, 8), (4, 6)])
def test_a_matrix_spans_the_domain(shape):
    values = plane(np.linspace(0, 2, shape[1]), np.linspace(0, 1, shape[0])[:, None])
    np.savetxt("u.txt", values)
    assert_is_plane("@u.txt")
    pd.DataFrame(values).to_csv("u.csv")
    assert_is_plane("@u.csv", "numbered 0 to")


def test_a_pivot_table():
    frame = pd.DataFrame(plane(X, Y[:, None]), Y, X).iloc[::-1]
    for corner in ("", "y", "y\\x", "y/x", "y (m) \\ x (m)"):
        frame.to_csv("u.csv", index_label=corner)
        assert_is_plane("@u.csv")
    for corner in ("x", "x\\y"):
        frame.T.to_csv("u.csv", index_label=corner, sep=";", decimal=",")
        assert_is_plane("@u.csv")
    frame.to_csv("u.csv", index_label="0")
    assert_is_plane("@u.csv", "first row is taken as x")


@pytest.mark.parametrize("header", ["y,T", "position,T", "", "x,y,T", "T"])
def test_a_profile_along_a_wall(header):
    y = np.linspace(0, 1, 4)
    columns = {"x,y,T": [2, y], "T": []}.get(header, [y])
    given = save_table("wall.csv", header, *columns, 3 + y)
    runs = [solve("laplace", bc=f"x+=dirichlet:{each}", **PLATE) for each in (given, "3 + y")]
    assert_same(*runs)
    assert not warnings_of(runs[0])


def test_a_wall_in_space_and_time():
    given = save_table("wall.csv", "t,y,T", TIMES[:, None], Y, LEVELS[:, None] * Y)
    settings = {"scheme": "ftcs", "t_end": 1, **PLATE}
    runs = [solve("heat", bc=f"x-=dirichlet:{g}", **settings) for g in (given, f"y*({RAMP})")]
    assert_same(*runs)


def test_a_wall_without_a_header_is_not_guessed_in_silence():
    wall = "x-=dirichlet:" + save_table("wall.csv", "", TIMES, LEVELS)
    assert "Head it x or t" in warnings_of(solve("heat", bc=wall, t_end=0))
    with pytest.raises(InputError, match=r"header that names the coordinates \(x, y or t\)"):
        solve("heat", bc=wall, t_end=0, **PLATE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,T\n01/02/2024,1\n02/02/2024,2\n", "write dates as"),
        (",0,1\n0,1,2\n1,2,3\n", "in its corner"),
        ("0,1,2\n0.5,1,2\n1,1,2\n", "not clear which"),
        ("x,T\n0 1\n0.1,2\n1,2\n", "line 2"),
        ("T\nNaN\n1\n2\n", "line 2: 'NaN' is not a number"),
        ("probe,x,T\nA,0,1\nB,1,2\nTotal,2,3\n", "line 4: it sums up"),
        ("t\\x,0,n/a,1\n0,1,2,3\n1,1,2,3\n", "'n/a' in its header"),
        ("t,T\n0,\n1,\n", "'T' has no numbers"),
        ("t,T\n0,1\n0,2\n1,3\n", "two values at t = 0"),
    ],
)
def test_tables_that_cannot_be_placed_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        solve("heat", source=save_text("s.csv", text))


@pytest.mark.parametrize(
    "row", ["{},{}", "{};{};ok", '"{}","{}"', "  {}\t {}", "A,{},{},,", ",{},{}", "{}|{}\n"]
)
def test_numpy_and_the_reading_by_cell_agree(row, monkeypatch):
    """On long tables with a fault deep inside, where the blocks that NumPy reads lie."""
    generator = random.Random(row)
    mark = "," if ";" in row or '"' in row else "."
    lines = [row.format(*(f"{v:.5f}".replace(".", mark) for v in (n / 7, -n))) for n in range(40)]

    def outcome(blocks):
        try:
            table = csv_table.parse_table("data", blocks)
        except InputError as error:
            return str(error)
        return table.faults, table.values.tobytes()

    for _ in range(150):
        spoilt, line = lines.copy(), generator.randrange(20, 40)
        cut = generator.randrange(len(lines[line]) + 1)
        piece = generator.choice([*',;. \t"#e-\u2212', "", "nan", "1e999", ",1", "\n", "_0"])
        spoilt[line] = lines[line][:cut] + piece + lines[line][cut + generator.randrange(9) // 4 :]
        spoilt.insert(0, row.format("x", "u").replace("A", "probe").replace("ok", "note"))
        blocks = ["\n".join(spoilt[start : start + 10]) + "\n" for start in range(0, 41, 10)]
        quick = outcome(blocks)
        with monkeypatch.context() as patch:
            patch.setattr(csv_table._Reader, "at_once", lambda self, block: None)
            assert quick == outcome(blocks), spoilt[line + 1]


def test_a_long_table_takes_little_more_memory_than_its_numbers(monkeypatch):
    x = np.linspace(0, 1, 200_000)
    save_table("u.csv", "x,u", x, np.sin(x))
    by_cell, calls = csv_table._Reader.by_cell, []
    monkeypatch.setattr(csv_table._Reader, "by_cell", lambda *a: calls.append(1) or by_cell(*a))
    tracemalloc.start()
    table, _ = read_file("u", Path("u.csv"), None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(table.values, np.c_[x, np.sin(x)])
    assert peak < 1.5 * table.values.nbytes
    assert len(calls) == 1


@pytest.mark.parametrize("saved", ["npy", "column", "headed", "pandas", "npz", "descending"])
def test_a_mesh_file_gives_its_nodes(saved):
    nodes = 10 * np.linspace(0, 1, 21) ** 2
    np.save("mesh.npy", nodes[::-1] if saved == "descending" else nodes)
    np.savez("mesh.npz", x=nodes)
    save_table("mesh.csv", "x (m)" * (saved == "headed"), nodes)
    if saved == "pandas":
        pd.DataFrame({"x": nodes}).to_csv("mesh.csv")
    suffix = {"npy": "npy", "descending": "npy", "npz": "npz"}.get(saved, "csv")
    result = solve("combustion", mesh=f"@mesh.{suffix}", t_end=1, output="run")
    np.testing.assert_array_equal(result.coordinates["x"], nodes)
    assert not warnings_of(result)
    again = solve("combustion", restart="run", t_end=2)
    np.testing.assert_array_equal(again.coordinates["x"], nodes)


def test_a_mesh_file_may_still_move_the_nodes():
    moved = save_table("mesh.csv", "", [0, 5, 10], [0, 1, 10])
    result = solve("combustion", mesh=moved, cells=4, t_end=0)
    np.testing.assert_allclose(result.coordinates["x"], [0, 0.5, 1, 5.5, 10])
    result = solve("combustion", mesh=save_table("mesh.csv", "", [0, 1, 10]), cells=4, t_end=0)
    np.testing.assert_allclose(result.coordinates["x"], [0, 0.5, 1, 5.5, 10])
    assert "3 nodes, which are interpolated to 4 cells" in warnings_of(result)
