"""Merges the tones of all scales once, by frequency, time and mode shape."""

from dataclasses import replace

import numpy as np

from ..options import Options
from ..recordings.cleaning import Signals
from ..ridges.ridge import Ridge
from ..transforms.rows import Rows
from .beats import FEWEST_BEATS
from .causes import Signature, change_of_cause, same_cause, signature
from .detection import Detection
from .ringdown import is_rung_by
from .scales import CLEAR_SNR, FEWEST_CYCLES, HANN_WIDTHS, SAME_FREQUENCY, spread_hz, sweeps
from .shapes import MOST_ROWS, SEEN_SNR, measure_shape, noise_in_pauses, stretches
from .spans import PAUSE_CYCLES, united
from .tracing import between
from .trains import is_switching_sideband

_RESIDUAL_SPREADS = 2.5  # what subtracting a tone leaves of it lies this near
_ALIKE_SIZES = 2.0  # within this factor, size does not tell a tone from what is left of it
_MOSTLY = 0.6  # of a tone's time
# One cause may step by this share of its frequency, with a pause of this many windows or cycles.
_LARGEST_STEP, _STEP_WIDTHS, _STEP_CYCLES = 0.25, 3, 10


def merge(
    found: list[Detection],
    whitened: Rows,
    signals: Signals,
    band: tuple[float, float],
    options: Options,
) -> list[Detection]:
    """Each cause once."""
    whole = _joined(found, whitened, signals, options.min_damping)
    joined = [
        part
        for tone in whole
        for part in ([tone] if _has_neighbour(tone, whole) else _parts(tone, whitened, signals))
    ]
    return [
        tone
        for tone in joined
        if tone.running_s >= options.shortest_s
        and band[0] - 1 / tone.running_s <= tone.hz <= band[1] + 1 / tone.running_s
        and not any(_is_subtraction_residual(tone, other) for other in joined)
        and not any(is_switching_sideband(tone, other, whitened, signals) for other in joined)
    ]


def _is_subtraction_residual(tone: Detection, other: Detection) -> bool:
    """Whether a tone is what was left of a clearer one."""
    reach_hz = _RESIDUAL_SPREADS * spread_hz(other.window_s)
    (low, high), (other_low, other_high) = tone.ridge._range, other.ridge._range
    if low > other_high + reach_hz or high < other_low - reach_hz:
        return False
    # Sizes are of the signals as recorded, so what is left of a tone seems about as large as it.
    alike = max(tone.size, other.size) < _ALIKE_SIZES * min(tone.size, other.size)
    own, others = ((not x.veto, x.significance if alike else x.size) for x in (tone, other))
    if own >= others or _is_another_tone(tone, other):
        return False
    apart = np.abs(tone.ridge.freqs - other.ridge.at(tone.ridge.times))
    near = (apart < reach_hz) & other.ridge.covers(tone.ridge.times)
    # Bursts in step have sidebands that run through their pauses; a tone within a pause is none.
    return tone.overlap(other) > 0 and bool(np.mean(near[tone.runs_at(tone.ridge.times)]) > _MOSTLY)


def _is_another_tone(tone: Detection, other: Detection) -> bool:
    """Whether a sure tone beats with the other, and shows on other channels than it does."""
    beats = abs(tone.hz - other.hz) * tone.running_s * tone.overlap(other)
    if tone.veto or not (tone.steady and other.steady) or beats < FEWEST_BEATS:
        return False
    own, others = (np.sqrt(np.maximum(x.snrs - SEEN_SNR, 0)) for x in (tone, other))
    return not same_cause(Signature(own, None), Signature(others, None), same_frequency=False)


def _has_neighbour(tone: Detection, tones: list[Detection]) -> bool:
    """Whether another tone is so near that their flows beat, within a few cycles."""
    near = (o for o in tones if o is not tone and abs(o.hz - tone.hz) < _LARGEST_STEP * tone.hz)
    return any(not o.veto and tone.overlap(o) > 1 - _MOSTLY for o in near)


def _parts(tone: Detection, whitened: Rows, signals: Signals) -> list[Detection]:
    """The tone, cut wherever its cause changes. A sweep's flows change without that."""
    if tone.veto or sweeps(tone.ridge) or tone.snrs.max() < CLEAR_SNR:
        return [tone]
    moment = change_of_cause(whitened, signals, tone)
    if moment is None:
        return [tone]
    parts = []
    for first, last, trend in ((0.0, moment, "steady"), (moment, np.inf, tone.trend)):
        clipped = ((max(start, first), min(end, last)) for start, end in tone.spans)
        spans = tuple(span for span in clipped if (span[1] - span[0]) * tone.hz > FEWEST_CYCLES)
        if not spans:
            return [tone]
        ridge = between(tone.ridge, spans[0][0], spans[-1][1], tone.window_s)
        pieces = stretches(ridge, spans, tone.window_s, signals.fs)
        shape = measure_shape(whitened, signals, ridge, pieces)
        part = replace(tone, ridge=ridge, spans=spans, trend=trend, **vars(shape))
        parts += _parts(part, whitened, signals)
    return parts


