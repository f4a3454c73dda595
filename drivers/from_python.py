"""Python functions as data: mpiexec -n 2 python drivers/from_python.py"""

import numpy as np

import parpde

heat = parpde.Heat(
    cells=(64, 48),
    initial=lambda x, y: np.sin(x + 1) * np.cos(y),
    bc={"all": ("dirichlet", lambda x, y, t: np.exp(-2 * t) * np.sin(x + 1) * np.cos(y))},
    exact=lambda x, y, t: np.exp(-2 * t) * np.sin(x + 1) * np.cos(y),
)
heat.solve(t_end=0.5)
