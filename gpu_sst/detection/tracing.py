"""From a trigger to a ridge: Algorithm 1 on a squeezed map at its scale, then a correction.

A map's ridge is stepped by its bins, and bends where the oscillation starts. Demodulating along
it shows what is left of its frequency.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.fft

from ..options import Options
from ..ridges.baseband import Segment, down_convert, smooth
from ..ridges.ridge import Ridge, follow_ridge
from ..series import median, quantile, spaced, within
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS
from .detection import Span
from .display import magnitude_maps, plan_for
from .projection import powers_near
from .scales import (
    CYCLES_MARGIN,
    FEWEST_CYCLES,
    HANN_WIDTHS,
    PAPER_WINDOW_S,
    least_window_s,
    spread_hz,
    sweeps,
)
from .triggers import Trigger

# A window of this many cycles follows any wander, and tells tones that are 12% apart.
USUAL_CYCLES = 5.0
_ENOUGH_SNR = 64.0  # in the window, to follow a ridge through the noise's ups and downs
_TRIGGER_SHARE = 0.25  # of a trigger's SNR holds, even if another tone passes for its noise
_LENGTH_RATIOS = 1.6 ** np.arange(
    -5, 3
)  # to a trigger's window, among which the sharpest is sought
_LEAST_WINDOWS = 1.3  # times the shortest that tells a tone from its harmonics, which may be large
# The sharpest window suits the slowest part of a sweep, and the rest needs one that is shorter by
# between these factors: as near this many cycles as they allow.
_SHARPEST_OVER_USED, _BRIEF_CYCLES = (2.2, 1.5), 2.0
# The map reaches this many spreads and widths from the trigger. Longer ridges get a longer map, and
# those that go further in frequency are joined from pieces.
_MAP_SPREADS, _MAP_WIDTHS = 24, 100
_HOP_WIDTHS = 0.2  # two frames within the paper's jump
# A ridge goes on while the STFT exceeds this multiple of its lower quartile, kept within these
# shares of its amplitude at the trigger.
_ABOVE_NOISE, _SHARES = 2.5, (0.02, 0.5)
_UNSQUEEZED = 0.05  # of the STFT is added, so that squeezing leaves no hole in a ridge
_ROUNDS = 2  # of correction; the second mends what smoothing the first left
_FAINT = 0.02  # of its usual power; where a tone has less, its neighbours in time know better
# Over two widths each way, the crest of noise bends by about a spread, or by the width of its band
# if that is less. A tone bends by a fifth of that, or stays within this share of its frequency.
_ERRATIC, _NARROW = 0.5, 0.015
_PADDING = 16  # of a spectrum, so that a parabola fits its peak
_COHERENT = 0.9  # a tone is steady if one frequency holds this share: 0.3 rad of stray phase
_LOWEST_SHARE = (
    0.25  # of a trigger's frequency, to which its map reaches; below, the window is void
)
# A window that overhangs an end sees half of a sweep, or the ringing of an onset. So a frequency
# is trusted from this many widths after the start, and until this many before the end.
_SETTLED_WIDTHS, _LAST_WIDTHS = 2, 1.5


def tracking_window_s(trigger: Trigger, row: np.ndarray, fs: float) -> float:
    """A few cycles, or less for a sweep or a burst, or as much more as a weak tone needs.

    ``row`` shows the trigger in noise of unit variance. A strong tone raises the background of the
    screening, so the scale at which it is sharpest is sought again here.
    """
    shortest = CYCLES_MARGIN * FEWEST_CYCLES / trigger.hz
    lengths = {
        round(min(max(trigger.length_s * r, shortest) * fs, len(row))) for r in _LENGTH_RATIOS
    }
    snr, length = max((_peak_power(trigger, row, fs, length), length) for length in lengths)
    sharpest = length / fs / HANN_WIDTHS
    usual = np.clip(_BRIEF_CYCLES / trigger.hz, *np.divide(sharpest, _SHARPEST_OVER_USED))
    usual = min(USUAL_CYCLES / trigger.hz, float(usual))
    needed = sharpest * min(1, _ENOUGH_SNR / max(snr, _TRIGGER_SHARE * trigger.snr))
    return max(usual, needed, min(_LEAST_WINDOWS * least_window_s(trigger.hz, fs), sharpest))


def is_sweep(ridge: Ridge, window_s: float) -> bool:
    far = sweeps(ridge) and ridge.duration_s > HANN_WIDTHS * window_s
    return far and not is_erratic(ridge, ((ridge.start_s, ridge.end_s),), window_s)


def sweep_window_s(ridge: Ridge) -> float:
    """The window that suits a sweep's slope. At a resonance it is sharpest in one far too short."""
    slope = np.ptp(ridge.freqs) / abs(
        np.diff(ridge.times[[ridge.freqs.argmin(), ridge.freqs.argmax()]])[0]
    )
    matched_s = 1 / np.sqrt(2 * np.pi * slope)
    return min(float(matched_s) / _SHARPEST_OVER_USED[1], _BRIEF_CYCLES / ridge.median_hz)


