"""The route by level: a large swing, measured in a band that is wide enough for any wander.

It needs neither a steady phase nor a steady size. It must stand above the same band at other times,
or above the bands beside it, and must be more than the free decay of a mode.
"""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from ..intervals import Span, Spans
from ..options import Options
from ..recordings.signals import Signals
from ..ridges.baseband import down_convert, smooth
from ..ridges.ridge import Ridge
from ..series import median, quantile, spaced
from .decisions import DecisionLog, Entry, ratio
from .detection import Detection
from .examination import Track
from .noise_model import NoiseModel
from .scales import HIGHEST_ORDER, least_decay
from .shapes import MOST_ROWS, amplitudes_in, stretches
from .sizes import RowLevels
from .track_measures import MeasuredTrack
from .triggers import Trigger

WINDOW_CYCLES = 2.0  # the width of a window that passes about a third of an octave
LEAST_SNR = 40.0  # of a trigger; a swing that stands out has one with more, and most modes do not
_FILLED_BAND = 12.0  # times the smooth spectrum: the power of a band that a swing fills
_SCREENED_CYCLES = 200  # in a record; a swing with fewer is narrow enough for the screening
_TRIGGER_CYCLES = 20  # in the window of such a band's trigger
_IN_ONE_BIN = 0.25  # of a swing's size, which its clearest trigger holds however it wanders
_BESIDE = 0.6  # of its frequency, each way: the bands beside a swing, short of its harmonic
_SETTLING = 1.25  # decay times after a swing or a fault; a mode has then lost 92% of its power
_CALM_LENGTHS = 8  # of a swing each way, within which calm is sought
_QUIETEST = 0.15  # of the calm, which holds even if the swing comes and goes in the rest
_CYCLES_AN_AVERAGE = 4.0  # of calm, for each independent value of a band that holds a mode
# The next four are from the ambient records of benchmarks/large_swings.py.
_BESIDE_A_MODE = 1.8  # the scale of such a spell's power over that beside it
_STANDING_OUT = 9.5  # which about one ambient record in a hundred reaches
_NEARLY = 10.0  # less, from which a major swing is at least listed
_SHORT_RECORD = 25  # cycles, up to which that holds; a longer one has more trials
_AFTER_A_FAULT = 14.0  # more, as its ringing stands out too
_BEYOND_MAJOR = 4.0  # for each factor of e by which it is larger than major; noise seldom is
_OVER_NOISE = 0.9  # times the bands beside it; a ridge through white noise has up to 0.7
_OVER_RINGING = 6.0  # the same for the many modes that a fault rings
_CLEAR_NEG_LOG_P = 20.0  # against noise, from which a swing is no such jumble
_MORE_TRIALS = 3.5  # for each factor of e by which a record is longer
_FAR_SURER = 10.0  # decades of significance, beyond twice the swing's own
_TRANSIENT = 10.0  # times the usual power beside a swing
_SILENCE = 1e-60  # stands for a power of zero
_VISIBLE = 2.0  # times its noise; a channel with less may be large by that noise alone
_RISE = (0.25, 0.7)  # of its peak, between which a swing's rise is timed
_STEP_CYCLES = 1.2 * WINDOW_CYCLES  # in which a step rises so through the window
_STRUCK_DAMPING = 0.35  # of min_damping; a blow finds the odd mode, and two can ring in step
_ON_SWING = 0.15  # of its frequency: what lies nearer is within its band
_SIDEBAND = 0.05  # of the largest tone in a row; a smaller one leaves the swing steady
_MADE = 0.3  # of a tone beside a swing; the window passes less of one that lies outside its band
_ON_HARMONIC = 0.25  # of their spacing; harmonics draw a swing's ridge to themselves


