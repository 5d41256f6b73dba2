"""What is known from beyond a recording that is a window on a live stream."""

from dataclasses import dataclass

import numpy as np

from .detection import Detection
from .ridges import Ridge
from .scales import SAME_FREQUENCY


@dataclass(frozen=True)
class Context:
    """The recording's channels are a ``share`` of all that are watched, and noise may try them all.

    ``running`` has the oscillations that earlier windows confirmed, in this one's time.
    """

    share: float = 1.0
    running: tuple[Ridge, ...] = ()

    def continues(self, line: Detection) -> bool:
        """Whether a line carries on a confirmed one. Its onset may have left the window."""
        for ridge in self.running:
            last = np.array([ridge.end_s])
            apart = abs(line.ridge.at(last)[0] / ridge.freqs[-1] - 1)
            if apart < SAME_FREQUENCY and line.runs_at(last - line.window_s)[0]:
                return True
        return False


ALONE = Context()