def _peak_power(trigger: Trigger, row: np.ndarray, fs: float, length: int) -> float:
    """The most power that a window of this length finds near a trigger."""
    reach = abs(trigger.length_s * fs - length) / 2
    places = spaced(-reach, reach, int(8 * reach / length) | 1) + trigger.time_s * fs - length / 2
    starts = np.minimum(np.maximum(places, 0), len(row) - length).astype(int)
    size = scipy.fft.next_fast_len(3 * length, real=True)
    centre, aside = trigger.hz * size / fs, size / fs / trigger.length_s
    lowest, highest = math.ceil(centre - aside), int(centre + aside)
    nearest = min(round(centre), size // 2)
    near = np.arange(min(max(lowest, 0), nearest), max(min(highest, size // 2), nearest) + 1)
    return float(powers_near(row, starts, length, size, near).max()) or 1.0


def trace(
    backend: Backend,
    rows: np.ndarray,
    fs: float,
    trigger: Trigger,
    window_s: float,
    options: Options,
) -> Ridge:
    """The ridge through a trigger, on the map of some whitened rows."""
    aside, reach_s = (
        _MAP_SPREADS * spread_hz(window_s),
        max(_MAP_WIDTHS * window_s, trigger.length_s),
    )
    scale = 1.0 if options.window_std else window_s / PAPER_WINDOW_S
    jumps = replace(
        options, jump_s=options.jump_s * scale, jump_hz=options.jump_hz / scale,
        max_slope_hz_per_s=options.max_slope_hz_per_s / scale**2,
    )  # fmt: skip
    while True:
        span = (trigger.time_s - reach_s, trigger.time_s + reach_s)
        segment = down_convert(
            rows,
            fs,
            span,
            (max(trigger.hz - aside, _LOWEST_SHARE * trigger.hz), trigger.hz + aside),
        )
        ridge = _follow(backend, segment, trigger, window_s, jumps)
        if span[0] + window_s < ridge.start_s and ridge.end_s < span[1] - window_s:
            return corrected(ridge, segment, window_s)
        reach_s *= 4


def _follow(
    backend: Backend, segment: Segment, trigger: Trigger, window_s: float, jumps: Options
) -> Ridge:
    plan = plan_for(segment, ORDERS[jumps.method], window_s, _HOP_WIDTHS * window_s)
    values, plain = magnitude_maps(backend, np.ascontiguousarray(segment.rows.real), plan)
    times, freqs = (
        segment.start_s + plan.times(segment.rows.shape[1]),
        segment.shift_hz + plan.freqs,
    )
    frames = _nearest(times, trigger.time_s, trigger.length_s / 4)
    bins = _nearest(freqs, trigger.hz, plan.spread_hz)
    frame, k = np.unravel_index(plain[np.ix_(frames, bins)].argmax(), (len(frames), len(bins)))
    start = int(frames[frame]), int(bins[k])
    threshold = np.clip(_ABOVE_NOISE * quantile(plain, 0.25), *np.multiply(_SHARES, plain[start]))
    thresholded = (values + _UNSQUEEZED * plain) * (plain > threshold)
    ridge = follow_ridge(thresholded, start, plan, jumps)
    return Ridge(ridge.times + segment.start_s, ridge.freqs + segment.shift_hz)


def _nearest(axis: np.ndarray, centre: float, reach: float) -> np.ndarray:
    apart = np.abs(axis - centre)
    return np.flatnonzero(apart <= max(reach, apart.min()))


def corrected(ridge: Ridge, segment: Segment, window_s: float) -> Ridge:
    """Correct the frequency, by up to two spreads, at the rate that the baseband still turns."""
    times, sigma = segment.times, window_s * segment.fs
    inside = ridge.covers(times)
    trusted = times > ridge.start_s + _SETTLED_WIDTHS * window_s
    trusted &= times < ridge.end_s - _LAST_WIDTHS * window_s
    trusted = trusted if trusted.sum() > sigma else inside
    if trusted.sum() < 2:
        return ridge
    freqs = smooth(_continued(times, trusted, ridge.at(times), window_s), sigma / 2)
    limits = freqs - 2 * spread_hz(window_s), freqs + 2 * spread_hz(window_s)
    for _ in range(_ROUNDS):
        z = segment.along(Ridge(times, freqs), window_s)
        turn = (z[:, 1:] * z[:, :-1].conj()).sum(axis=0)
        turn = smooth(np.concatenate([turn, turn[-1:]]), sigma / 2)
        sure = trusted & (np.abs(turn) >= _FAINT * median(np.abs(turn[trusted])))
        freqs = np.clip(freqs + np.angle(turn) * segment.fs / (2 * np.pi), *limits)
        freqs = _continued(times, sure, freqs, window_s)
    return Ridge(ridge.times, np.interp(ridge.times, times, np.clip(freqs, *segment.band)))


def _continued(
    times: np.ndarray, known: np.ndarray, freqs: np.ndarray, window_s: float
) -> np.ndarray:
    """Fill in where the frequency is not known. An even sweep goes on a little beyond its ends."""
    t, f = times[known], freqs[known]
    filled = np.interp(times, t, f)
    for end, inward in ((t[0], 1), (t[-1], -1)):
        inner = np.interp(end + inward * window_s * np.arange(4), t, f).tolist()
        slopes = [(b - a) / window_s for a, b in pairwise(inner)]
        if min(slopes) * max(slopes) > 0 and max(slopes) - min(slopes) < abs(sum(slopes) / 3):
            filled -= min(slopes, key=abs) * np.clip(inward * (end - times), 0, 2 * window_s)
    return np.maximum(filled, 0.5 * f.min())


def steady_frequency(
    ridge: Ridge, spans: tuple[Span, ...], segment: Segment, window_s: float
) -> float | None:
    """The one frequency that holds nearly all of the tone in each of its spans, if any does."""
    demodulated = segment.along(ridge, window_s)
    demodulated *= np.exp(
        1j * (ridge.phase(segment.times) - 2 * np.pi * ridge.median_hz * segment.times)
    )
    step = max(1, int(window_s * segment.fs / 4))
    parts = [demodulated[:, segment.between(*span)][:, ::step] for span in spans]
    size = scipy.fft.next_fast_len(_PADDING * max(part.shape[1] for part in parts))
    power = sum(np.square(np.abs(scipy.fft.fft(part, size))).sum(axis=0) for part in parts)
    if np.max(power) < _COHERENT * sum(np.linalg.norm(part, axis=0).sum() ** 2 for part in parts):
        return None
    return ridge.median_hz + peak_place(np.asarray(power)) * segment.fs / step


def is_erratic(ridge: Ridge, spans: tuple[Span, ...], window_s: float) -> bool:
    """Whether a ridge twists from one window to the next, as the crests of noise do."""
    times = ridge.times[within(ridge.times, list(spans))]
    bends = ridge.at(times - 2 * window_s) - 2 * ridge.at(times) + ridge.at(times + 2 * window_s)
    if not times.size:
        return False
    width = quantile(ridge.at(times), 0.75) - quantile(ridge.at(times), 0.25)
    twists = median(np.abs(bends)) > _ERRATIC * min(spread_hz(window_s), width)
    return bool(twists and width > _NARROW * ridge.median_hz)


def peak_place(power: np.ndarray) -> float:
    """Where a padded spectrum peaks, in cycles a sample, between its bins by a parabola."""
    k = int(np.argmax(power))
    left, middle, right = power.take([k - 1, k, k + 1], mode="wrap")
    between = (right - left) / (2 * (2 * middle - left - right) or 1)
    return float(((k + between) / len(power) + 0.5) % 1 - 0.5)


def between(ridge: Ridge, start_s: float, end_s: float, window_s: float) -> Ridge:
    """The ridge from one time to another. Beyond its ends, its frequency is held."""
    times = spaced(start_s, end_s, round((end_s - start_s) / window_s / _HOP_WIDTHS) + 2)
    return Ridge(times, ridge.at(times))
