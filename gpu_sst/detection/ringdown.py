"""Tells modes that a transient has rung, and that then die away, from a tone that is driven."""

import numpy as np

from .detection import Detection, Span
from .scales import BRIEF_S, least_decay, rare_decay, spread_hz
from .spans import Envelope

# The share of its amplitude that a burst must keep up: half way from a ringdown to a steady tone,
# less the bias of a noisy envelope. A burst that fades, or follows a transient, must keep up more,
# as the odd mode decays slowly and two modes can swell together for a while.
_KEPT_UP, _KEPT_UP_IF_FADING = 0.4, 0.75
_FADED = 0.75  # of its early amplitude, in the last quarter of a span
_PAST_PEAK = 0.9  # of its largest amplitude; noise alone takes less from a clear burst
_RINGING_DECAYS = 3.0  # a mode that was rung is down to 5% after this many decay times
_LONGEST_DECAYS = 10.0  # no transient is so large that anything is left of it after this many
_TRANSIENT_S = 5.0  # whatever the frequency, controls and PMUs take this long over a fault
_PRECURSOR = (
    0.1  # a PMU's filter rings before a transient too, with less than this share of its size
)
# Ringing can exceed what rang it by this factor. A tone with this share of another's size and
# this share of its length is a match for it.
_LOUDEST_RINGING, _MATCHING_SIZE, _MATCHING_LENGTH = 3.0, 0.3, 0.6
# In shares of the ringing after a transient: a tone that starts within the first may be that
# ringing. It must last beyond the second, and its amplitude is judged from the third, after any
# swell.
_STARTS, _LASTS, _SETTLED = 1 / 3, 1 / 2, 1 / 6


def ringing_s(hz: float, min_damping: float) -> float:
    return _RINGING_DECAYS / rare_decay(hz, min_damping)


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


def is_ringdown(
    envelope: Envelope, span: Span, hz: float, disturbances: list[Span], min_damping: float
) -> bool:
    decay = least_decay(hz, min_damping)
    ringing = max(ringing_s(hz, min_damping), _TRANSIENT_S)
    for start, end in disturbances:
        near = start - _TRANSIENT_S - 2 * envelope.window_s < span[0] < end + _STARTS * ringing
        if near and end < span[1] < end + ringing:
            later = (max(span[0], end + _SETTLED * ringing), span[1])
            if span[1] < end + _LASTS * ringing or kept_up(envelope, later, decay) < _KEPT_UP:
                return True
    quarters = [part.mean() for part in np.array_split(envelope.over(span), 4) if part.size]
    fades = quarters[-1] < _FADED * max(quarters[:2])
    return kept_up(envelope, span, decay) < (_KEPT_UP_IF_FADING if fades else _KEPT_UP)


def driven_part(envelope: Envelope, span: Span) -> Span:
    """A span up to where it falls from its peak. At a resonance, the rest is the mode's ringing."""
    inside = (envelope.times >= span[0]) & (envelope.times <= span[1])
    times, sizes = envelope.times[inside], envelope.sizes[inside]
    return (span[0], float(times[sizes >= _PAST_PEAK * sizes.max()][-1])) if sizes.size else span


def may_be_ringing(span: Span, hz: float, min_damping: float) -> bool:
    """Whether a span is so short that one transient could account for much of it."""
    return span[1] - span[0] < _LONGEST_DECAYS / rare_decay(hz, min_damping)


def clear_of_transient(
    envelope: Envelope, span: Span, transient_s: float, hz: float, min_damping: float
) -> list[Span]:
    """The parts of a span, before a transient and after it, that must show the tone by themselves.

    If the tone is as large there as anywhere, the transient added nothing, and the span stays
    whole.
    """
    (start, end), parts = span, []
    largest = max(part.mean() for part in np.array_split(envelope.over(span), 4) if part.size)
    before = (start, transient_s - min(_TRANSIENT_S, (transient_s - start) / 2))
    if transient_s - start > _TRANSIENT_S and envelope.over(before).mean() > _PRECURSOR * largest:
        parts.append(before)
    ringing = ringing_s(hz, min_damping)
    after = (max(start, transient_s + min(ringing, (end - transient_s) / 2)), end)
    lasts = end > transient_s + swelling_s(hz, min_damping)
    if lasts and kept_up(envelope, after, least_decay(hz, min_damping)) > _KEPT_UP_IF_FADING:
        parts.append(after)
    clear = max((envelope.over(part).mean() for part in parts), default=0)
    return [span] if clear > _FADED * largest else parts


def is_rung_by(tone: Detection, other: Detection, min_damping: float) -> bool:
    """Whether a short tone runs as another starts, stops, steps, or sweeps a multiple past it."""
    decay, longest = least_decay(tone.hz, min_damping), max(b - a for a, b in tone.spans)
    slowest = rare_decay(tone.hz, min_damping) if tone.trend == "decaying" else decay
    if tone is other or other.veto or longest > _RINGING_DECAYS / slowest + tone.window_s:
        return False
    # Each time that the other is switched, it rings the mode anew.
    edges = np.ravel(other.spans)
    unrung = max(np.diff([a, *edges[(edges > a) & (edges < b)], b]).max() for a, b in tone.spans)
    long_enough = unrung > _MATCHING_LENGTH * min(other.running_s, _RINGING_DECAYS / decay)
    # Inertia hides a fast forcing, but not the kick of its start.
    loudest = _LOUDEST_RINGING * max(1.0, other.hz / tone.hz)
    if tone.size > (_MATCHING_SIZE if long_enough else loudest) * other.size:
        return False
    times, freqs = other.ridge.times, other.ridge.freqs
    steps = np.abs(other.ridge.at(times + other.window_s) - freqs) > spread_hz(other.window_s)
    crossings = np.r_[np.diff(np.floor(tone.hz / freqs)) != 0, False]
    transients = np.r_[edges, times[steps | crossings]]
    margin = 2 * min(tone.window_s, longest / 4) + 1 / other.hz
    return all(
        np.any((transients > a - margin - 1 / decay) & (transients < b)) for a, b in tone.spans
    )
