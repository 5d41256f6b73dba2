"""When a tone runs: where it leaves the noise, where it returns, and how its size changes."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..intervals import Span, Spans
from ..ridges.baseband import Segment, smooth
from ..ridges.ridge import Ridge
from ..series import median, quantile, runs
from .scales import FEWEST_CYCLES, RESOLVING, sweeps

# The envelope's window is the shortest of these shares of the tracking window that keeps harmonics
# out, and that reaches the SNR below.
_WINDOW_SHARES = (0.18, 0.25, 0.35, 0.5, 0.7, 1.0)
_ENVELOPE_SNR = 30.0  # that an envelope's window should reach
_NOISE_QUANTILE = 0.3  # at which the noise is read, as a slow onset fills part of the calm
_TO_MEDIAN = 1.4  # a Rayleigh variable's median, over that quantile
_USUAL_QUANTILE = 0.8  # of the envelope along the ridge, which may hold pauses
_CORE = 0.45  # of the usual amplitude, which a burst's core exceeds
# It does so by an area of that amplitude times this many widths: a log-likelihood of 12 at the
# envelope's SNR. A pause needs as much below it.
_AREA_WIDTHS = 0.7
PAUSE_CYCLES = 3  # a shorter dip is no pause
_ABOVE_NOISE = 3.0  # times the noise's median, which noise passes 0.2% of the time
# A tone is gone below the first of these shares of its usual amplitude, and there above the second.
_LEVELS = (0.02, 0.5)
_SWING_LEVELS = (0.1, 0.3)  # the same for a rough swing, of its largest tenth
_SMEAR_WIDTHS = 3  # a window smears a step this far, both ways
_HOLD = 0.8  # of the least decay: an amplitude that falls more slowly than this is being driven
_SWITCHED = 2.0  # a switched forcing rises as it falls; an instability rises this much more slowly
_LEVELLED = 0.65  # of the amplitude at twice the time; growth in a straight line has a half
_TREND = 0.12  # the least change of amplitude from a span's third quarter to its fourth
_TREND_DEVIATIONS = 3.0  # the same, in standard errors
_INDEPENDENT_WIDTHS = 3.5  # between independent values of an envelope
_UNFOLLOWED = 0.01  # of a tone's power may be left by the window that subtracts it
_FEWEST_WINDOWS = 6  # in a span; a tone that beats with it four times is then left alone
_CLEAR_WIDTHS = 2  # from a core, beyond which the noise is read
_CALM_WIDTHS = 4  # the least time in which it can be read
_RISE_TIMES = (1.5, 3)  # in times of its fall: a switched forcing has 65% and 88% of its size then


@dataclass(frozen=True, eq=False)
class Envelope:
    """A tone's amplitude over the times of its segment, through a window of ``window_s``.

    ``sizes`` is the part in the tone's phase, and ``magnitudes`` that in any. ``snr`` is
    its power over that of the noise in the window.
    """

    times: np.ndarray
    sizes: np.ndarray
    magnitudes: np.ndarray
    window_s: float
    snr: float

    def over(self, span: Span) -> np.ndarray:
        """The amplitude in a span, clear of the smear of its ends."""
        margin = min(self.window_s, span.length / 5)
        first, last = np.searchsorted(self.times, span.widened(-margin))
        return self.sizes[min(first, len(self.sizes) - 1) : max(last, first + 1)]

    def quarters(self, span: Span) -> list[float]:
        """The mean amplitude in each quarter of a span that has a sample."""
        return [part.mean() for part in np.array_split(self.over(span), 4) if part.size]


def measure_envelope(
    ridge: Ridge, segment: Segment, window_s: float, held_s: float = 0
) -> Envelope:
    """The part of the signals that has the tone's shape and phase, as sharply as noise allows.

    Noise and other tones put as much into the part in quadrature, which so measures them. The
    shape and phase are those of the tracking window, or of ``held_s`` if they hold that long.
    """
    demodulated = segment.demodulated(ridge.phase(segment.times))
    held_s = max(held_s, window_s)
    slow = smooth(demodulated, held_s * segment.fs)
    size = np.linalg.norm(slow, axis=0)
    inside = ridge.covers(segment.times) | (size == size.max())
    strong = inside & (size >= median(size[inside]))
    shares = strong / strong.sum()
    direction = slow.conj() / np.maximum(size, 1e-20)
    shortest = min(window_s, RESOLVING / ridge.median_hz)
    for width in sorted({max(share * window_s, shortest) for share in _WINDOW_SHARES}):
        part = (direction * smooth(demodulated, width * segment.fs)).sum(axis=0)
        # The slow amplitude has taken up some of the noise in quadrature: the wider, the more.
        hidden = 1 - 2 * width / math.sqrt((width**2 + held_s**2) / 2) + width / held_s
        own, across = (float(np.square(x) @ shares) for x in (part.real, part.imag))
        snr = own / max(2 * across / max(hidden, 1e-3), 1e-30)
        if snr > _ENVELOPE_SNR:
            break
    return Envelope(
        segment.times, np.maximum(part.real, 0).astype(float), np.abs(part), float(width), snr
    )


def find_spans(envelope: Envelope, ridge: Ridge, within: Span, decay: float) -> Spans:
    """The bursts that touch the ridge, or the span ``within``."""
    times, sizes = envelope.times, envelope.sizes
    fs = 1 / (times[1] - times[0])
    on_ridge = ridge.covers(times)
    if not on_ridge.any() or not (usual := quantile(sizes[on_ridge], _USUAL_QUANTILE)):
        return Spans()
    width = round(envelope.window_s * fs)
    near = on_ridge | within.covers(times)
    cores = _cores(sizes / usual - _CORE, width, round(PAUSE_CYCLES / ridge.median_hz * fs))
    calm = np.ones(len(sizes), bool)
    for start, stop in cores:
        calm[max(start - _CLEAR_WIDTHS * width, 0) : stop + _CLEAR_WIDTHS * width] = False
    if np.sum(calm & ~on_ridge) > _CALM_WIDTHS * width:
        # The ridge may hold a sweep's weak stretches.
        calm &= ~on_ridge
    noise = (
        quantile(envelope.magnitudes[calm], _NOISE_QUANTILE) * _TO_MEDIAN
        if calm.sum() > _CALM_WIDTHS * width
        else np.inf
    )
    level = np.clip(_ABOVE_NOISE * noise, *np.multiply(_LEVELS, usual))
    dips = [b + int(sizes[b:a].argmin()) for (_, b), (a, _) in pairwise(cores)]
    spans = []
    for (start, stop), low, high in zip(cores, [0, *dips], [*dips, len(sizes)], strict=False):
        if not near[start:stop].any():
            continue
        first = start - _until(sizes[low:start][::-1] <= level)
        last = stop + _until(sizes[stop:high] <= level)
        first += _smear(sizes[first:last], level, width) if first > low else 0
        last -= _smear(sizes[first:last][::-1], level, width) if last < high else 0
        if last - first > 1:
            end = first + _forcing_stop(sizes[first:last], decay / fs, width, sweeps(ridge))
            if end > first:  # a lone peak that only rings down was never driven
                spans.append((float(times[first]), float(times[end])))
    return Spans(spans).bridged(PAUSE_CYCLES / ridge.median_hz)


def swing_span(envelope: Envelope, ridge: Ridge, within: Span, decay: float) -> Span | None:
    """The one span, from the largest swing ``within`` another, that stays above the calm."""
    times, fs = envelope.times, 1 / (envelope.times[1] - envelope.times[0])
    cycle, on_ridge = fs / ridge.median_hz, ridge.covers(times)
    sizes = np.sqrt(smooth(envelope.magnitudes.astype(float) ** 2, 2 * cycle).clip(0))
    width = round(math.hypot(envelope.window_s * fs, math.sqrt(2) * cycle))
    elsewhere = (~on_ridge).sum() > _CALM_WIDTHS * 2 * width
    noise = _ABOVE_NOISE * quantile(sizes[~on_ridge] if elsewhere else sizes, 0.25)
    inside = on_ridge & within.covers(times)
    for _ in range(2):  # it may be far larger beyond the span at hand
        if not inside.any():
            return None
        top = int((sizes * inside).argmax())
        level = np.clip(noise, *np.multiply(_SWING_LEVELS, quantile(sizes[inside], 0.9)))
        above = runs(on_ridge & (sizes > level), round(2 * PAUSE_CYCLES * cycle))
        first, last = next((run for run in above if run[0] <= top < run[1]), (0, 0))
        inside = (np.arange(len(times)) >= first) & (np.arange(len(times)) < last)
    if first:  # it is the power that was smoothed
        first += _smear(sizes[first:last] ** 2, level**2, round(2 * cycle))
    last -= _smear(sizes[first:last][::-1], level, width) if last < len(sizes) else 0
    if last - first < FEWEST_CYCLES * cycle:
        return None
    end = first + _forcing_stop(sizes[first:last], decay / fs, width, False)
    if not first:  # the record's start may have cut off all but its decay
        end = max(end, min(last - 1, round(2 * FEWEST_CYCLES * cycle)))
    return (
        Span(float(times[first]), float(times[end])) if end - first > PAUSE_CYCLES * cycle else None
    )


def _cores(excess: np.ndarray, width: int, pause: int) -> list[tuple[int, int]]:
    """The runs of positive excess that are too large for noise, across dips that are not."""
    area, enough = np.append(0, np.minimum(excess, 1 - _CORE).cumsum()), _AREA_WIDTHS * width
    cores: list[tuple[int, int]] = []
    for start, stop in runs(excess > 0):
        if cores:
            first, last = cores[-1]
            dip = area[last] - area[start]
            outweighed = dip < min(enough, area[last] - area[first], area[stop] - area[start])
            if outweighed or start - last < pause:
                cores[-1] = (first, stop)
                continue
        cores.append((start, stop))
    return [(start, stop) for start, stop in cores if area[stop] - area[start] > enough]


def _until(flags: np.ndarray) -> int:
    """How many come before the first true one."""
    return int(flags.argmax()) if flags.any() else len(flags)


def _smear(sizes: np.ndarray, level: float, width: int) -> int:
    """How many samples before a step of the size that follows, the window passes a level."""
    step = sizes[: _SMEAR_WIDTHS * width + 1].max(initial=0)
    return round(-width * ndtri(level / step)) if step > 2 * level else 0


def _forcing_stop(sizes: np.ndarray, decay: float, width: int, swept: bool) -> int:
    """The last sample of a burst, less the ringing of the modes if the forcing was switched off."""
    ramp = _HOLD * decay * np.arange(len(sizes))
    levels = np.log(np.maximum(sizes, 1e-30)) + ramp
    driven = np.flatnonzero(levels >= np.maximum.accumulate(levels) - 1e-9)[-1]
    fall, further = (_until(sizes[driven:] < share * sizes[driven]) for share in (0.5, 0.25))
    rise = int(np.argmax(sizes >= median(sizes[: driven + 1][-max(fall, width) * 4 :]) / 2))
    # Through a resonance, a switched forcing rises as it falls, and then levels off.
    early, later = (sizes[min(int(n * (fall + width)), driven)] for n in _RISE_TIMES)
    # A sweep is forced, and grows only by resonance.
    switched = swept or rise < _SWITCHED * (fall + width) or early > _LEVELLED * later
    # Ringing halves the amplitude again in the time that it took to halve it once. The window
    # alone takes the distance between two quartiles.
    ringing = min(fall, max(0, round(further - fall + ndtri(0.25) * width)))
    if not switched or driven + fall >= len(sizes):
        return len(sizes) - 1
    return driven + fall - ringing


class Trend(NamedTuple):
    """Growing, steady or decaying; and the slope of the amplitude's logarithm."""

    word: str
    per_s: float


