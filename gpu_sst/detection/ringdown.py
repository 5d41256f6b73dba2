"""Measures how far a burst is driven, and how far it is the free decay of a mode."""

import numpy as np

from ..intervals import Span
from .rules import FADED, KEPT_UP_IF_FADING
from .scales import BRIEF_S, least_decay, rare_decay
from .spans import Envelope

RINGING_DECAYS = 3.0  # a mode that was rung is down to 5% after this many decay times
TRANSIENT_S = 5.0  # whatever the frequency, controls and PMUs take this long over a fault
_LONGEST_DECAYS = 10.0  # no transient is so large that anything is left of it after this many
_PRECURSOR = 0.1  # of its size: a PMU's filter rings before a transient too, but with less


def ringing_s(hz: float, min_damping: float) -> float:
    return RINGING_DECAYS / rare_decay(hz, min_damping)


def swelling_s(hz: float, min_damping: float) -> float:
    """How long after a transient its modes may swell again, as they beat or pass their swing on."""
    return min(ringing_s(hz, min_damping), BRIEF_S)


def kept_up(envelope: Envelope, span: Span, decay: float) -> float:
    """The share of the amplitude that is more than the free decay of what was there before.

    It is one for a steady tone, and zero or less for a ringdown.
    """
    sizes, step_s = envelope.over(span), envelope.times[1] - envelope.times[0]
    lag = min(max(round(1 / decay / step_s), 1), len(sizes) // 2)
    if lag < 1 or not sizes.any():
        return 0.0
    left = np.exp(-decay * lag * step_s)
    return float(np.mean(sizes[lag:] - left * sizes[:-lag]) / (1 - left) / sizes.mean())


def may_be_ringing(span: Span, hz: float, min_damping: float) -> bool:
    """Whether a span is so short that one transient could account for much of it."""
    return span.length < _LONGEST_DECAYS / rare_decay(hz, min_damping)


def clear_of_transient(
    envelope: Envelope, span: Span, transient_s: float, hz: float, min_damping: float
) -> list[Span]:
    """The parts of a span, before a transient and after it, that must show the tone by themselves.

    If the tone is as large there as anywhere, the transient added nothing, and the span stays
    whole.
    """
    (start, end), parts = span, []
    largest = max(envelope.quarters(span))
    before = Span(start, transient_s - min(TRANSIENT_S, (transient_s - start) / 2))
    if transient_s - start > TRANSIENT_S and envelope.over(before).mean() > _PRECURSOR * largest:
        parts.append(before)
    ringing = ringing_s(hz, min_damping)
    after = Span(max(start, transient_s + min(ringing, (end - transient_s) / 2)), end)
    lasts = end > transient_s + swelling_s(hz, min_damping)
    if lasts and kept_up(envelope, after, least_decay(hz, min_damping)) > KEPT_UP_IF_FADING:
        parts.append(after)
    clear = max((envelope.over(part).mean() for part in parts), default=0)
    return [span] if clear > FADED * largest else parts