def band_triggers(
    noise: NoiseModel, minor: np.ndarray, band: tuple[float, float], log: DecisionLog
) -> list[Trigger]:
    """One for each half octave that a large swing fills, as that hides it from the screening."""
    whitener, signals, found = noise.whitener, noise.signals, []
    edges, fs, length = whitener.edges_hz, signals.fs, signals.values.shape[1]
    powers = np.exp(whitener.log_highs, dtype=float) * np.diff(edges) * 4 / fs
    large = powers > (minor[:, None] / _VISIBLE) ** 2
    snrs = np.exp(whitener.log_highs - whitener.log_levels, dtype=float) * large
    hidden = edges[1:] > max(band[0], _SCREENED_CYCLES / signals.end_s)
    for block in np.flatnonzero((snrs.max(axis=0) > _FILLED_BAND) & hidden):
        row, (low, high) = int(snrs[:, block].argmax()), edges[block : block + 2]
        segment = down_convert(noise.whitened[[row]], fs, (0, np.inf), (low, high))
        (z,), size = segment.rows, min(round(_TRIGGER_CYCLES / low * fs), length)
        turns = smooth(z[1:] * z[:-1].conj(), size / fs * segment.fs / 4)
        at = int(np.abs(turns).argmax())
        hz = segment.shift_hz + np.angle(turns[at]) % (2 * np.pi) * segment.fs / (2 * np.pi)
        first = int(np.clip(segment.times[at] * fs - size / 2, 0, length - size))
        span, channel, snr = (
            Span(first / fs, (first + size) / fs),
            signals.channels[row],
            snrs[row, block],
        )
        if band[0] < hz < band[1]:
            entry = log.add(Entry("trigger", hz, hz, *span, float(snr), channel.name, channel.unit))
            samples = slice(first, first + size)
            found.append(Trigger(row, samples, span.middle, span.length, hz, snr, 1, 0, entry))
    return found


def may_be_large(trigger: Trigger, signals: Signals, minor: np.ndarray) -> bool:
    level = Ridge(np.zeros(1), np.array([trigger.hz]))
    sizes = np.abs(amplitudes_in(signals.held, signals.fs, level, [trigger.samples])[:, 0])
    return bool(np.any(sizes > _IN_ONE_BIN * minor))


def in_band_of(ridge: Ridge, times: np.ndarray | float, freqs: np.ndarray | float) -> np.ndarray:
    at = np.asarray(times)
    return ridge.covers(at) & (np.abs(freqs / ridge.at(at) - 1) < _ON_SWING)


def is_whole(tone: Detection, tones: list[Detection]) -> bool:
    """Whether a tone has no pieces to mend: alone in its band, or steady with no sidebands."""
    near, single = tones_near(tone, tones), not tone.veto and len(tone.spans) == 1
    return single and (len(near) == 1 or (tone.steady and not is_row(near)))


def tones_near(tone: Detection, tones: list[Detection]) -> list[Detection]:
    return [x for x in tones if abs(x.hz / tone.hz - 1) < 2 * _ON_SWING]


def is_row(tones: list[Detection]) -> bool:
    """A swing whose size or frequency changes periodically is three or more tones side by side."""
    largest = max(tones, key=lambda tone: tone.size)
    beside = (x for x in tones if not x.veto and x.size > _SIDEBAND * largest.size)
    return sum(largest.overlap(x) > 0.5 or x.overlap(largest) > 0.5 for x in beside) >= 3


def _is_sideband(tone: Detection, track: Track) -> bool:
    """Whether the swing's own turns of size and phase make much of a steady tone beside it."""
    ridge, segment = track.ridge, track.segment
    if track.steady or not tone.steady or abs(tone.hz / ridge.median_hz - 1) > 2 * _ON_SWING:
        return False
    during = tone.runs_at(segment.times)
    raw = segment.demodulated(ridge.phase(segment.times))
    own = smooth(raw, track.window_s * segment.fs) * track.spans.covers(segment.times)
    turn = ridge.phase(segment.times) - tone.ridge.phase(segment.times)
    whole, made = (x[:, during] @ np.exp(1j * turn[during]) for x in (raw, own))
    return bool(np.vdot(whole, made).real > _MADE * np.vdot(whole, whole).real)


def spans_on(tone: Detection, track: Track) -> Spans:
    """Those of a tone's spans that share a third of their time, or the swing's, in its band."""
    if _is_sideband(tone, track):
        return tone.spans

    def is_on(span: Span) -> bool:
        shared = Spans([span]) & track.spans
        times = spaced(*shared.extent) if shared else np.empty(0)
        near = in_band_of(track.ridge, times, tone.ridge.at(times)).sum() / max(times.size, 1)
        return 3 * near * shared.total_s > min(span.length, track.spans.total_s)

    return Spans(span for span in tone.spans if is_on(span))


def _over_calm(level: float, calm: np.ndarray, per_average: float) -> tuple[float, float]:
    """The -ln p of a level by an F-test against calm powers, and the mean that it took for them."""
    if not calm.size:
        return 0.0, np.inf
    averages = calm.size / per_average
    quietest = quantile(calm, _QUIETEST) / -math.log1p(-_QUIETEST)
    tests = ((calm.mean(), 1 + averages), (_VISIBLE * quietest, _QUIETEST * averages))
    return max(
        (n * math.log1p(level / (mean + _SILENCE) / n), mean + _SILENCE) for mean, n in tests
    )


