"""The route by level: where a large swing may be, and which tones are pieces of it."""

import numpy as np

from ..intervals import Span, Spans
from ..recordings.signals import Signals
from ..ridges.baseband import Segment, down_convert, smooth
from ..ridges.ridge import Ridge, level_at
from ..transforms.phases import phasor
from .decisions import DecisionLog, Entry
from .detection import Detection
from .examination import Track
from .noise_model import NoiseModel
from .shapes import amplitudes_in
from .triggers import Trigger

WINDOW_CYCLES = 2.0  # the width of a window that passes about a third of an octave
LEAST_SNR = 40.0  # of a trigger; a swing that stands out has one with more, and most modes do not
VISIBLE = 2.0  # times its noise; a channel with less may be large by that noise alone
_FILLED_BAND = 12.0  # times the smooth spectrum: the power of a band that a swing fills
_SCREENED_CYCLES = 200  # in a record; a swing with fewer is narrow enough for the screening
_TRIGGER_CYCLES = 20  # in the window of such a band's trigger
_IN_ONE_BIN = 0.25  # of a swing's size, which its clearest trigger holds however it wanders
_ON_SWING = 0.15  # of its frequency: what lies nearer is within its band
_MADE = 0.3  # of a tone beside a swing; the window passes less of one that lies outside its band


def band_triggers(
    noise: NoiseModel, minor: np.ndarray, band: tuple[float, float], log: DecisionLog
) -> list[Trigger]:
    """One for each half octave that a large swing fills, as that hides it from the screening."""
    whitener, signals, found = noise.whitener, noise.signals, []
    edges, fs, length = whitener.edges_hz, signals.fs, signals.values.shape[1]
    powers = np.exp(whitener.log_highs, dtype=float) * np.diff(edges) * 4 / fs
    large = powers > (minor[:, None] / VISIBLE) ** 2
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
    sums = amplitudes_in(signals.held, signals.fs, level_at(trigger.hz), [trigger.samples])
    return bool(np.any(np.abs(sums[:, 0]) > _IN_ONE_BIN * minor))


def in_band_of(ridge: Ridge, times: np.ndarray | float, freqs: np.ndarray | float) -> np.ndarray:
    at = np.asarray(times)
    return ridge.covers(at) & (np.abs(freqs / ridge.at(at) - 1) < _ON_SWING)


def fitted(rows: np.ndarray, segment: Segment, tone: Detection | Track) -> np.ndarray:
    """The part of a segment's rows that a tone's window follows within its spans."""
    carrier = phasor(tone.ridge.phase(segment.times) - segment.shift_phase(segment.times))
    fit = np.zeros_like(rows)
    for at in (segment.between(*span) for span in tone.spans):
        if at.stop > at.start:
            slow = smooth(rows[:, at] * carrier[at].conj(), tone.window_s * segment.fs)
            fit[:, at] = slow * carrier[at]
    return fit


def spans_on(tone: Detection, track: Track) -> Spans:
    """Those of a tone's spans in which the swing makes much of it."""
    segment, (low, high) = track.segment, track.ridge._range
    if not (1 - 2 * _ON_SWING) * low < tone.hz < (1 + 2 * _ON_SWING) * high:
        return Spans()
    swing = fitted(segment.rows, segment, track)
    whole, made = (fitted(rows, segment, tone) for rows in (segment.rows, swing))

    def is_made(at: slice) -> bool:
        return np.vdot(whole[:, at], made[:, at]).real > _MADE * np.linalg.norm(whole[:, at]) ** 2

    return Spans(span for span in tone.spans if is_made(segment.between(*span)))
