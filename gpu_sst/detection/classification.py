"""The verdict on a tone: an oscillation, a tone vetoed, or just noise or a ringdown."""

import numpy as np

from ..options import Options
from ..recordings.cleaning import Signals
from ..ridges.baseband import down_convert
from ..ridges.ridge import Ridge
from ..series import within
from . import tracing
from .ambient import Ambient
from .detection import Detection, Span
from .examination import Track, View, segment_around
from .reference_bins import Reference
from .ringdown import clear_of_transient, driven_part, is_ringdown, may_be_ringing, swelling_s
from .scales import (
    BRIEF_S,
    BURST_CYCLES,
    CYCLES_MARGIN,
    FEWEST_CYCLES,
    least_decay,
    rare_decay,
)
from .shapes import MOST_ROWS, Shape, measure_shape, stretches
from .significance import Evidence, Trial, hours_of_noise, weigh
from .spans import flat_window_s, measure_envelope, roughness, trend
from .transients import lone_transient
from .triggers import Trigger
from .vetoes import mode_veto, transient_veto
from .whitening import Whitener

_RINGING_DECAYS = 2.0  # after a transient or a stop, until the modes are near their usual size
_ROUNDING = 2e-7  # of a channel's steady value: a tone so small is made by rounding to 7 digits
# The unconfirmed tones that noise with a smooth spectrum may give: an hour, or in a short record.
_LISTED_PER_HOUR, _LISTED_PER_RECORD = 2.0, 0.2
_MOST_OF_IT, AT_NYQUIST = 0.75, 0.995  # of the record, and of half the rate
_MANY_CYCLES = 100  # a dozen memories of a mode, which is seldom even for so long
_EVEN = 0.3  # roughness of amplitude; with more, a tone vetoed is plainly a mode
# A trigger is tested over this share of its window, as a steady tone on one channel. The full test
# can gain about this many decades of significance on that, and less unless a mode is already
# unlikely by this -ln p. A trigger with this SNR is always followed: it may be a sweep.
_TRIGGER_SHARE, _GAINS, _PROMISING_NEG_LOG_P, PLAIN_SNR = 0.8, (0.5, 2.0), 2.0, 150.0
_TRAIN_NEG_LOG_P = 10.0  # about what a tone has where it first makes a trigger
_SHORTEST_REPEAT = 0.7  # of the shortest driven burst; noise takes less from the length of one
_FEW_CYCLES = 25  # in the record: one channel then has too few reference bins for that test


