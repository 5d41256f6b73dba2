"""The natural modes that the loads' noise rings, band by band over all channels."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.fft

from ..detection.detection import Detection
from ..detection.sizes import RowLevels
from ..intervals import Span, Spans
from ..notes import Note
from ..series import runs
from ..threads import map_parallel, row_blocks, run_parallel
from .envelopes import MeasuredEnvelope
from .lines import Baseband, waveform
from .mode import MARGIN_HZ, MOST_DAMPING, TOP_SHARE, FittedMode
from .ringdowns import FittedRingdown
from .subspace import find_poles

SHORTEST_S = 240.0  # of ambient data; in less, 5% at 0.4 Hz cannot be known to a point
_FEWEST_CYCLES = 50  # of a mode, likewise
_BAND_HZ = 0.6  # holds about as many modes as can be parted at once
_SLACK_HZ = 0.02  # beyond a band, so that no mode falls between two
_BESIDE_POWER = 0.6  # the weight of other rows; active powers show the modes best, and part them
_RAMP_S = 10.0  # of the taper beside what is cut out
_BRIEF = 0.3  # of the window; a tone that runs for less is cut out, and no waveform is fitted
_RINGING_S = 30.0  # after such a tone or a fault
_MOST_MISSING = 0.02  # of the ambient time; a channel that lacks more is not used, if others are
_COHERENT = 1.7  # times sqrt(variates / samples); few chance poles have more
_MOST_ERROR = 0.45  # of the decay; a pole with more is the sum of several, or chance
_SMALL_ERROR = 0.005  # in damping; with less, even a mode of hardly any is worth telling
# Decay times in the window, for a faint swing and a larger one. With fewer than five a mode may
# look like a line. Loads make many faint lines, while a mode with so little damping rings loudly.
_FEWEST_DECAYS = (5.0, 3.0)
_PLAIN_SHARE = 0.5  # of its band; a faint peak with less, and in no branch's power, is a load's
_TESTED_BELOW = 0.035  # in damping: a line that the detector missed would pass for such a mode
# In damping: the deviation that a mode gains under a line which drifts, or is followed in part. Its
# waveform takes too much or too little, and what is left of a line passes for less damping.
_UNDER_A_LINE = 0.007
# Likewise, for a pole that may be a weak line itself. Its status is then "low" at worst.
_IF_A_LINE = 0.011
_WEAK_LINE = 3.0  # times a pole's amplitude; a line that is no larger is followed only roughly
_REST_BELOW = 0.015  # in damping; what is left of such a line makes so narrow a peak
_SLOW_DECAYS = 1.0  # decay times; over so long, a weak line shows as an even power
_MANY_DECAYS = 20.0  # in the window; with fewer, so much smoothing evens a mode's power too
_FOLLOWED = 0.9  # of the window; a steady line that is followed for so long comes out exactly
_BESIDE_A_LINE = 0.01  # of its frequency, beyond a mode's half width
_MAY_BE_A_LINE = "A peak at {:.3g} Hz may be a line, and was not taken for a mode."


class AmbientData:
    """A window of some signals, without its transients, gaps and brief tones.

    ``tones`` are the forced ones. Those that run for long are known inputs.
    """

    def __init__(
        self,
        levels: RowLevels,
        span: Span,
        tones: Sequence[Detection],
        ringdowns: Sequence[FittedRingdown],
    ) -> None:
        self.signals = signals = levels.signals
        self.minor, self.span = levels.least, span
        self.samples = slice(round(span.start * signals.fs), round(span.end * signals.fs) + 1)
        self.times = signals.times[self.samples][1:]
        self.notes: list[Note] = []
        cut = signals.disturbances.widened(0, _RINGING_S) | (own.span for own in ringdowns)
        self.lines: list[tuple[Detection, Span]] = []
        for tone in tones:
            spans = tone.spans.bridged(2 * tone.window_s) & span
            if spans.total_s < _BRIEF * span.length or tone.kind == "unstable":
                cut |= spans.widened(0, _RINGING_S)
            else:
                self.lines += [(tone, own) for own in spans]
        kept, presence = ~cut.covers(self.times), signals.presence[:, self.samples][:, 1:]
        kept &= presence.mean(axis=0) > 0.5
        missing = np.count_nonzero(kept & ~presence, axis=1)
        used = missing <= max(_MOST_MISSING * kept.sum(), missing.min())
        self.rows = np.flatnonzero([used[channel.presence] for channel in signals.channels])
        kept &= presence[used].mean(axis=0) > 0.5
        self.pieces = Spans(
            (self.times[a], self.times[b - 1])
            for a, b in runs(kept)
            if b - a > 3 * _RAMP_S * signals.fs
        )

    @property
    def is_long_enough(self) -> bool:
        return self.pieces.total_s >= SHORTEST_S - 1

    @property
    def shortfall(self) -> str:
        return (
            f"that takes {SHORTEST_S:g} s of ambient data, and {self.pieces.total_s:.0f} s are "
            "clear of transients, gaps and brief oscillations"
        )

    def taper(self, times: np.ndarray) -> np.ndarray:
        inside = np.zeros(len(times))
        for start, end in self.pieces:
            inside = np.maximum(inside, np.minimum(times - start, end - times))
        return np.sin(np.pi / 2 * np.minimum(inside / _RAMP_S, 1)) ** 2

    def modes(self, band: tuple[float, float]) -> list[FittedMode]:
        """Those that are known well enough to tell, least damped first."""
        low = max(band[0], _FEWEST_CYCLES / max(self.pieces.total_s, 1))
        high = min(band[1], self.signals.band[1], TOP_SHARE * self.signals.fs)
        if low >= high or not self.is_long_enough:
            return []
        edges = np.linspace(low, high, math.ceil((high - low) / _BAND_HZ - 1e-6) + 1)
        spectra = _Spectra(self, high + MARGIN_HZ)
        found: list[FittedMode] = []
        for own, doubted in map_parallel(lambda pair: spectra.modes(*pair), [*pairwise(edges)]):
            self.notes += [Note("taken-out", _MAY_BE_A_LINE.format(mode.hz)) for mode in doubted]
            twins = [(a, b) for a in found for b in own if a.is_like(b)]
            worse = [max(pair, key=lambda mode: mode.error) for pair in twins]
            found = [mode for mode in found + own if mode not in worse]
        inside = (self._allowing_for_lines(mode) for mode in found if low <= mode.hz <= high)
        return sorted(inside, key=lambda mode: mode.damping)

    def _allowing_for_lines(self, mode: FittedMode) -> FittedMode:
        reach, doubt = (mode.damping + _BESIDE_A_LINE) * mode.hz, 0.0
        for tone, span in self.lines:
            low, high = tone.usual_range
            if not low - reach < mode.hz < high + reach:
                continue
            own, line = (abs(each[tone.clearest]) for each in (mode.shape, tone.amplitudes))
            if mode.damping < _REST_BELOW and line < _WEAK_LINE * own:
                return mode.doubted_by(_IF_A_LINE)
            if not (tone.steady and span.length > _FOLLOWED * self.span.length):
                doubt = _UNDER_A_LINE
        return mode.doubted_by(doubt) if doubt else mode


class _Spectra:
    """The tapered spectra of the rows' changes. Differences leave no drift to leak."""

    def __init__(self, data: AmbientData, top_hz: float) -> None:
        self.data, signals = data, data.signals
        size = scipy.fft.next_fast_len(len(data.times), real=True)
        self.length_s = size / signals.fs
        count = min(round(top_hz * self.length_s), size // 2)
        taper = data.taper(data.times).astype(np.float32)
        self.share = float(np.sum(taper**2) ** 2 / np.sum(taper**4) / size)
        self.to_amplitude = 2 / math.sqrt(size * np.sum(taper**2))

        self.values = np.empty((len(data.rows), count), np.complex64)

        def transform(some: slice) -> None:
            changes = np.zeros((some.stop - some.start, size), np.float32)
            rows, own = signals.values[data.rows[some], data.samples], changes[:, : len(taper)]
            np.multiply(np.subtract(rows[:, 1:], rows[:, :-1], out=own), taper, out=own)
            self.values[some] = scipy.fft.rfft(changes, overwrite_x=True)[:, :count]

        run_parallel(transform, row_blocks(len(data.rows), size))
        is_power = [signals.channels[row].quantity == "p" for row in data.rows]
        self.weights = np.where(is_power, 1, _BESIDE_POWER).astype(np.float32)
        self.lines = [
            (waveform(tone, signals, span), span) for tone, span in data.lines if tone.hz < top_hz
        ]

    def modes(self, low: float, high: float) -> tuple[list[FittedMode], list[FittedMode]]:
        """Those of one band, and the poles that may be lines."""
        data, first = self.data, round(max(low - MARGIN_HZ, low / 2) * self.length_s)
        own = self.values[:, first : round((high + MARGIN_HZ) * self.length_s)]
        count, first_hz = own.shape[1], first / self.length_s
        rate, samples = count / self.length_s, self.share * count
        times = self.data.times[0] + np.arange(count) / rate
        poles = find_poles(
            own, samples, self._inputs(times, first_hz, first_hz + rate), self.weights
        )
        freqs = poles.values.imag * rate / (2 * np.pi) + first_hz
        inside = (freqs > low - _SLACK_HZ) & (freqs < high + _SLACK_HZ)
        coherent: list[int] = np.flatnonzero(inside & (poles.coherences > _COHERENT)).tolist()
        modes, doubted = [], []
        for k in filter(poles.has_peak, coherent):
            pole = poles.refined(k) * rate + 2j * np.pi * first_hz
            shares = np.zeros(len(data.signals.channels))
            shape = shares.astype(complex)
            gain = 2 * math.sin(pole.imag / 2 / data.signals.fs)  # of a difference
            shape[data.rows] = poles.parts[:, k] * poles.norms * self.to_amplitude / gain
            shares[data.rows] = np.minimum(np.abs(poles.parts[:, k]) ** 2, 1)
            mode = FittedMode(pole, float(poles.errors[k] * rate), data.span, shape, shares)
            if mode.damping > MOST_DAMPING:
                continue
            is_known = mode.error < max(_MOST_ERROR * mode.decay, _SMALL_ERROR * abs(pole))
            if mode.damping < _TESTED_BELOW:
                swing = Baseband(times, scipy.fft.ifft(poles.coordinates[k]), first_hz)
                piece = data.pieces.longest.widened(-_RAMP_S)
                envelope = MeasuredEnvelope(swing.moved_to(mode.hz).within(piece), Spans([piece]))
                if not self._rings(mode, envelope):
                    doubted.append(mode)
                    continue
                is_long = mode.decay * piece.length > _MANY_DECAYS
                if is_long and envelope.is_even(mode.pole, _SLOW_DECAYS):
                    mode = mode.doubted_by(_IF_A_LINE)
            if is_known:
                modes.append(mode)
        return modes, doubted

    def _rings(self, mode: FittedMode, envelope: MeasuredEnvelope) -> bool:
        """Whether a pole's coordinate is a mode's, and no line's."""
        loud = bool(np.any(np.abs(mode.shape) > self.data.minor))
        if not (loud or self.data.signals.terminals or mode.shares.max() > _PLAIN_SHARE):
            return False
        fewest = _FEWEST_DECAYS[loud]
        decays = mode.decay * self.data.pieces.total_s
        return decays > fewest and envelope.is_modal and not envelope.is_even(mode.pole)

    def _inputs(self, times: np.ndarray, low: float, high: float) -> np.ndarray:
        """The spectra of the forced lines in a band, under the taper and under its slope."""
        taper, inputs = self.data.taper(times), []
        for line, span in self.lines:
            if low < line.shift_hz < high:
                size = np.interp(times, line.times, np.abs(line.values)) * span.covers(times)
                phase = np.interp(times, line.times, np.unwrap(np.angle(line.values)))
                wave = size * np.exp(1j * (phase + 2 * np.pi * (line.shift_hz - low) * times))
                inputs += [wave * taper, wave * np.gradient(taper)]
        return scipy.fft.fft(np.reshape(inputs, (-1, len(times))))
