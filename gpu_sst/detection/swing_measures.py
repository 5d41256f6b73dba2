"""What the rules ask of a large swing, in a band that is wide enough for any wander.

Ambient noise rings a mode with a size that comes and goes, in a peak of known width, and as much at
one time as at another. A swing stands out by how far it differs in all these ways together.
"""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from ..intervals import Span, Spans
from ..options import Options
from ..ridges.baseband import dominant_shape, down_convert, smooth
from ..ridges.ridge import Ridge
from ..series import median, quantile, runs, spaced
from ..transforms.phases import phasor
from .combs import Comb
from .detection import Detection
from .examination import Track
from .levels import VISIBLE, fitted, in_band_of
from .noise_model import NoiseModel
from .reference_bins import mvdr_weights
from .residual import Residual
from .rules import KEPT_UP_IF_FADING
from .scales import STRUCK_CYCLES, rare_decay
from .shapes import MOST_ROWS, sizes_in
from .sizes import RowLevels
from .track_measures import MeasuredTrack

_BESIDE = 0.6  # of its frequency, each way: the bands beside a swing, short of its harmonic
_SETTLING = 1.25  # decay times after a swing or a fault; a mode has then lost 92% of its power
_CALM_LENGTHS = 8  # of a swing each way, within which calm is sought
_QUIETEST = 0.15  # of the calm, which holds even if the swing comes and goes in the rest
_CYCLES_AN_AVERAGE = 4.0  # of calm, for each independent value of a band that holds a mode
_TREND_CYCLES = 3.0  # the width of the window that takes a swing's slow changes from its size
_JUDGED_CYCLES = 60  # no mode is known so well that more of them would tell more
_WIDEST = 0.06  # a mode with more damping fills the window's band, and jitters no more
# The next eight are from the ambient records of benchmarks/large_swings.py.
_UNEVEN = 0.5  # times the root of its decay per radian: how much a mode's size jitters, at least
_EVENEST = 10.0  # the most that evenness scores, as the odd mode is as even for a while
_PEAKED = 4.0  # the most that a mode's usual amplitude stands above the bands beside it
_PROMINENT = 4.0  # the scale of its size over major, times its power over that beside it
_CALM_WEIGHT = 0.5  # of the F-test against the calm, as loads are noisier at some times
_STRUCK_MOST = 6.0  # the most that this scores after a transient, whose ringing stands out too
_SWELLING_CYCLES = 13  # for which that ringing can seem driven
_STANDING_OUT = 14.5  # which ambient noise reaches about once in 30 hours
_NEARLY = 6.0  # less, from which a major swing is at least listed
_DRIVEN_CYCLES = 9  # a ringdown has up to six, in which the window rises
_TRANSIENT = 10.0  # times the usual power beside a swing
_STRUCK_DAMPING = 0.35  # of min_damping; a blow finds the odd mode, and two can ring in step
_UNDER_WAY = 0.5  # of its largest size; the record's edge takes up to half from a window
_LEFT = 0.02  # of its power; a tone's fit may leave so much of a change in its size
_STRAYING = 0.05  # of its frequency; further off, its ridge may be on a mode louder than the calm
_SILENCE = 1e-60  # stands for a power of zero


def _over_calm(level: float, calm: np.ndarray, per_average: float) -> tuple[float, float]:
    """The -ln p of a level by an F-test against calm powers, and the mean that it took for them."""
    if not calm.size:
        return 0.0, np.inf
    averages = calm.size / per_average
    quietest = quantile(calm, _QUIETEST) / -math.log1p(-_QUIETEST)
    tests = ((calm.mean(), 1 + averages), (VISIBLE * quietest, _QUIETEST * averages))
    return max(
        (n * math.log1p(level / (mean + _SILENCE) / n), mean + _SILENCE) for mean, n in tests
    )


def _unlikely(ratio: float, averages: float) -> float:
    """The log-likelihood that a mean of so many powers lacks, at a ratio to what is expected."""
    return averages * (ratio - 1 - math.log(max(ratio, _SILENCE)))


