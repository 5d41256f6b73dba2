"""How much of the grid a young history has searched, and from when silence means a calm grid."""

import numpy as np

from ...detection.scales import FEWEST_CYCLES, lowest_hz

_WARM_HZ = 0.1  # the slowest swings between areas; silence about those must mean something
_SEEN_CYCLES = FEWEST_CYCLES + 1  # in a window that finds a swing which fills it
_AMPLE = 2.5  # times that window, after which a busy grid keeps it warming up no longer


class WarmUp:
    """Each of some groups of channels must have been surveyed down to a frequency."""

    def __init__(self, groups: int, fs: float, band: tuple[float, float] | None) -> None:
        self._bottom_hz, top_hz = band or (lowest_hz(fs), fs / 2)
        self._needed_hz = min(_WARM_HZ, top_hz / 2)
        self.recorded_s = 0.0  # in which the data moved
        self.is_over = False
        self._reached_hz = np.full(groups, np.inf)

    @property
    def blind_below_hz(self) -> float | None:
        """What is slower has not been searched for yet. None once the whole band has."""
        reached = float(self._reached_hz.max())
        return reached if reached > self._bottom_hz else None

    @property
    def is_surveyed(self) -> bool:
        return bool(self._reached_hz.max() <= self._needed_hz)

    def settle(self, is_judged: bool) -> None:
        """It is over once all that the surveys found ``is_judged``, or has had ample time."""
        is_overdue = self.recorded_s * self._needed_hz > _AMPLE * _SEEN_CYCLES
        self.is_over = self.is_over or (self.is_surveyed and (is_judged or is_overdue))

    def regroup(self, groups: int) -> None:
        self._reached_hz = np.full(groups, self._reached_hz.max())

    def due_group(self, from_hz: float) -> int | None:
        """One that a survey from a frequency up would make warm now, whenever its turn is."""
        is_early = self.recorded_s * self._needed_hz < _SEEN_CYCLES
        if self.is_surveyed or is_early or from_hz > self._needed_hz:
            return None
        return int(self._reached_hz.argmax())

    def surveyed(self, group: int, length_s: float, from_hz: float) -> None:
        """A survey of so long a window has sought the tones from a frequency up."""
        reached = max(_SEEN_CYCLES / max(min(length_s, self.recorded_s), 1.0), from_hz)
        self._reached_hz[group] = min(self._reached_hz[group], reached)
