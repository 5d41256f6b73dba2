"""Links harmonics to their fundamentals.

A ratio of frequencies is not enough, since two plants can be forced an octave apart.
"""

import numpy as np

from ..detection import harmonics
from ..detection.detector import Detection
from ..recordings.cleaning import Signals
from .energy import Flows
from .source import Source

# The grid's own nonlinearity makes harmonics of up to about this share of the fundamental's
# amplitude, wherever the swings are large.
_DISTORTION = 0.06
# With less than this share of the fundamental's energy flow, the flow is too faint to point
# to another source.
_FAINT_FLOW = 0.005


def fundamentals(
    detections: list[Detection],
    flows: list[Flows],
    sources: list[list[Source]] | None,
    signals: Signals,
) -> list[int | None]:
    """For each detection, the index of the one that it is a harmonic of.

    Without ``sources``, only those that are harmonics whatever their sources turn out to be.
    """
    parents: list[int | None] = [None] * len(detections)
    rates = [np.abs(np.nan_to_num(flow.rate)).max() for flow in flows]
    by_frequency = sorted(range(len(detections)), key=lambda i: detections[i].ridge.median_hz)
    for position, i in enumerate(by_frequency):
        for j in (j for j in by_frequency[:position] if parents[j] is None):
            own, lower = detections[i], detections[j]
            found_locked = own.on_comb and own.ridge.times is lower.ridge.times
            if (found_locked or harmonics.is_locked(own.ridge, lower.ridge, signals)) and (
                harmonics.is_modulated(lower.ridge, harmonics.order_of(own.ridge, lower.ridge))
                or own.size < _DISTORTION * lower.size
                or rates[i] < _FAINT_FLOW * rates[j]
                or (sources is not None and not _from_elsewhere(sources[i], sources[j]))
            ):
                parents[i] = j
                break
    return parents


def _from_elsewhere(own: list[Source], lower: list[Source]) -> bool:
    """True if the sources differ, with ``own`` above low confidence or ``lower`` at high."""
    places = [
        {bus for s in sources for bus in (s.bus, *s.alternatives)} for sources in (own, lower)
    ]
    if not own or not lower or own[0].bus in places[1] or lower[0].bus in places[0]:
        return False
    return own[0].confidence != "low" or lower[0].confidence == "high"
