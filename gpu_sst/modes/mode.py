"""One natural mode, as it was fitted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..intervals import Span
from ..series import modal_assurance

BAND = (0.1, 2.5)  # Hz, of the electromechanical modes
MARGIN_HZ = 0.2  # beyond a band, for the skirts of its modes
TOP_SHARE = 0.45  # of the sample rate; above it, a recorder's filter shapes the spectrum
MOST_DAMPING = 0.25  # beyond it a mode makes no peak, and is mostly the sum of several
ALIKE = 0.5  # the modal assurance of one mode's shapes, as two bands or windows see it
_DEVIATIONS = 1.96  # to each side of a 95% interval


@dataclass(frozen=True, eq=False)
class FittedMode:
    """``pole`` is ``-decay + 2 pi i hz``, in 1/s, and ``error`` the standard error of its decay.

    ``shape`` has its complex amplitude on each row of ``Signals``. ``shares`` has the part that it
    makes of each row's swing, in its band.
    """

    pole: complex
    error: float
    span: Span
    shape: np.ndarray
    shares: np.ndarray

    @property
    def hz(self) -> float:
        return self.pole.imag / (2 * math.pi)

    @property
    def decay(self) -> float:
        return -self.pole.real

    @property
    def damping(self) -> float:
        return self.decay / abs(self.pole)

    @property
    def damping_range(self) -> tuple[float, float]:
        """An estimate's variance grows with the damping, so the interval reaches further up."""
        reach = _DEVIATIONS * self.error / abs(self.pole)
        skew = reach**2 / (4 * max(self.damping, reach / 2))
        return self.damping - reach + skew, self.damping + reach + skew

    def doubted_by(self, damping: float) -> "FittedMode":
        """With a further, independent deviation of its damping."""
        return replace(self, error=math.hypot(self.error, damping * abs(self.pole)))

    def is_like(self, other: "FittedMode") -> bool:
        """Whether two fits are near each other, and of one shape by the modal assurance."""
        if abs(self.pole - other.pole) > 2 * _DEVIATIONS * math.hypot(self.error, other.error):
            return False
        own, its = (np.sqrt(m.shares) * np.exp(1j * np.angle(m.shape)) for m in (self, other))
        return modal_assurance(own, its) > ALIKE
