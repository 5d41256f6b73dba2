"""The seeds that are still to be examined."""

import numpy as np

from .ridges import Ridge
from .scales import CLEAR_CONTRAST
from .seeds import Seed

_SUBHARMONIC = 0.6  # of a seed's frequency: what lies below may be its fundamental
# A steady line's contrast grows with the window. A seed is a burst within a longer one if it has
# this share of that one's contrast, and this multiple of what a steady line would give it.
_BURST_SHARE, _OVER_STEADY = 0.2, 4.0
_ROW = 3  # lines, at least, in the band of a burst that repeats; two are tones that beat


class SeedQueue:
    """Clearest first; but causes must lead, and they can be less clear than what they make.

    A fundamental makes harmonics, and repeated bursts make a row of lines in a long window.
    """

    def __init__(self, seeds: list[Seed]) -> None:
        self.seeds, self.waiting = seeds, np.ones(len(seeds), bool)
        self.times, self.lengths, self.freqs, self.channels, self.contrasts = (
            np.array([getattr(seed, name) for seed in seeds])
            for name in ("time_s", "length_s", "hz", "channel", "contrast")
        )
        self._chain: dict[int, np.ndarray] = {}

    def pop(self) -> Seed | None:
        # Many pops in a row go down the same chain of causes.
        known, self._chain = self._chain, {}
        chosen, candidates = None, self.waiting
        while candidates.any():
            chosen = int(candidates.argmax())
            causes = known[chosen] if chosen in known else self._may_cause(self.seeds[chosen])
            self._chain[chosen], candidates = causes, self.waiting & causes
        if chosen is None:
            return None
        self.waiting[chosen] = False
        return self.seeds[chosen]

    def _may_cause(self, seed: Seed) -> np.ndarray:
        reach = (self.lengths + seed.length_s) / 3  # where both windows are large
        lower = self.freqs < _SUBHARMONIC * seed.hz
        return (lower | self._bursts_of(seed)) & (np.abs(self.times - seed.time_s) < reach)

    def _bursts_of(self, seed: Seed) -> np.ndarray | bool:
        # A clear line raises its own background, so that its contrasts do not compare.
        if seed.contrast > CLEAR_CONTRAST:
            return False
        apart, alike = np.abs(self.freqs - seed.hz), self.contrasts > _BURST_SHARE * seed.contrast
        row = np.sort(apart[alike & (self.lengths == seed.length_s) & (self.times == seed.time_s)])
        if len(row) < _ROW:
            return False
        steady = _OVER_STEADY * self.lengths / seed.length_s
        wide = np.maximum(apart, row[_ROW - 1]) * self.lengths < 1
        return alike & wide & (steady < 1) & (self.contrasts > steady * seed.contrast)

    def drop(self, which: np.ndarray) -> None:
        self.waiting &= ~which

    def drop_along(self, ridge: Ridge, length_s: float) -> None:
        """Forget one rung's seeds on a ridge that was examined. Another rung may see more there."""
        near = np.abs(self.freqs - ridge.at(self.times)) * self.lengths < 1
        self.drop(near & ridge.covers(self.times) & (self.lengths == length_s))
