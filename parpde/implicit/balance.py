"""With no wall that holds the level, a steady state needs sources and fluxes that cancel."""

import numpy as np

from parpde.discretisation.structure import Diffusion
from parpde.errors import InputError
from parpde.grid.axis import points
from parpde.grid.data import Formula
from parpde.grid.grid import Grid
from parpde.problem.walls import wall_points


def _net_inflow(diffusion: Diffusion, grid: Grid, shift: float) -> float:
    """The source plus the wall fluxes, sampled `shift` cells to either side of the nodes."""
    indices = grid.indices()
    volumes, result = grid.volumes(indices), 0.0
    for way in (shift, -shift):
        moved = [
            (i + way) % a.cells if a.periodic else a.cells - np.abs(a.cells - np.abs(i + way))
            for a, i in zip(grid.axes, indices, strict=True)
        ]
        result += (
            volumes * Formula("", diffusion.source, grid.axes)(points(grid.axes, moved))
        ).sum()
        for (axis, side), inflow in diffusion.inflows.items():
            if grid.at_wall(axis, side):
                flux = Formula("", inflow, grid.axes)(wall_points(grid.axes, moved, axis, side))
                area = grid.volumes([*indices[:axis], np.zeros(1), *indices[axis + 1 :]])
                result += (area * flux).sum() * 2 / grid.axes[axis].spacing
    return grid.sum(result / 2)


def require_balance(diffusion: Diffusion, grid: Grid, magnitude: float) -> None:
    """Other quadrature rules on the same grid show how large the discretisation error is."""
    net = _net_inflow(diffusion, grid, 0.0)
    spread = max(abs(_net_inflow(diffusion, grid, k / 16) - net) for k in (1, 3, 5, 7))
    cell = float(np.prod([axis.spacing for axis in grid.axes]))
    if abs(net) > 3 * spread + 1e-10 * magnitude * cell:
        raise InputError(
            f"with no Dirichlet or Robin wall there is a steady state only if the source and "
            f"the wall fluxes add up to 0, and they add up to {net:.6g}. Balance them, or "
            "make one wall dirichlet or robin."
        )