class Classifier:
    """Holds the whitened channels, and any that are known to hold only noise."""

    def __init__(
        self, signals: Signals, options: Options, ambient: Ambient | None, share: float = 1.0
    ) -> None:
        """The signals are a ``share`` of all the channels in which noise may make a tone."""
        self.signals, self.options, self.ambient = signals, options, ambient
        # An octave above its lower edge, what cleaning kept is whole.
        whitener = Whitener(signals.held, signals.fs, (2 * signals.band[0], signals.band[1]))
        self.whitened, self.channels = whitener.rows, round(len(signals.values) / share)
        self.quiet = whitener.like(ambient.values) if ambient else None
        self.needed = -float(np.log10(options.false_alarms_per_hour))
        self.listed = -np.log10(max(_LISTED_PER_HOUR, _LISTED_PER_RECORD * 3600 / signals.end_s))

    def is_promising(self, trigger: Trigger, row: np.ndarray) -> bool:
        """Whether a trigger may be more than a natural mode, by a quick test."""
        if trigger.snr > PLAIN_SNR or trigger.hz * self.signals.end_s < _FEW_CYCLES:
            return True
        reach, decay = _TRIGGER_SHARE * trigger.length_s / 2, self._decay(trigger.hz)
        span = (trigger.time_s - reach, trigger.time_s + reach)
        ridge = Ridge(np.array(span), np.full(2, trigger.hz))
        segment = segment_around(row[None], self.signals, ridge, reach / 4, 0, decay)
        others = [Reference(segment, ~ridge.covers(segment.times))]
        trial = Trial(segment, others, rare_decay(trigger.hz, self.options.min_damping), 1)
        evidence = weigh(ridge, (span,), trigger.length_s, trial)
        gain = _GAINS[evidence.against_mode > _PROMISING_NEG_LOG_P]
        hours = hours_of_noise(evidence.against_noise, trigger.hz, self.channels)
        return hours + gain > min(self.listed, self.needed)

    def classify(self, track: Track) -> Detection | None:
        """The tone as an oscillation, confirmed or vetoed; or None."""
        hz, spans = track.ridge.median_hz, self._driven(track)
        # Whitening rings at Nyquist for long around a transient, which shows where there is no
        # noise.
        if hz > AT_NYQUIST * self.signals.fs / 2 and not all(
            self._is_calm(track, s) for s in spans
        ):
            return None
        # What fills most of the record is no loud spell of noise, and may run in the rest too.
        fills = sum(end - start for start, end in spans) > _MOST_OF_IT * self.signals.end_s
        erratic = not spans or tracing.is_erratic(track.ridge, spans, track.window_s)
        if erratic and not (fills and hz * self.signals.end_s > _MANY_CYCLES):
            return None
        evidence, compared = self._weigh(track, spans)
        significance, veto = evidence.significance(hz, self.channels), None
        if significance > self.needed and not erratic:
            clear, transient_s = self._clear_of_transients(track, spans)
            if transient_s is not None:
                without = self._weigh(track, clear)[0] if clear else Evidence(0, 0, 0)
                significance = min(significance, without.significance(hz, self.channels))
                veto = None if significance > self.needed else transient_veto(transient_s)
        else:
            standing = evidence.against_noise if fills else evidence.standing
            stands = hours_of_noise(standing, hz, self.channels) > self.listed
            if not stands or roughness(track.envelope, spans) > _EVEN:
                return None
            cycles = hz * sum(end - start for start, end in spans)
            veto = mode_veto(cycles, self.options.min_damping, compared)
        ridge, window_s = (
            tracing.between(track.ridge, spans[0][0], spans[-1][1], track.window_s),
            track.window_s,
        )
        shape = self._shape(ridge, spans, None if track.steady else window_s)
        clearest = int(shape.snrs.argmax())
        if abs(shape.amplitudes[clearest]) < _ROUNDING * self.signals.channels[clearest].level:
            return None
        if track.steady and not self.options.window_std:
            window_s = flat_window_s(track.envelope, spans, window_s)
        return Detection(
            ridge=ridge, spans=spans, window_s=window_s, steady=track.steady, **vars(shape),
            trend=trend(track.envelope, spans[-1]), significance=significance, veto=veto,
        )  # fmt: skip

    def may_start_train(self, track: Track) -> bool:
        """Whether a burst that is not even listed shows well enough to be the pattern of a train.

        Noise that comes in fits, such as a sensor's rounding, has many bursts that are alike.
        """
        if len(track.view.channels) < 2:
            return False
        return self._weigh(track, track.spans)[0].against_noise > _TRAIN_NEG_LOG_P

    def describe(self, ridge: Ridge, window_s: float) -> Detection:
        """A ridge that another rule has accepted, with all that is known of a tone."""
        spans = ((ridge.start_s, ridge.end_s),)
        shape = self._shape(ridge, spans, window_s)
        rows = np.argsort(-shape.snrs)[:MOST_ROWS]
        view, decay = View(rows, np.ones(len(rows), np.float32)), self._decay(ridge.median_hz)
        segment = segment_around(view.of(self.whitened), self.signals, ridge, window_s, 0, decay)
        envelope = measure_envelope(ridge, segment, window_s)
        evidence, _ = self._weigh(
            Track(ridge, spans, window_s, False, view, segment, envelope), spans
        )
        return Detection(
            ridge=ridge, spans=spans, window_s=window_s, steady=False, **vars(shape),
            trend=trend(envelope, spans[0]),
            significance=evidence.significance(ridge.median_hz, self.channels),
        )  # fmt: skip

    def _decay(self, hz: float) -> float:
        return least_decay(hz, self.options.min_damping)

    def _shape(self, ridge: Ridge, spans: tuple[Span, ...], window_s: float | None) -> Shape:
        pieces = stretches(ridge, spans, window_s, self.signals.fs)
        return measure_shape(self.whitened, self.signals, ridge, pieces)

    def _driven(self, track: Track) -> tuple[Span, ...]:
        """The spans that are no ringdowns. In a train of such, a burst with no fault may fade."""
        parts = [self._driven_part(track, span) for span in track.spans]
        lengths = [end - start for start, end in filter(None, parts)]
        if track.steady and 2 * len(lengths) >= len(parts):
            least = _SHORTEST_REPEAT * min(lengths)
            parts = [
                span
                if not part and span[1] - span[0] > least and self._is_calm(track, span)
                else part
                for part, span in zip(parts, track.spans, strict=True)
            ]
        return tuple(filter(None, parts))

    def _driven_part(self, track: Track, span: Span) -> Span | None:
        """All of a span that lasts, or else as much of it as swells with no transient."""
        if self._lasts(track, span):
            return span
        part = driven_part(track.envelope, span)
        swells = (
            track.steady and self._lasts(track, part) and self._transient_in(track, span) is None
        )
        return part if swells else None

    def _is_calm(self, track: Track, span: Span) -> bool:
        """Whether no fault or step can have rung a span."""
        first = span[0] - swelling_s(track.ridge.median_hz, self.options.min_damping)
        return not any(first < end and start < span[1] for start, end in self.signals.disturbances)

    def _transient_in(self, track: Track, span: Span) -> float | None:
        hz, damping = track.ridge.median_hz, self.options.min_damping
        if not may_be_ringing(span, hz, damping):
            return None
        return lone_transient(
            self.whitened, self.signals.fs, track.ridge, span, swelling_s(hz, damping)
        )

    def _lasts(self, track: Track, span: Span) -> bool:
        """Whether a burst has enough cycles, and does not just ring down."""
        cycles = float(np.diff(track.ridge.phase(np.array(span)))[0]) / (2 * np.pi)
        brief = span[1] - span[0] < min(BRIEF_S, self.signals.end_s / 2)
        return cycles >= CYCLES_MARGIN * (
            BURST_CYCLES if brief else FEWEST_CYCLES
        ) and not is_ringdown(
            track.envelope,
            span,
            track.ridge.median_hz,
            self.signals.disturbances,
            self.options.min_damping,
        )

    def _clear_of_transients(
        self, track: Track, spans: tuple[Span, ...]
    ) -> tuple[tuple[Span, ...], float | None]:
        """The spans without what a transient may have rung; and the time of such a one, if any."""
        hz, damping = track.ridge.median_hz, self.options.min_damping
        clear: list[Span] = []
        found = None
        for span in spans:
            transient_s = self._transient_in(track, span)
            parts = (
                [span]
                if transient_s is None
                else clear_of_transient(track.envelope, span, transient_s, hz, damping)
            )
            clear += parts
            found = found if parts == [span] else transient_s
        return tuple(clear), found

    def _weigh(self, track: Track, spans: tuple[Span, ...]) -> tuple[Evidence, bool]:
        """The evidence, and whether there were other times to compare with."""
        segment, view, fs, hz = track.segment, track.view, self.signals.fs, track.ridge.median_hz
        ringing, margin = _RINGING_DECAYS / self._decay(hz), track.envelope.window_s
        taken = [(a - margin, b + ringing) for a, b in (*track.spans, *self.signals.disturbances)]
        samples = np.minimum(segment.times * fs, self.whitened.shape[1] - 1).astype(int)
        free = (self.signals.recorded(view.channels, samples).mean(axis=0) > 0.5) & ~within(
            segment.times, taken
        )
        references = [
            Reference(down_convert(view.of(self.whitened), fs, segment.span, segment.band), free)
        ]
        if self.ambient and self.quiet is not None:
            quiet = down_convert(view.of(self.quiet), fs, (0, np.inf), segment.band)
            samples = np.minimum(quiet.times * fs, self.quiet.shape[1] - 1).astype(int)
            references.append(
                Reference(quiet, self.ambient.recorded[view.channels][:, samples].all(0))
            )
        trial = Trial(segment, references, rare_decay(hz, self.options.min_damping), self.channels)
        compared = any(r.usable.sum() > r.segment.fs / self._decay(hz) for r in references)
        return weigh(track.ridge, spans, track.window_s, trial), compared
