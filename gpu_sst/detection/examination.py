"""One trigger, followed: the ridge and the spans of the tone that made it."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from ..intervals import Span, Spans
from ..options import Options
from ..recordings.signals import Signals
from ..ridges.baseband import Segment, down_convert, on_ridge, spread_hz
from ..ridges.refinement import between, corrected, steady_frequency
from ..ridges.ridge import Ridge
from ..transforms.backends.interface import Backend
from ..transforms.phases import phasor
from ..transforms.rows import Rows, part_of
from . import tracing
from .beats import split_beats
from .decisions import DecisionLog, Entry
from .entries import place
from .hops import up_to_hops
from .projection import project
from .residual import Residual
from .rules import Stage, decide
from .scales import CLEAR_SNR, FEWEST_CYCLES, HANN_WIDTHS, RESOLVING, least_decay
from .shapes import stretches
from .spans import PAUSE_CYCLES, Envelope, find_spans, measure_envelope, swing_span
from .trains import REACH_LENGTHS, find_train
from .triggers import Trigger

_BEAT_SPREADS = 4  # from a trigger, within which a second tone is sought
_BEAT_SHARE = 0.25  # of the trigger's frequency: the most that this comes to
_BEAT_LENGTHS = 6  # of the trigger's window each way, over which it is sought at first
_BEAT_FILL = 0.8  # of that time; tones that fill so much of it may go on beyond
_BEAT_WIDER = 3  # times as far, they are then sought again
_SEGMENT_SPREADS = 20  # aside of a tone, for an envelope whose window is a fifth as wide
_SEGMENT_SHARE = 0.8  # of the tone's frequency: the most that this comes to
_SEGMENT_LENGTHS = 2  # of the tone beyond each end, for reference bins at other times
_SEGMENT_DECAYS = 40  # of a mode's decay times: the least that this comes to
_EDGE_WIDTHS = 2.0  # within which a tone's end cannot be told from the record's
_EDGE_CYCLES = 1.5  # the same, if that is longer
_HELD_WIDTHS = 2  # beyond its ridge, the frequency of a tone that moves is known for this long
_TRIGGER_REACH = 1 / 3  # of a trigger's window each way, within which its tone lies
_TRIGGER_CORE = 1 / 4  # of that window each way, which its tone surely covers
_HELD_BLUR = 2.0  # chance alone widens an envelope's window by less
_TONE_WINDOW = 1.5  # times shorter than the trigger's own, so that a tone's ends still show


@dataclass(frozen=True, eq=False)
class View:
    """The rows of ``Signals`` that show a tone, with weights that make their noise equal."""

    channels: np.ndarray
    weights: np.ndarray

    def of(self, whitened: Rows) -> np.ndarray:
        return whitened[self.channels] * self.weights[:, None]


@dataclass(frozen=True, eq=False)
class Track:
    """A tone before it is tested. ``segment`` holds its view, less the tones that were found."""

    ridge: Ridge
    spans: Spans
    window_s: float
    steady: bool
    view: View
    segment: Segment
    envelope: Envelope
    entry: Entry


def segment_around(
    rows: np.ndarray, signals: Signals, ridge: Ridge, window_s: float, length_s: float, decay: float
) -> Segment:
    """The band and the time in which a tone of at least this length is measured and tested."""
    low, high = ridge._range
    aside = _SEGMENT_SPREADS * spread_hz(window_s)
    reach = max(_SEGMENT_LENGTHS * max(ridge.duration_s, length_s), _SEGMENT_DECAYS / decay)
    band = (
        max(low - min(aside, _SEGMENT_SHARE * low), min(signals.band[0], low)),
        min(high + min(aside, _SEGMENT_SHARE * high), max(signals.band[1], high)),
    )
    return down_convert(rows, signals.fs, ridge._span.widened(reach), band)


class Examination:
    """The rows that show a trigger, at the scale at which to follow it."""

    def __init__(
        self,
        trigger: Trigger,
        view: View,
        residual: Residual,
        signals: Signals,
        options: Options,
        log: DecisionLog,
    ) -> None:
        self.trigger, self.signals, self.options = trigger, signals, options
        self.residual, self.log = residual, log
        trigger.entry.outcome = "followed"
        self.view, self.rows = view, residual.rows(view.channels) * view.weights[:, None]
        self.decay = least_decay(trigger.hz, options.min_damping)

    @cached_property
    def window_s(self) -> float:
        given_s, fs = self.options.window_std, self.signals.fs
        return given_s or tracing.tracking_window_s(self.trigger, self.rows[0], fs)

    def _entry(self, ridge: Ridge, spans: Spans) -> Entry:
        trigger, bin_hz = self.trigger, 1 / self.trigger.length_s
        band = (trigger.hz - bin_hz, trigger.hz + bin_hz)
        entry = self.log.branch(trigger.entry, kind="tone", outcome=None, trigger_hz=band)
        return place(entry, ridge, spans)

    def _track(
        self,
        ridge: Ridge,
        spans: Spans,
        window_s: float,
        steady: bool,
        segment: Segment,
        envelope: Envelope,
    ) -> Track:
        return Track(
            ridge, spans, window_s, steady, self.view, segment, envelope, self._entry(ridge, spans)
        )

    def as_beats(self) -> list[Track]:
        """The two tones that beat at the trigger, if there are two."""
        trigger, reach = self.trigger, _BEAT_LENGTHS * self.trigger.length_s
        aside = min(_BEAT_SPREADS * spread_hz(self.window_s), _BEAT_SHARE * trigger.hz)
        band = (trigger.hz - aside, trigger.hz + aside)
        ridges: list[Ridge] = []
        while wider := split_beats(
            down_convert(self.rows, self.signals.fs, Span.around(trigger.time_s, reach), band),
            trigger,
        ):
            ridges = wider
            first, last = min(r.start_s for r in ridges), max(r.end_s for r in ridges)
            if max(trigger.time_s - first, last - trigger.time_s) < _BEAT_FILL * reach:
                break
            reach *= _BEAT_WIDER
        if not ridges:
            return []
        window_s = max(self.window_s, RESOLVING / abs(ridges[0].median_hz - ridges[1].median_hz))
        return [self._tone(own, other, window_s) for own, other in (ridges, ridges[::-1])]

    def _tone(self, ridge: Ridge, other: Ridge, window_s: float) -> Track:
        rows, times = self.rows.copy(), self.signals.times
        at = other.covers(times)
        carrier = phasor(other.phase(times[at]))
        rows[:, at] -= on_ridge(rows[:, at], carrier, 2 * window_s * self.signals.fs)
        segment = segment_around(rows, self.signals, ridge, window_s, 0, self.decay)
        spans = self._to_the_edges(Spans([ridge._span]), window_s)
        ridge = between(ridge, spans[0], window_s)
        envelope = measure_envelope(ridge, segment, window_s)
        return self._track(ridge, spans, window_s, True, segment, envelope)

    def traced(self, backend: Backend) -> Ridge:
        """The ridge through the trigger. One that proves to be a sweep gets a window to match."""
        rows, fs, trigger = self.rows, self.signals.fs, self.trigger
        ridge = tracing.trace(backend, rows, fs, trigger, self.window_s, self.options)
        ridge = up_to_hops(ridge, rows, fs, trigger, self.window_s)
        if not tracing.is_sweep(ridge, self.window_s):
            return ridge
        matched_s = tracing.sweep_window_s(ridge)
        if matched_s > self.window_s and not self.options.window_std:
            self.window_s = matched_s
            ridge = tracing.trace(backend, rows, fs, trigger, matched_s, self.options)
        return (
            self._as_forced(ridge) if not self.signals.channels[trigger.channel].is_plain else ridge
        )

    def _as_forced(self, sweep: Ridge) -> Ridge:
        """A sweep's frequency near its source, where the power swings widely all along.

        Elsewhere it is large only in a mode, which delays it, and so shifts its frequency.
        """
        powers, fs = part_of(self.signals.held, self.signals.power_rows), self.signals.fs
        spans = Spans([(sweep.start_s, min(sweep.end_s, self.signals.end_s))])
        sums = project(powers, fs, sweep, stretches(sweep, spans, self.window_s, fs), np.zeros(1))
        row = int(np.log(np.abs(sums[..., 0]) + 1e-30).mean(axis=1).argmax())
        segment = segment_around(powers[[row]], self.signals, sweep, self.window_s, 0, self.decay)
        return corrected(sweep, segment, self.window_s)

    def as_steady(self) -> Track | None:
        """The tone as a steady one, for when a tracker runs on along a mode or another tone."""
        trigger = self.trigger
        ridge = Ridge(
            trigger.time_s + np.array([-1, 1]) * trigger.length_s * _TRIGGER_CORE,
            np.full(2, trigger.hz),
        )
        own = max(self.window_s, trigger.length_s / HANN_WIDTHS / _TONE_WINDOW)
        track = self.along(ridge, self.options.window_std or own)
        return track if track and track.steady else None

    def as_swing(self, backend: Backend, window_s: float) -> Track | None:
        """The tone through a window so short that it follows any wander."""
        rows, fs = self.rows, self.signals.fs
        ridge = tracing.trace(backend, rows, fs, self.trigger, window_s, None)
        segment = segment_around(rows, self.signals, ridge, window_s, 0, self.decay)
        envelope = measure_envelope(ridge, segment, window_s)
        within = Span.around(self.trigger.time_s, self.trigger.length_s / 2)
        if not (span := swing_span(envelope, ridge, within, self.decay)):
            return None
        # The window spreads a fault to before it.
        faults = self.signals.disturbances & Span(span.start, span.start + 3 * window_s)
        span = Span(faults[0].end, span.end) if faults and faults[0].end < span.middle else span
        spans = self._to_the_edges(Spans([span]), _EDGE_WIDTHS * window_s)
        ridge = between(ridge, spans.extent, window_s)
        if hz := steady_frequency(ridge, spans, segment, window_s):
            ridge = Ridge(ridge.times, np.full(len(ridge.times), hz))
        return self._track(ridge, spans, window_s, bool(hz), segment, envelope)

    def as_train(self, track: Track) -> Track | None:
        """A faint, steady burst together with its repeats, if it has any."""
        if not track.steady or self.trigger.snr > CLEAR_SNR:
            return None
        hz, window_s = track.ridge.median_hz, track.window_s
        burst = min(track.spans, key=lambda span: abs(span.middle - self.trigger.time_s))
        around = burst.widened(REACH_LENGTHS * burst.length)
        spans = find_train(
            down_convert(self.rows, self.signals.fs, around, track.segment.band), hz, burst
        )
        taken = track.spans | self.residual.removed_near(hz, 1 / burst.length)
        further = [span for span in spans if not taken.overlaps(span)]
        if not further:
            return None
        spans = (track.spans | further).bridged(PAUSE_CYCLES / hz)
        ridge = between(track.ridge, spans.extent, window_s)
        segment = segment_around(self.rows, self.signals, ridge, window_s, 0, self.decay)
        if together_hz := steady_frequency(ridge, spans, segment, window_s):
            ridge = ridge.scaled(together_hz / hz)
        envelope = measure_envelope(ridge, segment, window_s)
        return self._track(ridge, spans, window_s, True, segment, envelope)

    def along(self, ridge: Ridge, window_s: float) -> Track | None:
        """The tone that runs on a ridge, or beyond it if it is steady."""
        segment = segment_around(
            self.rows, self.signals, ridge, window_s, self.trigger.length_s, self.decay
        )
        envelope = measure_envelope(ridge, segment, window_s)
        spans = self._spans(envelope, ridge)
        if not spans:
            self._note_no_burst(ridge)
            return None
        whole = between(ridge, spans.extent, window_s)
        if hz := steady_frequency(whole, spans, segment, window_s):
            whole = Ridge(whole.times, np.full(len(whole.times), hz))
            held_s = whole.duration_s / 2 if len(spans) == 1 else 0
            held = measure_envelope(whole, segment, window_s, held_s)
            # A clear tone shows its phase drifting, and a held phase would then cut its ends off.
            if held.window_s <= _HELD_BLUR * envelope.window_s:
                envelope, spans = held, self._spans(held, whole) or spans
        else:
            on_it = Spans(span for span in spans if span.overlaps(ridge._span))
            spans = on_it & ridge._span.widened(_HELD_WIDTHS * window_s)
        if not spans:
            self._note_no_burst(ridge)
            return None
        whole = between(whole, spans.extent, window_s)
        return self._track(whole, spans, window_s, bool(hz), segment, envelope)

    def _note_no_burst(self, ridge: Ridge) -> None:
        decide(
            Stage.BURST,
            SimpleNamespace(cycles=0, least_cycles=FEWEST_CYCLES),
            self._entry(ridge, Spans([ridge._span])),
        )

    def _spans(self, envelope: Envelope, ridge: Ridge) -> Spans:
        trigger, decay = self.trigger, least_decay(ridge.median_hz, self.options.min_damping)
        around = Span.around(trigger.time_s, _TRIGGER_REACH * trigger.length_s)
        margin_s = max(_EDGE_WIDTHS * envelope.window_s, _EDGE_CYCLES / ridge.median_hz)
        return self._to_the_edges(find_spans(envelope, ridge, around, decay), margin_s)

    def _to_the_edges(self, spans: Spans, margin_s: float) -> Spans:
        end_s = self.signals.end_s
        return Spans(
            (0.0 if start < margin_s else start, end_s if end > end_s - margin_s else end)
            for start, end in spans
        )
