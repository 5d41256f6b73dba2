"""Corrects a ridge by demodulating along it, and measures how steady it is.

A map's ridge is stepped by its bins, and bends where the oscillation starts. Demodulating along
it shows what is left of its frequency.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..intervals import Span, Spans
from ..series import median, quantile, spaced
from .baseband import Segment, smooth, spread_hz
from .ridge import Ridge

HOP_WIDTHS = 0.2  # of its window, between a ridge's points: two within the paper's jump
_ROUNDS = 2  # of correction; the second mends what smoothing the first left
_FAINT = 0.02  # of its usual power; where a tone has less, its neighbours in time know better
_PADDING = 16  # of a spectrum, so that a parabola fits its peak
_COHERENT = 0.9  # a tone is steady if one frequency holds this share: 0.3 rad of stray phase
_SETTLED_WIDTHS = 2  # after its start, the window no longer sees the ringing of a tone's onset
_LAST_WIDTHS = 1.5  # before its end, the window still sees both sides of a sweep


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


def steady_frequency(ridge: Ridge, spans: Spans, segment: Segment, window_s: float) -> float | None:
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


class Wobble(NamedTuple):
    """``twist`` is the median bend of a ridge over two widths each way, in spreads, or in the width
    of its band if that is less. That width is the middle half of its frequencies."""

    twist: float
    relative_width: float


def wobble(ridge: Ridge, spans: Spans, window_s: float) -> Wobble:
    times = ridge.times[spans.covers(ridge.times)]
    freqs = ridge.at(times)
    if not times.size or not (width := quantile(freqs, 0.75) - quantile(freqs, 0.25)):
        return Wobble(0.0, 0.0)
    bends = ridge.at(times - 2 * window_s) - 2 * freqs + ridge.at(times + 2 * window_s)
    twist = float(median(np.abs(bends))) / min(spread_hz(window_s), width)
    return Wobble(twist, width / ridge.median_hz)


def peak_place(power: np.ndarray) -> float:
    """Where a padded spectrum peaks, in cycles a sample, between its bins by a parabola."""
    k = int(np.argmax(power))
    left, middle, right = power.take([k - 1, k, k + 1], mode="wrap")
    between = (right - left) / (2 * (2 * middle - left - right) or 1)
    return float(((k + between) / len(power) + 0.5) % 1 - 0.5)


def between(ridge: Ridge, span: Span, window_s: float) -> Ridge:
    """The ridge over a span. Beyond its ends, its frequency is held."""
    times = spaced(*span, round(span.length / window_s / HOP_WIDTHS) + 2)
    return Ridge(times, ridge.at(times))
