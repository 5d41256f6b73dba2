"""What the rules ask of a track, and of each of its bursts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..intervals import Span, Spans
from ..ridges.refinement import Wobble, wobble
from ..series import roughness
from .calibration import hours_of_noise, significance
from .examination import Track
from .noise_model import NoiseModel
from .ringdown import (
    clear_of_transient,
    kept_up,
    may_be_ringing,
    ringing_s,
    swelling_s,
)
from .rules import FADED, KEPT_UP, KEPT_UP_IF_FADING
from .scales import AT_NYQUIST, BRIEF_S, BURST_CYCLES, CYCLES_MARGIN, FEWEST_CYCLES, STRUCK_CYCLES
from .significance import Evidence
from .transients import lone_transient

_FILTER_RINGS_S = 2.0  # in so short a burst, a transient cannot be placed at one end either
_EVEN = 0.05  # in roughness; ten cycles of a ringdown have more, down to a damping of 0.3%
_FILLS = 0.75  # of the record; what fills more is no loud spell of noise, and may run in the rest


@dataclass(eq=False)
class MeasuredBurst:
    """One span of a track. It ``is_repeat`` if half of a steady track's bursts are driven."""

    track: Track
    span: Span
    noise: NoiseModel
    is_repeat: bool = False

    @property
    def about(self) -> str:
        several = len(self.track.spans) > 1
        return f"its burst from {self.span.start:.1f} to {self.span.end:.1f} s" if several else ""

    @property
    def hz(self) -> float:
        return self.track.ridge.median_hz

    @property
    def cycles(self) -> float:
        return float(np.diff(self.track.ridge.phase(np.array(self.span)))[0]) / (2 * np.pi)

    @property
    def least_cycles(self) -> float:
        if self.is_disturbed and self.span.length < ringing_s(self.hz, self.noise.min_damping):
            return STRUCK_CYCLES
        brief = self.span.length < min(CYCLES_MARGIN * BRIEF_S, self.noise.signals.end_s / 2)
        return CYCLES_MARGIN * (BURST_CYCLES if brief else FEWEST_CYCLES)

    @property
    def kept_up(self) -> float:
        return kept_up(self.track.envelope, self.span, self.noise.decay(self.hz))

    @property
    def least_kept_up(self) -> float:
        quarters = self.track.envelope.quarters(self.span)
        fades = quarters[-1] < FADED * max(quarters[:2]) and not self.is_repeat
        return KEPT_UP_IF_FADING if fades else KEPT_UP

    @cached_property
    def transient_s(self) -> float | None:
        """The time of a transient that could account for much of it."""
        noise = self.noise
        if not may_be_ringing(self.span, self.hz, noise.min_damping):
            return None
        before_s = swelling_s(self.hz, noise.min_damping)
        if known := noise.signals.disturbances & self.span.widened(before_s, 0):
            return known[-1].end
        brief = self.span.length < _FILTER_RINGS_S
        if brief and roughness(self.track.envelope.over(self.span)) < _EVEN:
            return None  # no ringing is so even: what shows at other frequencies is its switching
        return lone_transient(
            noise.whitened, noise.signals.fs, self.track.ridge, self.span, before_s
        )

    @property
    def has_transient(self) -> bool:
        return self.transient_s is not None

    @property
    def is_disturbed(self) -> bool:
        before_s = swelling_s(self.hz, self.noise.min_damping)
        return self.noise.signals.disturbances.overlaps(self.span.widened(before_s, 0))

    @property
    def clear_parts(self) -> list[Span]:
        """What no transient can have rung."""
        if self.transient_s is None:
            return [self.span]
        envelope, damping = self.track.envelope, self.noise.min_damping
        return clear_of_transient(envelope, self.span, self.transient_s, self.hz, damping)


class MeasuredTrack:
    """A track over those of its ``spans`` that are driven."""

    def __init__(self, track: Track, spans: Spans, noise: NoiseModel) -> None:
        self.track, self.spans, self.noise, self.hz = track, spans, noise, track.ridge.median_hz
        self.bursts = [MeasuredBurst(track, span, noise) for span in spans]
        self.needed, self.listed = noise.needed, noise.listed
        self.damping_percent = 100 * noise.min_damping
        self.longest_s = spans.longest.length
        self.nyquist_share = self.hz / (noise.signals.fs / 2)
        self.filter_rings_s = np.inf if self.nyquist_share > AT_NYQUIST else _FILTER_RINGS_S
        self.cycles = self.hz * spans.total_s
        self.fills = spans.total_s > _FILLS * noise.signals.end_s
        self.sustained_cycles = self.hz * noise.signals.end_s if self.fills else 0

    @property
    def is_disturbed(self) -> bool:
        return any(burst.is_disturbed for burst in self.bursts)

    @property
    def clear_bursts(self) -> int:
        if self.filter_rings_s == np.inf and self.noise.signals.disturbances:
            return 0
        return sum(not burst.has_transient for burst in self.bursts)

    @cached_property
    def _wobble(self) -> Wobble:
        return wobble(self.track.ridge, self.spans, self.track.window_s)

    @property
    def twist(self) -> float:
        return self._wobble.twist

    @property
    def relative_width(self) -> float:
        return self._wobble.relative_width

    @cached_property
    def _weighed(self) -> tuple[Evidence, bool]:
        return self.noise.weigh(self.track, self.spans)

    @cached_property
    def significance(self) -> float:
        return significance(self._weighed[0], self.hz, self.noise.channels)

    @property
    def lacking_comparison(self) -> str:
        return "" if self._weighed[1] else ", and there is no quiet time to compare with"

    @property
    def standing(self) -> float:
        evidence = self._weighed[0]
        neg_log_p = evidence.against_noise if self.fills else evidence.standing
        return hours_of_noise(neg_log_p, self.hz, self.noise.channels)

    @property
    def roughness(self) -> float:
        return roughness(np.concatenate([self.track.envelope.over(span) for span in self.spans]))

    @cached_property
    def _clear(self) -> tuple[Spans, float | None]:
        """The spans without what transients may have rung, and the time of the last such one."""
        clear, time_s = list[Span](), None
        for burst in self.bursts:
            clear += (parts := burst.clear_parts)
            time_s = time_s if parts == [burst.span] else burst.transient_s
        return Spans(clear), time_s

    @property
    def transient_s(self) -> float | None:
        return self._clear[1]

    @property
    def has_transient(self) -> bool:
        return self.transient_s is not None

    @cached_property
    def clear_significance(self) -> float:
        if not self.has_transient:
            return self.significance
        clear = self._clear[0]
        without = self.noise.weigh(self.track, clear)[0] if clear else Evidence(0, 0, 0)
        return min(self.significance, significance(without, self.hz, self.noise.channels))
