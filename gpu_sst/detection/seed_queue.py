"""The seeds that are still to be examined."""

import numpy as np

from .ridges import Ridge
from .seeds import Seed

_SUBHARMONIC = 0.6  # of a seed's frequency: what lies below may be its fundamental


class SeedQueue:
    """Clearest first; but a harmonic can be clearer than its fundamental, which must lead."""

    def __init__(self, seeds: list[Seed]) -> None:
        self.seeds, self.waiting = seeds, np.ones(len(seeds), bool)
        self.times, self.lengths, self.freqs, self.channels = (
            np.array([getattr(seed, name) for seed in seeds])
            for name in ("time_s", "length_s", "hz", "channel")
        )

    def pop(self) -> Seed | None:
        chosen, candidates = None, self.waiting
        while candidates.any():
            chosen = int(candidates.argmax())
            reach = (self.lengths + self.lengths[chosen]) / 3  # where both windows are large
            lower = self.freqs < _SUBHARMONIC * self.freqs[chosen]
            candidates = self.waiting & lower & (np.abs(self.times - self.times[chosen]) < reach)
        if chosen is None:
            return None
        self.waiting[chosen] = False
        return self.seeds[chosen]

    def drop(self, which: np.ndarray) -> None:
        self.waiting &= ~which

    def drop_along(self, ridge: Ridge, length_s: float) -> None:
        """Forget one rung's seeds on a ridge that was examined. Another rung may see more there."""
        near = np.abs(self.freqs - ridge.at(self.times)) * self.lengths < 1
        self.drop(near & ridge.covers(self.times) & (self.lengths == length_s))
