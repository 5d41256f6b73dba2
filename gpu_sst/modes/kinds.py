"""Whether an oscillation is forced, natural or unstable, by how its size and phase behave."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..detection.decisions import ratio
from ..detection.detection import Detection, Veto
from ..detection.rules import Stage, decide
from ..intervals import Span
from ..recordings.signals import Signals
from ..ridges.baseband import smooth
from .envelopes import MeasuredEnvelope
from .lines import Baseband, along_ridge, coordinate
from .mode import BAND
from .ringdowns import FittedRingdown

_ABOVE_CALM = 5.0  # times its rms, from which a growth is clear of the noise
_GROWTH_RANGE = 64.0  # at most, in amplitude; a forcing's onset is convex in its first cycles too
_GROWING_TO = 0.9  # of its time; a swing that is largest before that has met a limit
_WINDOW_CYCLES = 1.0  # in which a growth is followed


class MeasuredNature:
    """A tone's envelope, while it runs and with as long again before and after it."""

    def __init__(
        self, tone: Detection, signals: Signals, ringdowns: list[FittedRingdown], min_damping: float
    ) -> None:
        self.tone, self.signals = tone, signals
        self.rung = next(filter(None, (own.mode_of(tone, signals) for own in ringdowns)), None)
        self.is_ringdown, self.is_doubted = self.rung is not None, bool(tone.veto or tone.doubt)
        self.moved_share = float(np.ptp(tone.usual_range)) / tone.hz
        self.most_damping = 2 * min_damping if not self.is_doubted else 0.05
        extent = tone.spans.extent
        calm = Span(0, signals.end_s)
        for fault in signals.disturbances:
            if fault.end < extent.middle:
                calm = Span(fault.end, calm.end)
            else:
                calm = Span(calm.start, min(calm.end, fault.start))
        wide = extent.widened(extent.length)
        self.wide = Span(max(wide.start, calm.start), min(wide.end, calm.end))
        self.own = Span(max(extent.start, calm.start), min(extent.end, calm.end))
        self.cycles = self.own.length * tone.hz

    @cached_property
    def swing(self) -> Baseband:
        return coordinate(self.tone, self.signals, self.wide)

    @cached_property
    def envelopes(self) -> list[MeasuredEnvelope]:
        spans = dict.fromkeys([self.wide, self.own])
        return [MeasuredEnvelope(self.swing.within(span), self.tone.spans) for span in spans]

    @cached_property
    def likeliest(self) -> MeasuredEnvelope:
        """The longer window, unless a mode fits only the shorter, as when its damping changed."""
        return next((each for each in self.envelopes if each.is_modal), self.envelopes[0])

    @property
    def is_modal(self) -> bool:
        return self.likeliest.is_modal

    @property
    def possible_decay_times(self) -> float:
        """In any window that a rung mode fits, or nearly."""
        return max((each.decay_times for each in self.envelopes if each.is_nearly_modal), default=0)

    @property
    def decay_times(self) -> float:
        return self.likeliest.decay_times

    @property
    def damping(self) -> float:
        return self.rung.damping if self.rung else self.likeliest.damping

    @property
    def damping_percent(self) -> float:
        return 100 * self.damping

    @property
    def calm_damping(self) -> float:
        """What its mode would need to be as calm as it is at other times, under the same loads."""
        powers, runs = np.abs(self.swing.values) ** 2, self.tone.runs_at(self.swing.times)
        if runs.all() or not runs.any():
            return self.damping
        return self.damping * ratio(powers[runs].mean(), powers[~runs].mean())

    @property
    def roughness(self) -> float:
        return self.likeliest.roughness

    @cached_property
    def _growth(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and log amplitudes from where it leaves the calm to where it nears a limit."""
        times = self.swing.times
        sizes = np.abs(along_ridge(self.tone, self.swing, _WINDOW_CYCLES / self.tone.hz))
        top = int((sizes * self.own.covers(times)).argmax())
        limited = times[top] < self.own.start + _GROWING_TO * self.own.length
        high, calm = sizes[top] / (2 if limited else 1.1), sizes[times < self.own.start]
        if not calm.size:  # its own ripple shows the noise
            calm = np.abs(sizes - smooth(sizes, self.tone.window_s * self.swing.fs).real)
        low = max(high / _GROWTH_RANGE, _ABOVE_CALM * np.median(calm))
        stop = int(((sizes >= high) & (times >= self.own.start)).argmax()) + 1
        first = int(np.flatnonzero(np.r_[True, sizes[1:stop] <= low])[-1])
        return times[first:stop], np.log(sizes[first:stop] + np.finfo(float).tiny)

    def _slope(self, part: slice) -> float:
        times, logs = (x[part] for x in self._growth)
        return float(np.polyfit(times - times[0], logs, 1)[0]) if len(times) > 2 else 0.0

    @cached_property
    def doubling_s(self) -> float:
        slope = self._slope(slice(None))
        return math.log(2) / slope if slope > 0 else math.inf

    @property
    def doublings(self) -> float:
        return float(np.ptp(self._growth[0])) / self.doubling_s

    @property
    def modal_doublings(self) -> float:
        """While it runs, of the mode that fits its envelope."""
        return self.likeliest.pole.real * self.own.length / math.log(2)

    @property
    def doubling_cycles(self) -> float:
        return self.doubling_s * self.tone.hz

    @property
    def slowing(self) -> float:
        """How its growth rate changes: 0 if it is exponential, and about 1 for an even ramp."""
        half = len(self._growth[0]) // 2
        early, late = self._slope(slice(half + 1)), self._slope(slice(half, None))
        if min(early, late) <= 0:
            return math.inf
        return abs(math.log2(early / late)) / (self.doublings / 2)


def with_kinds(
    tones: list[Detection], signals: Signals, ringdowns: list[FittedRingdown], min_damping: float
) -> dict[Detection, MeasuredNature]:
    """The tones, each with the kind of its fundamental. Faint ones beyond the modes keep theirs."""
    natures = {tone: MeasuredNature(tone, signals, ringdowns, min_damping) for tone in tones}
    new: dict[Detection, Detection] = {}
    for tone in sorted(tones, key=lambda tone: tone.parent is not None):
        if parent := tone.parent and new[tone.parent]:
            changed = parent.doubt != tone.parent.doubt
            doubt = parent.doubt if changed else tone.doubt
            new[tone] = replace(tone, parent=parent, nature=parent.nature, doubt=doubt)
        elif tone.severity != "faint" or BAND[0] < tone.hz < BAND[1]:
            new[tone] = _judged(tone, natures[tone])
        else:
            new[tone] = tone
    return {new[tone]: natures[tone] for tone in tones}


def forced_tones(natures: dict[Detection, MeasuredNature]) -> list[Detection]:
    """Those that are no part of the ambient swings."""

    def is_forced(tone: Detection) -> bool:
        if tone.kind == "natural" or tone.hz > natures[tone].signals.band[1]:
            return False
        if not tone.veto and tone.kind != "undecided":
            return True
        envelope = natures[tone].likeliest
        return not envelope.is_modal or envelope.is_even(envelope.pole)

    return list(filter(is_forced, natures))


def _judged(tone: Detection, measured: MeasuredNature) -> Detection:
    rule = decide(Stage.NATURE, measured, tone.entry)
    if rule is None or (rule.effect == "veto" and measured.is_doubted):
        return tone
    if tone.veto:
        return replace(tone, veto=Veto.by(rule, measured)) if rule.effect == "natural" else tone
    doubling_s = measured.doubling_s if rule.effect == "unstable" else None
    nature = rule.effect if rule.effect in ("natural", "unstable") else None
    return replace(tone, nature=nature, doubt=Veto.by(rule, measured), doubling_s=doubling_s)
