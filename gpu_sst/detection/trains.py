"""Bursts that repeat one another.

Each burst may be too faint to convince alone, and tested alone it has the others for its noise. So
a filter that is matched to one of them finds the rest first.
"""

import numpy as np

from ..intervals import Span, Spans
from ..ridges.baseband import Segment
from ..series import running_mean
from .reference_bins import mvdr_weights

REACH_LENGTHS = 20  # of the burst, each way; repeats further off are joined by merging
# A repeat has the burst's power within this factor. Noise takes or adds up to a fifth of the
# amplitude of the faintest that is confirmed, and as much again for the repeat.
_ALIKE_POWERS = 2.5
_ABOVE_NOISE = 8.0  # times the filter's mean noise, which passes that once in 3,000 lengths
_BEFORE = 0.3  # of a repeat's power: the most that the filter has one length before it
_AFTER = 0.6  # the same after it, where a mode may still ring
_FEWEST_LENGTHS = 4  # in the segment: two bursts, and as long again in which to read the noise
_QUIET_SHARE = 0.5  # of the time, at least, is clear of the bursts of a train


def find_train(segment: Segment, hz: float, burst: Span) -> Spans:
    """A burst, with those in the segment that have its frequency, length, shape and size."""
    times, length_s = segment.times, burst.length
    length = round(length_s * segment.fs)
    if length < 2 or len(times) < _FEWEST_LENGTHS * length:
        return Spans([burst])
    sums = running_mean(segment.demodulated(2 * np.pi * hz * times), length, "constant")
    own = int(np.abs(times - burst.middle).argmin())
    # The quietest times under first MVDR weights give the noise for better ones.
    elsewhere = ~burst.widened(length_s / 2).covers(times)
    power = np.square(np.abs(mvdr_weights(sums[:, own], sums[:, elsewhere])[0] @ sums))
    quiet = elsewhere & (power <= np.quantile(power[elsewhere], _QUIET_SHARE))
    power = np.square(np.abs(mvdr_weights(sums[:, own], sums[:, quiet])[0] @ sums))

    padded = np.pad(power, length)
    peaks = np.flatnonzero(
        (np.abs(np.arange(len(times)) - own) > length)
        & (power * _ALIKE_POWERS > power[own])
        & (power < _ALIKE_POWERS * power[own])
        & (padded[: -2 * length] < _BEFORE * power)
        & (padded[2 * length :] < _AFTER * power)
    )
    peaks = peaks[[power[k] == padded[k : k + 2 * length + 1].max() for k in peaks]]
    calm = ~Spans(Span.around(t, length_s) for t in times[[own, *peaks]]).covers(times)
    if not calm.any():
        return Spans([burst])
    peaks = peaks[power[peaks] > _ABOVE_NOISE * np.median(power[calm]) / np.log(2)]
    # Ringing delays the filter's peak, at the burst as at its repeats.
    near = slice(max(own - length // 2, 0), own + length // 2 + 1)
    shifts = times[peaks] - times[near][power[near].argmax()]
    repeats = Spans((burst.start + shift, burst.end + shift) for shift in shifts.tolist())
    return Spans(sorted([burst, *repeats & Span(float(times[0]), float(times[-1]))]))
