"""Walls as numbers for the compiled fill: weights, and tables of data for the coming steps."""

import numpy as np

from parpde.arrays import Array
from parpde.explicit.scheme import Recording
from parpde.kernels.storage import Storage
from parpde.problem.walls import Wall, wall_points
from parpde.stepping.clock import TimeController


class WallTable:
    """One wall of one field, with its data taken at the fraction `at` of each step."""

    def __init__(
        self, recording: Recording, storage: Storage, wall: Wall, axis: int, side: int, at: float
    ) -> None:
        self.wall, self._at = wall, at
        axes, indices = storage.grid.axes, storage.indices()
        self._points = wall_points(axes, indices, axis, side)
        self.centred = axes[axis].centred
        self.pinned = wall.kind == "dirichlet" and not self.centred
        extrapolated = self.pinned or recording.scheme.linear_inflow
        mirror, base, slope, alpha = {
            "dirichlet": (-1.0, 2.0, 0.0, 0.0) if extrapolated else (0.0, 1.0, 0.0, 0.0),
            "flux": (1.0, 0.0, 2 * axes[axis].spacing, wall.alpha),
            "outflow": (0.0, 1.0, 0.0, -1.0),
            "wall": (wall.sign, 0.0, 0.0, 0.0),
        }[wall.kind]
        self.weights = np.array([mirror, base, slope])
        shape = np.broadcast_shapes(*(p.shape for p in self._points))
        self._alpha = np.full(shape, alpha)
        self.size = self._alpha.size
        strides = [
            stride // 8 * (n > 1) for stride, n in zip(self._alpha.strides, shape, strict=True)
        ]
        # The data's address and its stride in time, alpha's address, and their strides in space.
        self.words = np.array([0, 0, self._alpha.ctypes.data, *strides[::-1], 0, 0], dtype=np.int64)
        self._set(wall.values(self._points, recording.problem.t_start), 1)

    def _set(self, values: Array, steps: int) -> None:
        self._data = np.empty((steps, *self._alpha.shape))
        self._data[:] = values
        self.words[:2] = self._data.ctypes.data, self.size * self.wall.moves

    def tabulate(self, clock: TimeController, steps: int) -> None:
        """Take the data of the next `steps` steps, if it changes in time."""
        if not self.wall.moves:
            return
        times = clock.origin + (clock.index + np.arange(steps) + self._at) * clock.dt
        data = self.wall.data
        if data is not None and (data.tree is not None or data.knots is not None):
            values = self.wall.values(self._points, times.reshape((-1,) + (1,) * self._alpha.ndim))
        else:  # a callable need not take an array of times
            values = np.array([self.wall.values(self._points, float(t)) for t in times])
        self._set(values, steps)
