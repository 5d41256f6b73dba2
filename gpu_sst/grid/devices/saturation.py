"""Magnetic saturation of machines and rotating exciters, by PSS/E's two curves."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Saturation:
    """Beyond the knee, a flux ``x`` takes ``gain (x - knee)^2`` of extra field current."""

    knee: float = 0.0
    gain: float = 0.0

    @classmethod
    def through(cls, x1: float, factor1: float, x2: float, factor2: float) -> "Saturation":
        """From the saturation factors at two fluxes. A zero, or no such curve, means none."""
        (x1, factor1), (x2, factor2) = sorted([(x1, factor1), (x2, factor2)])
        if not (0 < x1 < x2 and 0 < x1 * factor1 < x2 * factor2):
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


@dataclass(frozen=True)
class ExponentialSaturation(Saturation):
    """The factor is ``gain x^exponent``, with no knee."""

    exponent: float = 0.0

    @classmethod
    def through(cls, x1: float, factor1: float, x2: float, factor2: float) -> Saturation:
        if not 0 < factor1 <= factor2:
            return cls()
        exponent = math.log(factor2 / factor1) / math.log(x2 / x1)
        return cls(gain=factor1 / x1**exponent, exponent=exponent)

    def factor(self, x: Any) -> Any:
        return self.gain * x**self.exponent

    def slope(self, x: Any) -> Any:
        return (1 + self.exponent) * self.factor(x)