class MeasuredSwing(MeasuredTrack):
    """A track on the rows where it is largest or clearest. ``pieces`` are the tones found on it,
    and ``combs`` those that have harmonics.

    ``level``, ``calm`` and ``beside`` are each row's power: in the swing's band while it runs and
    at other times, and in the bands beside it.
    """

    def __init__(
        self,
        track: Track,
        noise: NoiseModel,
        levels: RowLevels,
        pieces: list[Detection],
        combs: list[Detection],
    ) -> None:
        super().__init__(track, track.spans, noise)
        signals, ridge, window_s, fs = noise.signals, track.ridge, track.window_s, noise.signals.fs
        self.combs = [
            x for x in combs if 1.5 * x.hz < self.hz and x.spans.overlaps(self.spans.extent)
        ]
        minor = levels.least
        self.sure = [piece for piece in pieces if not piece.veto]
        self.vetoed, self.pieces = [piece for piece in pieces if piece.veto], pieces
        sums = amplitudes_in(signals.held, fs, ridge, stretches(ridge, self.spans, window_s, fs))
        sizes = np.sqrt(np.square(np.abs(sums)).mean(axis=1))
        self.rows = np.union1d(np.argsort(-sizes / minor)[:MOST_ROWS], track.view.channels)
        (low, high), self.minor = ridge._range, minor[self.rows]
        # A signal that comes without a unit is taken for Hz, so a frequency's size proves nothing.
        self.major = np.where(levels.frequency, np.nan, levels.major)[self.rows]
        around = self.spans.extent.widened(_CALM_LENGTHS * self.spans.extent.length)
        band = (low * (1 - _BESIDE), high * (1 + _BESIDE))
        segment = down_convert(signals.values[self.rows], fs, around, band)
        self.times, self.rate = segment.times, segment.fs
        # Before and after it, its band is that of its usual frequency.
        freqs = np.where(ridge.covers(self.times), ridge.at(self.times), self.hz)
        demodulated = segment.demodulated(Ridge(self.times, freqs).phase(self.times))
        own = smooth(demodulated, window_s * segment.fs)
        offsets = scipy.fft.fftfreq(len(self.times), 1 / segment.fs)
        rest = scipy.fft.ifft(scipy.fft.fft(demodulated - own) * (abs(offsets) < _BESIDE * self.hz))
        self.powers, self.rest = (np.abs(x).astype(float) ** 2 for x in (own, rest))
        self.running = self.spans.covers(self.times)
        self.level = median(self.powers[:, self.running])
        self.beside = median(self.rest[:, self.running]) / math.log(2) + _SILENCE
        settling_s = _SETTLING / noise.decay(self.hz)
        taken = (self.spans | signals.disturbances).widened(2 * window_s, settling_s)
        samples = np.minimum(self.times * fs, len(signals.times) - 1).astype(int)
        calm = ~taken.covers(self.times) & signals.recorded(self.rows, samples)
        per_average = _CYCLES_AN_AVERAGE * segment.fs / self.hz
        self.over_calm, self.calm = np.transpose(
            [
                _over_calm(level, powers[own], per_average)
                for level, powers, own in zip(self.level, self.powers, calm, strict=True)
            ]
        )
        self.snrs = self.level / np.minimum(self.calm, self.beside)
        large = [(x.seen & (_VISIBLE * abs(x.amplitudes) > minor))[self.rows] for x in self.sure]
        self.visible = np.any([self.snrs > _VISIBLE**2, *large], axis=0) & np.isfinite(self.minor)
        self.over_beside = math.sqrt(np.max(self.level / self.beside))

    @property
    def least_over_beside(self) -> float:
        unclear = self._weighed[0].against_noise < _CLEAR_NEG_LOG_P
        struck = unclear and (self.is_disturbed or self.bursts[0].has_transient)
        return _OVER_RINGING if struck else _OVER_NOISE

    @property
    def _times_major(self) -> float:
        return np.fmax.reduce(np.sqrt(self.level) / self.major * self.visible, initial=0)

    @cached_property
    def standing_out(self) -> float:
        """The sum of four scores, each about the -ln p of an ambient mode that rings so.

        They are an F-test against the calm, the power over that beside it, the significance, and
        the size. A small local mode stands far above a quiet band, so size weighs the second too.
        """
        majors = self._times_major or 1
        beside = self.over_beside**2 / _BESIDE_A_MODE * min(math.sqrt(majors), 1)
        hours = max([self.significance, *(tone.significance for tone in self.vetoed)])
        # Each confirmed piece but the best vouches for the whole.
        hours += sum(sorted(tone.significance for tone in self.sure)[:-1])
        size = _BEYOND_MAJOR * math.log(max(majors, 1))
        return self.over_calm.max() + beside + hours * math.log(10) + size

    @property
    def least_standing_out(self) -> float:
        trials = max(math.log(self.noise.signals.end_s * self.hz / _SHORT_RECORD), 0)
        rarer = max(self.needed * math.log(10) + math.log(Options.false_alarms_per_hour), 0)
        return _STANDING_OUT + _MORE_TRIALS * trials + rarer + _AFTER_A_FAULT * self.is_disturbed

    @property
    def least_listed(self) -> float:
        return self.least_standing_out - _NEARLY * (self._times_major > 1 and not self.pieces)

    @property
    def times_minor(self) -> float:
        peaks = np.sqrt(np.quantile(self.powers[:, self.running], 0.9, axis=1)) / self.minor
        return peaks[self.visible].max(initial=0)

    @property
    def driven_cycles(self) -> float:
        """Of its rise and after it, those that are more than a step and a mode's free decay.

        Beating modes swell on one channel, so this is of the summed power of several. Moments at
        which a transient fills the bands beside it do not count.
        """
        weights, step_s = self.minor[self.visible] ** -2.0, _STEP_CYCLES / self.hz
        own, rest = (weights @ x[self.visible] for x in (self.powers, self.rest))
        rest = smooth(rest, self.track.window_s * self.rate)
        span = max(self.spans, key=lambda span: own[span.covers(self.times)].sum())
        inside = span.covers(self.times)
        struck = rest > np.maximum(_TRANSIENT * median(rest[inside]), own)
        if not (kept := inside & ~struck).any():
            return 0.0
        sizes = np.sqrt(own / own[kept].max())
        top = int((kept & (sizes >= _RISE[1])).argmax())
        lower = np.flatnonzero(sizes[:top] < _RISE[0])
        rise_s = self.times[top] - max(self.times[lower].max(initial=0), span.start)
        near = Span.around(self.times[top], 2 * step_s)
        blow = (lower.size and rise_s < 2 * step_s) or struck[near.covers(self.times)].any()
        blow = blow or self.noise.signals.disturbances.overlaps(near)
        decay = least_decay(self.hz, self.noise.min_damping * (_STRUCK_DAMPING if blow else 1))
        floor = _VISIBLE * math.sqrt(weights @ self.calm[self.visible] / own[kept].max())
        later = sizes[top:][kept[top:]]
        later = later[
            np.cumsum(later < (np.clip(floor, *_RISE) if floor < np.inf else _RISE[0])) == 0
        ]
        held_s = np.max(np.arange(len(later)) / self.rate + np.log(later) / decay, initial=0)
        return float(held_s + (0 if blow else rise_s)) * self.hz

    @property
    def covered_share(self) -> float:
        """Of its amplitude over time, what lies in the spans of one confirmed tone on it; or of
        those that are steady, if they are a pair.

        A slower tone's harmonics mislead its ridge. They count too, and beside them any confirmed
        tone on it is taken for all of it. So is one steady tone that is far surer than the swing.
        """
        lone = len(self.sure) == 1 and self.sure[0].steady
        if (self.combs and self.sure) or (
            lone and self.sure[0].significance > 2 * self.significance + _FAR_SURER
        ):
            return 1.0
        if self.sure and is_row(self.sure):
            return float(max(tone.running_s for tone in self.sure) > 2 * self.spans.total_s)
        sizes = np.sqrt(self.powers[self.snrs.argmax()]) * self.running
        steady = [tone for tone in self.sure if tone.steady]
        steady = steady if len(steady) < 3 else []
        covers = [tone.spans for tone in self.sure] + [Spans(s for x in steady for s in x.spans)]
        theirs, freqs = np.zeros(len(sizes), bool), self.track.ridge.at(self.times)
        for other in self.combs:
            orders = freqs / other.ridge.at(self.times)
            on_multiple = np.abs(orders - np.rint(orders).clip(2, HIGHEST_ORDER)) < _ON_HARMONIC
            theirs |= on_multiple & other.runs_at(self.times)
        inside = (spans.widened(2 * self.track.window_s).covers(self.times) for spans in covers)
        return ratio(max(sizes[covered | theirs].sum() for covered in inside), sizes.sum())
