"""Applies the rules to a track: it is an oscillation, a vetoed tone, or noise or a ringdown."""

from dataclasses import replace
from types import SimpleNamespace

from ..intervals import Spans
from ..ridges.refinement import between
from ..transforms.rows import part_of
from . import entries
from .detection import Detection, Veto
from .examination import Track
from .noise_model import NoiseModel
from .rules import Stage, decide
from .scales import PLAIN_SNR
from .shapes import sizes_in
from .spans import flat_window_s, trend
from .track_measures import MeasuredBurst, MeasuredTrack


def classify(track: Track, noise: NoiseModel, keep_window: bool) -> Detection | None:
    """The track as a tone, confirmed or vetoed; or None. A steady one may get a longer window."""
    tone = _classified(track, noise)
    if tone is None:
        _size_dropped(track, noise)
    elif tone.steady and not keep_window:
        return replace(tone, window_s=flat_window_s(track.envelope, tone.spans, tone.window_s))
    return tone


def _classified(track: Track, noise: NoiseModel) -> Detection | None:
    entry, signals, spans = track.entry, noise.signals, _driven(track, noise)
    if not spans or decide(Stage.TRACK, measured := MeasuredTrack(track, spans, noise), entry):
        return None
    if rule := decide(Stage.EVIDENCE, measured, entry):
        if decide(Stage.VETOED_TRACK, measured, entry):
            return None
        significance = measured.significance
    else:
        rule = decide(Stage.SIGNIFICANT_TRACK, measured, entry)
        significance = measured.clear_significance
    tone = as_tone(measured, significance, Veto.by(rule, measured) if rule else None)
    small = SimpleNamespace(share_of_level=tone.share_of_level(signals))
    return None if decide(Stage.SHAPE, small, entry) else tone


def as_tone(measured: MeasuredTrack, significance: float, veto: Veto | None) -> Detection:
    track, spans, noise = measured.track, measured.spans, measured.noise
    ridge, signals = between(track.ridge, spans.extent, track.window_s), noise.signals
    shape = noise.shape(ridge, spans, None if track.steady else track.window_s, track.view.channels)
    tone = Detection(
        ridge=ridge, spans=spans, window_s=track.window_s, steady=track.steady, **vars(shape),
        trend=trend(track.envelope, spans[-1]), significance=significance, entry=track.entry,
        veto=veto,
    )  # fmt: skip
    return entries.describe(tone, signals)


def _driven(track: Track, noise: NoiseModel) -> Spans:
    """The parts of a track's spans that the rules for bursts keep."""

    def passing(is_repeat: bool) -> Spans:
        bursts = (MeasuredBurst(track, span, noise, is_repeat) for span in track.spans)
        return Spans(burst.span for burst in bursts if not decide(Stage.BURST, burst, track.entry))

    kept = passing(False)
    if track.steady and len(kept) < len(track.spans) <= 2 * len(kept):
        kept = passing(True)
    if kept:
        track.entry.decided_by = None
    return kept


def _size_dropped(track: Track, noise: NoiseModel) -> None:
    """A plain swing is told by its largest power. A faint one keeps its trigger's size."""
    signals, entry = noise.signals, track.entry
    if entry.snr <= PLAIN_SNR or signals.channels[track.view.channels[0]].is_plain:
        return
    powers = part_of(signals.held, signals.power_rows)
    sizes = sizes_in(powers, signals.fs, track.ridge, track.spans, track.window_s)
    entries.size(entry, signals, int(sizes.argmax()), sizes.max())
