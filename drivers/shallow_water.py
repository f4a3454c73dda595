"""A scheme of your own: a dam break in shallow water, by Rusanov's flux.

mpiexec -n 2 python drivers/shallow_water.py --plot
"""

import numpy as np

import parpde


def rusanov(step: parpde.Step) -> dict:
    depth, discharge = step["depth"], step["discharge"]
    g, dx = step.param["g"], step.h[0]
    speed = abs(discharge / depth) + np.sqrt(g * depth)
    step.limit(speed / dx)

    def through_upper_face(value, flux):
        spread = np.maximum(speed, speed[1]) * (value[1] - value)
        return (flux + flux[1] - spread) / 2

    # Stored, so that each face's flux is computed once for the two cells that share it.
    mass, momentum = step.store(
        through_upper_face(depth, discharge),
        through_upper_face(discharge, discharge**2 / depth + g * depth**2 / 2),
    )
    return {
        "depth": depth - step.dt / dx * (mass - mass[-1]),
        "discharge": discharge - step.dt / dx * (momentum - momentum[-1]),
    }


class ShallowWater(parpde.Equation):
    """Shallow water in a channel with closed ends."""

    name = "shallow-water"
    fields = ("depth", "discharge")
    schemes = {"rusanov": parpde.Scheme(rusanov)}
    dimensions = (1,)
    centred = True
    velocities = ("discharge",)
    positive = conserved = ("depth",)
    defaults = {
        "cells": 1000,
        "bc": "wall",
        "initial": {"depth": "where(x < 0.5, 2, 1)"},
        "param": {"g": 9.81},
        "t_end": 0.08,
    }


if __name__ == "__main__":
    parpde.main(ShallowWater)
