"""Bursts that repeat one another, and the row of tones that they make in a long window.

Each burst may be too faint to convince alone, and tested alone it has the others for its noise. So
a filter that is matched to one of them finds the rest first.
"""

import numpy as np

from ..recordings.cleaning import Signals
from ..ridges.baseband import Segment
from ..series import running_mean, within
from ..transforms.phases import phasor
from ..transforms.rows import Rows
from .detection import Detection, Span
from .reference_bins import mvdr_weights

REACH_LENGTHS = 20  # of the burst, each way; repeats further off are joined by merging
# A repeat has the burst's power within this factor. Noise takes or adds up to a fifth of the
# amplitude of the faintest that is confirmed, and as much again for the repeat.
_ALIKE_POWERS = 2.5
_ABOVE_NOISE = 8.0  # times the filter's mean noise, which passes that once in 3,000 lengths
# One length before a repeat, the filter has under this share of its power. One length after it, a
# mode may still ring with this share.
_BEFORE, _AFTER = 0.3, 0.6
_FEWEST_LENGTHS = 4  # in the segment: two bursts, and as long again in which to read the noise
_QUIET_SHARE = 0.5  # of the time, at least, is clear of the bursts of a train
# A train's own sidebands have under this share of its amplitude on their channel. Its edges are
# known to within this many cycles, and its pauses must fill this share of a tone to tell.
_SIDEBAND_SHARE, _EDGE_CYCLES, _IN_PAUSES = 0.3, 2, 0.25


def find_train(segment: Segment, hz: float, burst: Span) -> tuple[Span, ...]:
    """A burst, with those in the segment that have its frequency, length, shape and size."""
    times, length_s = segment.times, burst[1] - burst[0]
    length = round(length_s * segment.fs)
    if length < 2 or len(times) < _FEWEST_LENGTHS * length:
        return (burst,)
    sums = running_mean(segment.demodulated(2 * np.pi * hz * times), length, "constant")
    own = int(np.abs(times - np.mean(burst)).argmin())
    # The quietest times on a first MVDR weights give the noise for a better one.
    elsewhere = ~within(times, [(burst[0] - length_s / 2, burst[1] + length_s / 2)])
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
    calm = ~within(times, [(t - length_s, t + length_s) for t in times[[own, *peaks]]])
    if not calm.any():
        return (burst,)
    peaks = peaks[power[peaks] > _ABOVE_NOISE * np.median(power[calm]) / np.log(2)]
    # Ringing delays the filter's peak, at the burst as at its repeats.
    near = slice(max(own - length // 2, 0), own + length // 2 + 1)
    shifts = times[peaks] - times[near][power[near].argmax()]
    repeats = [(max(burst[0] + s, times[0]), min(burst[1] + s, times[-1])) for s in shifts]
    return tuple(sorted([burst, *((float(start), float(end)) for start, end in repeats)]))


def is_switching_sideband(
    tone: Detection, train: Detection, whitened: Rows, signals: Signals
) -> bool:
    """Whether a tone is only a train's switching: in the pauses, under half of it is left."""
    row, times = int(tone.snrs.argmax()), signals.times
    small = abs(tone.amplitudes[row]) < _SIDEBAND_SHARE * abs(train.amplitudes[row])
    if len(train.spans) < 2 or train.veto or not small:
        return False
    running, margin = tone.runs_at(times), _EDGE_CYCLES / train.hz
    paused = ~within(times[running], [(a - margin, b + margin) for a, b in train.spans])
    if paused.mean() < _IN_PAUSES:
        return False
    demodulated = whitened[row][running] * phasor(-tone.ridge.phase(times[running]))
    whole = demodulated.mean()
    return bool((demodulated[paused].mean() * whole.conjugate()).real < abs(whole) ** 2 / 2)
