"""A step-up transformer that a generator's record holds, with no bus of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class StepUp:
    """``impedance`` is per unit on the unit's rating, and ``tap`` is on the network's side."""

    impedance: complex
    tap: float

    def admittance(
        self, behind: Callable[[complex, float], np.ndarray], power: complex, v: float
    ) -> np.ndarray:
        """A unit's admittance as the network sees it. ``behind`` gives its own, by power and V."""
        z, v = self.impedance, v / self.tap
        rise, loss = z * power.conjugate() / v**2, z * abs(power / v) ** 2
        own = behind(power + loss, v * abs(1 + rise))
        u, theta, *forcings, p, q = np.eye(own.shape[1] + 2)
        # The changes of ln V + j theta at the terminal, and of P + j Q.
        inner = u + 1j * theta + (z * (p - 1j * q) / v**2 - 2 * rise * u) / (1 + rise)
        made = p + 1j * q + 2 * z * (power.real * p + power.imag * q) / v**2 - 2 * loss * u
        balances = own @ [inner.real, inner.imag, *forcings] - [made.real, made.imag]
        return -np.linalg.solve(balances[:, -2:], balances[:, :-2])
