"""The exact solution of the Riemann problem for an ideal gas, vacuum included."""

import math
from typing import NamedTuple

import numpy as np

from parpde.arrays import Array


class Gas(NamedTuple):
    rho: float
    u: float
    p: float


class RiemannSolution:
    def __init__(self, left: Gas, right: Gas, gamma: float) -> None:
        self.left, self.right, self.gamma = left, right, gamma
        self.p_star = self._star_pressure()
        # The speeds behind the two waves differ only where a vacuum opens between them.
        self._u_left = left.u - self._speed_change(left, self.p_star)
        self._u_right = right.u + self._speed_change(right, self.p_star)
        self.u_star = (self._u_left + self._u_right) / 2

    def _sound(self, gas: Gas) -> float:
        return math.sqrt(self.gamma * gas.p / gas.rho)

    def _speed_change(self, gas: Gas, p: float) -> float:
        """How much the gas slows across the shock or fan that takes it to the pressure p."""
        g = self.gamma
        if p > gas.p:
            return (p - gas.p) * math.sqrt(2 / (gas.rho * ((g + 1) * p + (g - 1) * gas.p)))
        return float(2 * self._sound(gas) / (g - 1) * ((p / gas.p) ** ((g - 1) / (2 * g)) - 1))

    def _star_pressure(self) -> float:
        from scipy.optimize import brentq

        def mismatch(p: float) -> float:
            both = self._speed_change(self.left, p) + self._speed_change(self.right, p)
            return both + self.right.u - self.left.u

        if mismatch(0.0) >= 0:
            return 0.0
        high = max(self.left.p, self.right.p)
        while mismatch(high) < 0:
            high *= 4
        return float(brentq(mismatch, 0.0, high, xtol=1e-300, rtol=1e-15, maxiter=2000))

    def _left_wave(self, gas: Gas, u_star: float, speed: Array) -> Array:
        """(rho, u, p) along the rays x/t = speed, left of the contact."""
        g, sound, ratio = self.gamma, self._sound(gas), self.p_star / gas.p
        if ratio > 1:
            shock = gas.u - sound * math.sqrt(((g + 1) * ratio + g - 1) / (2 * g))
            rho = gas.rho * ((g + 1) * ratio + g - 1) / ((g - 1) * ratio + g + 1)
            behind = (rho, u_star, self.p_star)
            return np.array(
                [np.where(speed < shock, *pair) for pair in zip(gas, behind, strict=True)]
            )
        tail = u_star - sound * ratio ** ((g - 1) / (2 * g))
        ray = np.clip(speed, gas.u - sound, tail)
        local = np.maximum((2 * sound + (g - 1) * (gas.u - ray)) / (g + 1), 0)
        expansion = (local / sound) ** (2 / (g - 1))
        return np.array([gas.rho * expansion, ray + local, gas.p * expansion**g])

    def sample(self, distance: Array, t: float) -> Array:
        """(rho, u, p) at distances from the initial jump."""
        speed = distance / t if t > 0 else np.where(distance < 0, -np.inf, np.inf)
        left = self._left_wave(self.left, self._u_left, speed)
        right = self._left_wave(self.right._replace(u=-self.right.u), -self._u_right, -speed)
        right[1] *= -1
        return np.where(speed < self.u_star, left, right)
