"""What is known from beyond a recording that is a window on a live stream."""

from dataclasses import dataclass

import numpy as np

from ..ridges.ridge import Ridge
from .detection import Detection
from .scales import PLAIN_SNR, SAME_FREQUENCY
from .triggers import Trigger

# Up to the third, a harmonic can be clearer than a fundamental that is not plain.
_ORDERS = (1, 2, 3)
_SAME_START = 0.25  # of its length


@dataclass(frozen=True)
class Context:
    """The recording's channels are a ``share`` of all that are watched, and noise may try them all.

    ``running`` has the oscillations that earlier windows confirmed, in this one's time. If some
    bands are ``sought``, only what bears on those is examined. A record that is ``alone`` is no
    window: nothing will be known of the times before and after it.
    """

    share: float = 1.0
    running: tuple[Ridge, ...] = ()
    sought: tuple[tuple[float, float], ...] = ()
    alone: bool = False

    def worth_examining(self, triggers: list[Trigger]) -> list[Trigger]:
        """Those in a band that is sought, and those that may have caused one of these."""
        if not self.sought:
            return triggers

        def lies_in(band: tuple[float, float], trigger: Trigger, order: int = 1) -> bool:
            half_bin = 0.5 / trigger.length_s
            return band[0] / order - half_bin < trigger.hz < band[1] / order + half_bin

        clearest = {
            band: max(own)
            for band in self.sought
            if (own := [trigger.snr for trigger in triggers if lies_in(band, trigger)])
        }
        return [
            trigger
            for trigger in triggers
            if any(
                trigger.snr > (min(snr, PLAIN_SNR) if trigger.hz < band[0] else snr)
                or any(lies_in(band, trigger, order) for order in _ORDERS)
                for band, snr in clearest.items()
            )
        ]

    def continues(self, tone: Detection) -> bool:
        """Whether a tone carries on a confirmed one. Its onset may have left the window."""
        return any(_carries_on(tone, ridge) for ridge in self.running if ridge.end_s > 0)


def _carries_on(tone: Detection, ridge: Ridge) -> bool:
    """A mode beside a tone has run for longer, or lies further off than their length resolves."""
    first, last = max(ridge.start_s, 0.0), np.array([ridge.end_s])
    length_s = max(ridge.end_s - first, 1 / tone.hz)
    within_hz = min(SAME_FREQUENCY * tone.hz, 1 / length_s + np.ptp(ridge.freqs))
    return bool(
        abs(tone.ridge.at(last)[0] - ridge.freqs[-1]) < within_hz
        and abs(tone.ridge.start_s - first) < _SAME_START * length_s
        and tone.runs_at(last - tone.window_s)[0]
    )


ALONE = Context(alone=True)
