"""Magnetic saturation of machines and rotating exciters, as PSS/E's quadratic curve."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Saturation:
    """Beyond the knee, a flux ``x`` takes ``gain (x - knee)^2`` of extra field current."""

    knee: float = 0.0
    gain: float = 0.0

    @classmethod
    def through(cls, x1: float, factor1: float, x2: float, factor2: float) -> "Saturation":
        """From the saturation factors at two fluxes. Points that fit no curve mean none."""
        (x1, factor1), (x2, factor2) = sorted([(x1, factor1), (x2, factor2)])
        if not (0 < x1 < x2 and 0 <= x1 * factor1 < x2 * factor2):
            return cls()
        low, high = (x1 * factor1) ** 0.5, (x2 * factor2) ** 0.5
        root = (high - low) / (x2 - x1)
        return cls(x1 - low / root, root**2)

    def factor(self, x: Any) -> Any:
        """The extra current over the flux, which must be positive."""
        return self.gain * self._excess(x) ** 2 / x

    def slope(self, x: Any) -> Any:
        """The derivative of the extra current."""
        return 2 * self.gain * self._excess(x)

    def _excess(self, x: Any) -> Any:
        return (x - self.knee) * (x > self.knee)
