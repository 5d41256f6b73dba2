"""What the rules ask of a tone that may be a harmonic of a lower one."""

from functools import cached_property

import numpy as np

from ..ridges.baseband import spread_hz
from ..ridges.ridge import Ridge
from ..series import median, quantile
from .detection import Detection
from .pair_measures import Pair
from .rules import LARGEST_HARMONIC, MOSTLY, TOGETHER, WITH_A_LARGE_HARMONIC
from .scales import HIGHEST_ORDER

_LOCKED_CYCLES = 0.33  # the most that a harmonic drifts against its fundamental: two radians
_FREQUENCY_ERROR = 1.5  # bins, times the root of the SNR: three deviations of a frequency's error
_MODULATED = 1.5  # spreads of the fundamental's window, over which a harmonic must move
_OFF_COMB = 0.25  # of the spacing: half way from a harmonic to the gap


def frequency_error_hz(tone: Detection) -> float:
    return _FREQUENCY_ERROR / float(np.sqrt(tone.snr)) / tone.running_s


def is_modulated(fundamental: Detection, order: int) -> bool:
    """Whether the harmonic's frequency moves so far that no other source would move with it."""
    low, high = fundamental.usual_range
    return order * (high - low) > _MODULATED * spread_hz(fundamental.window_s)


def order_of(ridge: Ridge, fundamental: Ridge) -> int:
    return round(float(median(ridge.freqs / fundamental.at(ridge.times))))


class Locking(Pair):
    """A tone against the nearest multiple of the other."""

    @cached_property
    def _times(self) -> np.ndarray:
        return self.tone.ridge.times[self.other.runs_at(self.tone.ridge.times)]

    @cached_property
    def order(self) -> int:
        """Zero if the tone lies below the other, or shares no two frames with it."""
        own, other = self.tone.ridge, self.other.ridge
        below = own._range[1] < other._range[0]
        return 0 if below or len(self._times) < 2 else order_of(own, other)

    @cached_property
    def _moving(self) -> bool:
        return is_modulated(self.other, self.order)

    @property
    def largest_ratio(self) -> float:
        return 1 if self.other.doubt else LARGEST_HARMONIC

    @property
    def least_mutual_overlap(self) -> float:
        if self._moving:
            return 0
        if self.order > HIGHEST_ORDER:
            return TOGETHER
        return WITH_A_LARGE_HARMONIC if self.size_ratio > 0.5 else 0

    @cached_property
    def _apart_hz(self) -> np.ndarray:
        return self.tone.ridge.at(self._times) - self.order * self.other.ridge.at(self._times)

    @property
    def _error_hz(self) -> float:
        """An error in the fundamental's frequency is multiplied too."""
        return self.order * frequency_error_hz(self.other)

    @property
    def offset_hz(self) -> float:
        return quantile(np.abs(self._apart_hz), MOSTLY)

    @property
    def most_offset_hz(self) -> float:
        window_s = min(self.tone.window_s, self.other.window_s)
        return min(spread_hz(window_s), _OFF_COMB * self.other.hz) + self._error_hz

    @property
    def drift_hz(self) -> float:
        return abs(np.median(self._apart_hz))

    @property
    def most_drift_hz(self) -> float:
        """The grid's own phase turns as a frequency moves, so then the frequency must do."""
        if self._moving:
            return np.inf
        return _LOCKED_CYCLES / (self._times[-1] - self._times[0]) + self._error_hz