def _joined(
    tones: list[Detection], whitened: Rows, signals: Signals, min_damping: float
) -> list[Detection]:
    """The tones, with those that follow each other and have one cause made one."""
    done: list[Detection] = []
    for tone in sorted(tones, key=lambda tone: tone.ridge.start_s):
        for index, earlier in sorted(enumerate(done), key=lambda item: -item[1].ridge.end_s):
            row = earlier.snrs.argmax()
            small = abs(tone.amplitudes[row]) < abs(earlier.amplitudes[row]) / _ALIKE_SIZES
            if small and is_rung_by(tone, earlier, min_damping):
                continue
            if _follows(earlier, tone) and _one_cause(earlier, tone, whitened, signals):
                done[index] = _join(earlier, tone, whitened, signals)
                break
        else:
            done.append(tone)
    return done


def _handover(earlier: Detection, later: Detection) -> float:
    """Where two ridges that overlap come nearest, or else the middle of their pause."""
    times = later.ridge.times[earlier.ridge.covers(later.ridge.times)]
    if not times.size:
        return (earlier.ridge.end_s + later.ridge.start_s) / 2
    apart = np.abs(earlier.ridge.at(times) - later.ridge.at(times))
    return float(
        times[apart.argmin()] if np.ptp(apart) > spread_hz(later.window_s) else times.mean()
    )


def _follows(earlier: Detection, later: Detection) -> bool:
    """Whether the later tone takes over: as a further burst, a piece of a sweep or a step."""
    if max(later.overlap(earlier), earlier.overlap(later)) >= _MOSTLY:
        return False
    moment = np.array(_handover(earlier, later))
    before, after = float(earlier.ridge.at(moment)), float(later.ridge.at(moment))
    window_s, step = min(earlier.window_s, later.window_s), abs(after - before)
    pause = later.ridge.start_s - earlier.ridge.end_s
    if min(step, abs(later.hz - earlier.hz)) < max(SAME_FREQUENCY * before, spread_hz(window_s)):
        return True
    longest = max(_STEP_WIDTHS * max(earlier.window_s, later.window_s), _STEP_CYCLES / before)
    return (
        later.ridge.end_s > earlier.ridge.end_s
        and step < _LARGEST_STEP * max(before, after)
        and abs(pause) < longest
    )


def _one_cause(earlier: Detection, later: Detection, whitened: Rows, signals: Signals) -> bool:
    """Each is taken near the other, as a sweep's shape changes."""
    (start, end), length = earlier.spans[-1], 2 * HANN_WIDTHS * earlier.window_s
    last = (start if earlier.steady else max(start, end - length), end)
    (start, end), length = later.spans[0], 2 * HANN_WIDTHS * later.window_s
    first = (start, end if later.steady else min(end, start + length))
    rows = np.unique([np.argsort(-tone.snrs)[:MOST_ROWS] for tone in (earlier, later)])
    clear = min(tone.snrs.max() for tone in (earlier, later)) > CLEAR_SNR
    moved = abs(earlier.ridge.freqs[-1] - later.ridge.freqs[0]) > SAME_FREQUENCY * later.hz
    # A mode under the bursts would pass for part of their shape.
    samples = round(min(last[1] - last[0], first[1] - first[0]) * signals.fs)
    noise = noise_in_pauses(
        whitened[rows], signals.fs, later.hz, earlier.spans + later.spans, samples
    )
    even = whitened[rows] / np.sqrt(np.maximum(noise, 1), dtype=np.float32)[:, None]
    one, other = (
        signature(even, signals, tone.ridge, span, with_flow=clear or moved)
        for tone, span in ((earlier, last), (later, first))
    )
    return same_cause(one, other, not moved)


def _join(earlier: Detection, later: Detection, whitened: Rows, signals: Signals) -> Detection:
    window_s, moment = min(earlier.window_s, later.window_s), _handover(earlier, later)
    spans = united(earlier.spans + later.spans, PAUSE_CYCLES / later.hz)
    times = between(earlier.ridge, spans[0][0], spans[-1][1], window_s).times
    own = (times > moment) & (later.ridge.covers(times) | ~earlier.ridge.covers(times))
    if later.veto and not earlier.veto:  # it may fill a pause, but not bend what is sure
        own &= ~earlier.ridge.covers(times)
    ridge = Ridge(times, np.where(own, later.ridge.at(times), earlier.ridge.at(times)))
    best = max(earlier, later, key=lambda tone: (not tone.veto, tone.significance))
    pieces = stretches(ridge, tuple(spans), window_s, signals.fs)
    return replace(
        best, ridge=ridge, spans=tuple(spans), window_s=window_s, steady=False,
        trend=max(earlier, later, key=lambda tone: tone.ridge.end_s).trend,
        **vars(measure_shape(whitened, signals, ridge, pieces)),
    )  # fmt: skip