def trend(envelope: Envelope, span: Span) -> Trend:
    """From the third quarter of a span to its fourth."""
    if len(quarters := envelope.quarters(span)) < 4 or not min(quarters[2:]):
        return Trend("steady", 0.0)
    growth = math.log(quarters[3] / quarters[2])
    quarter_s = len(envelope.over(span)) * (envelope.times[1] - envelope.times[0]) / 4
    averages = max(1.0, span.length / 4 / (_INDEPENDENT_WIDTHS * envelope.window_s))
    plain = abs(growth) > math.log1p(
        max(_TREND, _TREND_DEVIATIONS / np.sqrt(envelope.snr * averages))
    )
    word = ("growing" if growth > 0 else "decaying") if plain else "steady"
    return Trend(word, float(growth / quarter_s))


def flat_window_s(envelope: Envelope, spans: Spans, window_s: float) -> float:
    """The longest window, from ``window_s`` up, that still follows the changes of a tone's size."""
    sizes, step_s = envelope.over(spans.longest), envelope.times[1] - envelope.times[0]
    allowed = (_UNFOLLOWED + 0.5 / max(envelope.snr, _ENVELOPE_SNR)) * np.mean(sizes**2)
    longer = spans.longest.length / _FEWEST_WINDOWS
    while longer > window_s and np.mean((sizes - smooth(sizes, longer / step_s)) ** 2) > allowed:
        longer /= 2
    return max(longer, window_s)