class MeasuredSwing(MeasuredTrack):
    """A track on the rows where it is largest or clearest. ``pieces`` are the tones found on it.

    ``alone`` says that nothing is known of the times before and after the record.
    ``level``, ``calm`` and ``beside`` are each row's power: in the swing's band while it runs and
    at other times, and in the bands beside it.
    """

    def __init__(
        self,
        track: Track,
        noise: NoiseModel,
        levels: RowLevels,
        residual: Residual,
        pieces: list[Detection],
        combs: list[Comb],
        alone: bool,
    ) -> None:
        super().__init__(track, track.spans, noise)
        signals, ridge, window_s, fs = noise.signals, track.ridge, track.window_s, noise.signals.fs
        self.pieces, self.sure = pieces, [piece for piece in pieces if not piece.veto]
        self.combs, self.alone = combs, alone
        sizes = sizes_in(signals.held, fs, ridge, self.spans, window_s)
        rows = np.union1d(np.argsort(-sizes / levels.least)[:MOST_ROWS], track.view.channels)
        self.minor, self.vast = levels.least[rows], levels.vast[rows]
        # A signal that comes without a unit is taken for Hz, so a frequency's size proves nothing.
        self.major = np.where(levels.frequency, np.nan, levels.major)[rows]
        low, high = ridge._range
        self.segment = segment = down_convert(
            residual.rows(rows) * noise.whitener.scales(self.hz)[rows, None],
            fs,
            self.spans.extent.widened(_CALM_LENGTHS * self.spans.extent.length),
            (low * (1 - _BESIDE), high * (1 + _BESIDE)),
        )
        self.times, self.cycle = segment.times, segment.fs / self.hz
        self.running = self.spans.covers(self.times)
        # Before and after it, its band is that of its usual frequency.
        freqs = np.where(ridge.covers(self.times), ridge.at(self.times), self.hz)
        self.phase = Ridge(self.times, freqs).phase(self.times)
        demodulated = segment.demodulated(self.phase)
        self.own = smooth(demodulated, window_s * segment.fs)
        near = abs(scipy.fft.fftfreq(len(self.times), 1 / segment.fs)) < _BESIDE * self.hz
        self.rest = scipy.fft.ifft(scipy.fft.fft(demodulated - self.own) * near)
        self.powers = np.abs(self.own).astype(float) ** 2
        self.level = median(self.powers[:, self.running])
        left, whole = np.max(self.level / self.minor**2), np.max(sizes / levels.least) ** 2
        self.is_leftover = left < _LEFT * whole
        self.beside = self._usual(self.rest) / math.log(2) + _SILENCE
        settling_s = _SETTLING / noise.decay(self.hz)
        taken = (self.spans | signals.disturbances).widened(2 * window_s, settling_s)
        samples = np.minimum(self.times * fs, len(signals.times) - 1).astype(int)
        calm = ~taken.covers(self.times) & signals.recorded(rows, samples)
        self.over_calm, self.calm = np.transpose(
            [
                _over_calm(level, powers[own], _CYCLES_AN_AVERAGE * self.cycle)
                for level, powers, own in zip(self.level, self.powers, calm, strict=True)
            ]
        )
        self.calm_lengths = calm.any(axis=0).sum() / self.running.sum()
        self.times_calm = math.sqrt(np.max(self.level / self.calm))
        self.snrs = self.level / np.minimum(self.calm, self.beside)
        large = [(x.seen & (VISIBLE * abs(x.amplitudes) > levels.least))[rows] for x in self.sure]
        self.visible = np.any([self.snrs > VISIBLE**2, *large], axis=0) & np.isfinite(self.minor)
        self.over_beside = math.sqrt(np.max(self.level / self.beside))
        self.clearest = np.argsort(-self.level / self.beside)[:MOST_ROWS]

    def _usual(self, values: np.ndarray) -> np.ndarray:
        return median(np.abs(values[..., self.running]).astype(float) ** 2)

    def _times(self, level: np.ndarray) -> float:
        return np.fmax.reduce(np.sqrt(self.level) / level * self.visible, initial=0)

    @cached_property
    def is_under_way(self) -> bool:
        """Whether it has its size from the first sample on, and no fault is seen."""
        envelope = self.track.envelope
        sizes = envelope.magnitudes[self.spans.covers(envelope.times)]
        large = not self.spans[0].start and sizes[0] > _UNDER_WAY * sizes.max()
        return bool(self.alone and large and not self.is_disturbed)

    @property
    def is_struck(self) -> bool:
        return self.is_disturbed or (not self.is_under_way and self.bursts[0].has_transient)

    @property
    def times_minor(self) -> float:
        peaks = np.sqrt(np.quantile(self.powers[:, self.running], 0.9, axis=1)) / self.minor
        return peaks[self.visible].max(initial=0)

    @property
    def times_vast(self) -> float:
        vast = self._times(self.vast)
        return 0 if vast >= 1 and self.is_struck else vast

    @property
    def cycles_under_way(self) -> float:
        """Its cycles, if it is under way and outlasts the decay that a mode should have."""
        return self.cycles * (self.is_under_way and self.bursts[0].kept_up > 0)

    @property
    def _evenness(self) -> float:
        """Noise jolts a mode from cycle to cycle, where the size of a forcing drifts."""
        sizes = np.abs(self.own[self.clearest][:, self.running]).astype(float)
        jitter = sizes - smooth(sizes, _TREND_CYCLES * self.cycle)
        least = np.min(np.square(jitter).sum(axis=1) / (np.square(sizes).sum(axis=1) + _SILENCE))
        usual = _UNEVEN**2 * min(self.noise.decay(self.hz) / (2 * np.pi * self.hz), _WIDEST)
        return min(_unlikely(min(least / usual, 1), min(self.cycles, _JUDGED_CYCLES) / 2), _EVENEST)

    @property
    def _peakedness(self) -> float:
        """A mode's skirts reach into the bands beside it, in the shape that it has itself."""
        scales = self.beside[self.clearest, None] ** -0.5
        own, rest = (x[self.clearest] * scales for x in (self.own, self.rest))
        weights, _ = mvdr_weights(dominant_shape(own[:, self.running]), rest[:, self.running])
        peak = self._usual(weights @ own) * math.log(2) / (self._usual(weights @ rest) + _SILENCE)
        memories = rare_decay(self.hz, self.noise.min_damping) / self.hz
        return _unlikely(max(peak / _PEAKED**2, 1), 1 + min(self.cycles, _JUDGED_CYCLES) * memories)

    @cached_property
    def standing_out(self) -> float:
        """The sum of five scores, each about the -ln p of an ambient mode that rings so.

        The last is for size: a large mode has loud bands beside it, and one that towers is small.
        """
        calm = self.over_calm.max() * _CALM_WEIGHT
        if calm > _STRUCK_MOST and self.driven_cycles < _SWELLING_CYCLES and self.is_struck:
            calm = _STRUCK_MOST
        size = self._times(self.major) * self.over_beside**2 / _PROMINENT
        return self._weighed[0].against_mode + self._evenness + self._peakedness + calm + size

    @property
    def least_standing_out(self) -> float:
        rarer = self.needed * math.log(10) + math.log(Options.false_alarms_per_hour)
        return _STANDING_OUT + max(rarer, 0)

    @property
    def least_listed(self) -> float:
        return self.least_standing_out - _NEARLY * (self._times(self.major) > 1 and not self.pieces)

    @property
    def least_driven(self) -> float:
        """One that is as large as ever at the record's end may have been cut short."""
        to_the_end = self.alone and self.spans[-1].end >= self.noise.signals.end_s
        if to_the_end and self.bursts[-1].kept_up > KEPT_UP_IF_FADING:
            return _DRIVEN_CYCLES - 1
        return STRUCK_CYCLES if self.is_struck else _DRIVEN_CYCLES

    @cached_property
    def driven_cycles(self) -> float:
        """The most in a row in which it is above the calm, and falls slower than a free mode can.

        Beating modes swell on one channel, so this is of the summed power of several. Moments at
        which a transient rings it anew, or fills the bands beside it, do not count.
        """
        weights = self.minor[self.visible] ** -2.0
        own = weights @ self.powers[self.visible] + _SILENCE
        rest = weights @ np.abs(self.rest[self.visible]).astype(float) ** 2
        rest = smooth(rest, self.track.window_s * self.segment.fs)
        struck = rest > np.maximum(_TRANSIENT * median(rest[self.running]), own)
        struck |= self.noise.signals.disturbances.widened(1 / self.segment.fs).covers(self.times)
        calm = np.nan_to_num(weights @ self.calm[self.visible], posinf=0)
        decay = _STRUCK_DAMPING * self.noise.decay(self.hz)
        held = np.gradient(np.log(own) / 2) * self.segment.fs > -decay
        driven = runs(self.running & held & ~struck & (own > VISIBLE**2 * calm))
        return max((stop - first for first, stop in driven), default=0) / self.cycle

    def _is_crossed_by(self, comb: Comb) -> bool:
        times = spaced(*self.spans.extent)
        freqs = np.outer(list(comb.removed), comb.ridge.at(times) * comb.tone.runs_at(times))
        large = VISIBLE * comb.tone.size > max(tone.size for tone in self.sure)
        return large and bool(in_band_of(self.track.ridge, times, freqs).any())

    @property
    def missed_share(self) -> float:
        """Of its time, that in which more than ambient noise is left without its confirmed tones.

        Two of them count at a time. A swing that changes periodically is three or more. The time in
        which they run on beyond it counts against this. A large tone's harmonics mislead its
        ridge, so where those cross it they are taken for all of it. So are they of one that is only
        what their subtraction has left.
        """
        if self.combs and self.is_leftover:
            return 0.0
        if not self.sure:
            return 1.0
        if any(map(self._is_crossed_by, self.combs)):
            return 0.0
        row, times, window_s = int(self.snrs.argmax()), self.times, self.track.window_s
        left, count = self.segment.rows[[row]], np.zeros(len(times))
        judged = self.running.copy()
        for tone in sorted(self.sure, key=lambda tone: -tone.size):
            if np.mean(count[at := tone.runs_at(times)] >= 2) < 0.5:
                left, count = left - fitted(left, self.segment, tone), count + at
                ends = Spans(Span.around(end, 2 * window_s) for end in np.ravel(tone.spans))
                judged &= ~ends.covers(times)
        carrier = phasor(self.segment.shift_phase(times) - self.phase)
        power = np.abs(smooth(left[0] * carrier, window_s * self.segment.fs)) ** 2
        strays = np.abs(self.track.ridge.at(times) / self.hz - 1) > _STRAYING
        ambient = np.maximum(self.calm[row], self.beside[row] * strays)
        if self.calm[row] == np.inf:  # what a lone tone leaves may then be a mode under it
            ambient = np.where((count > 0) & (count.max() < 2), np.inf, self.beside[row])
        missed = (power > VISIBLE**2 * ambient) & (power > _LEFT * self.powers[row])
        beyond = (count > 0) & ~self.spans.widened(2 * window_s).covers(times)
        return float(((missed & judged).sum() - beyond.sum()) / self.running.sum())
