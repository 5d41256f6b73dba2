"""What is known from beyond a recording that is a window on a live stream."""

from dataclasses import dataclass

import numpy as np

from .detection import Detection
from .judging import PLAIN_CONTRAST
from .ridges import Ridge
from .scales import SAME_FREQUENCY
from .seeds import Seed

# Up to the third, a harmonic can be clearer than a fundamental that is not plain.
_ORDERS = (1, 2, 3)
_SAME_START = 0.25  # of its length


@dataclass(frozen=True)
class Context:
    """The recording's channels are a ``share`` of all that are watched, and noise may try them all.

    ``running`` has the oscillations that earlier windows confirmed, in this one's time. If some
    bands are ``sought``, only what bears on those is examined.
    """

    share: float = 1.0
    running: tuple[Ridge, ...] = ()
    sought: tuple[tuple[float, float], ...] = ()

    def worth_examining(self, seeds: list[Seed]) -> list[Seed]:
        """Those in a band that is sought, and those that may have caused one of these."""
        if not self.sought:
            return seeds

        def lies_in(band: tuple[float, float], seed: Seed, order: int = 1) -> bool:
            half_bin = 0.5 / seed.length_s
            return band[0] / order - half_bin < seed.hz < band[1] / order + half_bin

        clearest = {
            band: max(own)
            for band in self.sought
            if (own := [seed.contrast for seed in seeds if lies_in(band, seed)])
        }
        return [
            seed
            for seed in seeds
            if any(
                seed.contrast > (min(contrast, PLAIN_CONTRAST) if seed.hz < band[0] else contrast)
                or any(lies_in(band, seed, order) for order in _ORDERS)
                for band, contrast in clearest.items()
            )
        ]

    def continues(self, line: Detection) -> bool:
        """Whether a line carries on a confirmed one. Its onset may have left the window."""
        return any(_carries_on(line, ridge) for ridge in self.running if ridge.end_s > 0)


def _carries_on(line: Detection, ridge: Ridge) -> bool:
    """A mode beside a line has run for longer, or lies further off than their length resolves."""
    first, last = max(ridge.start_s, 0.0), np.array([ridge.end_s])
    length_s = max(ridge.end_s - first, 1 / line.hz)
    within_hz = min(SAME_FREQUENCY * line.hz, 1 / length_s + np.ptp(ridge.freqs))
    return bool(
        abs(line.ridge.at(last)[0] - ridge.freqs[-1]) < within_hz
        and abs(line.ridge.start_s - first) < _SAME_START * length_s
        and line.runs_at(last - line.window_s)[0]
    )


ALONE = Context()
