"""What the tests of data files share: a plane that interpolation must give back exactly."""

from pathlib import Path

import numpy as np
from support import solve

X, Y = np.array([0, 0.3, 0.5, 1.2, 2]), np.array([0, 0.2, 0.9, 1])
PLATE = {"cells": (7, 9), "domain": "0:2,0:1"}


def plane(x, y):
    return 1 + x + 10 * y


def save_table(path, header, *columns, delimiter=","):
    rows = np.column_stack([np.ravel(column) for column in np.broadcast_arrays(*columns)])
    np.savetxt(path, rows, delimiter=delimiter, header=header, comments="")
    return f"@{path}"


def save_text(path, text):
    Path(path).write_text(text, encoding="utf-8")
    return f"@{path}"


def start_from(initial, **settings):
    return solve("heat", initial=initial, t_end=0, **{"cells": 4, "bc": "neumann:0"} | settings)


def warnings_of(result):
    return " ".join(result.summary["warnings"])


def assert_is_plane(initial, warning=None, tolerance=1e-12):
    result = start_from(initial, **PLATE)
    expected = plane(*np.meshgrid(*result.coordinates.values()))
    np.testing.assert_allclose(result.fields["u"], expected, rtol=0, atol=tolerance)
    assert warning in warnings_of(result) if warning else not warnings_of(result)
