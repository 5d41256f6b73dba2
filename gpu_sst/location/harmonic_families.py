"""Links harmonics to their fundamentals.

A ratio of frequencies is not enough, since two plants can be forced an octave apart.
"""

import numpy as np

from ..detection.detection import Detection
from ..detection.locking import is_modulated
from ..detection.scales import OWN_ORDERS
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
    needed: float | None,
) -> list[int | None]:
    """For each detection, the index of the one that it is a harmonic of.

    One that is phase-locked to its parent is an oscillation of its own only if it has the
    ``needed`` significance and another source. Without ``sources``, each that may have one counts
    as its own.
    """
    rates = [np.abs(np.nan_to_num(flow.rate)).max(initial=0) for flow in flows]
    parents: list[int | None] = []
    for i, own in enumerate(detections):
        j = None if own.parent is None else detections.index(own.parent)
        siblings = (o for o in detections if o.parent is own.parent and o is not own)
        in_a_comb = (own.order or 1) > OWN_ORDERS or any(
            o.parent and o.size > _DISTORTION * o.parent.size for o in siblings
        )
        apart = j is not None and not (
            (needed is not None and own.significance < needed)
            or is_modulated(detections[j], own.order or 1)
            or own.size < _DISTORTION * detections[j].size
            or rates[i] < _FAINT_FLOW * rates[j]
            or (sources is not None and not _from_elsewhere(sources[i], sources[j], in_a_comb))
        )
        parents.append(None if apart else j)
    return parents


def _from_elsewhere(own: list[Source], lower: list[Source], in_a_comb: bool) -> bool:
    """True if the sources differ, with ``own`` above low confidence or ``lower`` at high.

    One of several harmonics needs high confidence: their energy comes out wherever they resonate.
    """
    places = [
        {bus for s in sources for bus in (s.bus, *s.alternatives)} for sources in (own, lower)
    ]
    if not own or not lower or own[0].bus in places[1] or lower[0].bus in places[0]:
        return False
    if in_a_comb:
        return own[0].confidence == "high"
    return own[0].confidence != "low" or lower[0].confidence == "high"
