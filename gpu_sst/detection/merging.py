"""Merges the tones of all scales once, by frequency, time and mode shape."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from ..intervals import Span, Spans
from ..ridges.baseband import spread_hz
from ..ridges.refinement import between
from ..ridges.ridge import Ridge
from . import entries
from .causes import ChangeOfCause, Signature, signature, similarity
from .decisions import DecisionLog
from .detection import Detection
from .noise_model import NoiseModel
from .occurrences import longest_pause_s, occurrences
from .pair_measures import ALIKE_SIZES, Leftover, SideEffect
from .rules import LARGEST_STEP, MOSTLY, RULES, Stage, decide
from .scales import CLEAR_SNR, FEWEST_CYCLES, HANN_WIDTHS, SAME_FREQUENCY
from .shapes import MOST_ROWS, SEEN_SNR, noise_in_pauses
from .spans import PAUSE_CYCLES, Trend

_STEP_WIDTHS = 3  # of the window; a step in frequency may hide a tone for so long
_STEP_CYCLES = (10, 40)  # between which that is kept; tones meet by chance over a longer time
_SAME_BINS = 10  # of the shorter tone; further apart, two long ones are plainly not the same


def merge(
    whole: list[Detection],
    noise: NoiseModel,
    shortest_s: float,
    log: DecisionLog,
) -> list[Detection]:
    """Each cause once."""
    parts = [
        part for tone in whole for part in _parts(tone, _has_neighbour(tone, whole), noise, log)
    ]

    def is_dropped(tone: Detection) -> bool:
        alone = SimpleNamespace(running_s=tone.running_s, shortest_s=shortest_s)
        pairs = (Leftover(tone, o, noise.whitened, noise.signals) for o in parts if o is not tone)
        return bool(decide(Stage.MERGED, alone, tone.entry)) or any(
            decide(Stage.MERGED_PAIR, pair, tone.entry) for pair in pairs
        )

    return [tone for tone in parts if not is_dropped(tone)]


def split_at_pauses(
    tones: list[Detection], pieces: list[Detection], noise: NoiseModel, log: DecisionLog
) -> list[Detection]:
    """Each occurrence of each tone, with its harmonics. Their sizes are yet to be measured.

    An occurrence has the trend of that of the ``pieces`` which was found at its end.
    """
    parts: list[Detection] = []
    for tone in (tone for tone in tones if tone.parent is None):
        family = [tone, *(other for other in tones if other.parent is tone)]
        pause_s = max((b.start - a.end for a, b in pairwise(tone.spans)), default=0)
        pauses = SimpleNamespace(pause_s=pause_s, longest_pause_s=longest_pause_s(tone.hz))
        if not (pause_s and decide(Stage.BURSTS, pauses, tone.entry)):
            parts += family
            continue
        near = [x for x in (*pieces, tone) if abs(x.hz - tone.hz) < LARGEST_STEP * tone.hz]
        for spans in occurrences(tone.spans, tone.hz):
            ending = (x.trend for x in near if x.spans[-1].end == spans[-1].end)
            trend, parent = next(ending, Trend("steady", 0.0)), None
            for member in (member for member in family if member.spans & spans):
                own = replace(member, trend=trend, parent=parent, entry=log.branch(member.entry))
                parts.append(cut_to(own, member.spans & spans, noise))
                parent = parent or parts[-1]
    return parts


def _has_neighbour(tone: Detection, tones: list[Detection]) -> bool:
    """Whether another tone is so near that their flows beat, within a few cycles."""
    near = (o for o in tones if o is not tone and abs(o.hz - tone.hz) < LARGEST_STEP * tone.hz)
    return any(not o.veto and tone.overlap(o) > 1 - MOSTLY for o in near)


def _parts(
    tone: Detection, has_neighbour: bool, noise: NoiseModel, log: DecisionLog
) -> list[Detection]:
    """The tone, cut wherever its cause changes."""
    change = ChangeOfCause(tone, has_neighbour, noise.whitened, noise.signals)
    if not decide(Stage.JOINED, change, tone.entry):
        return [tone]
    parts = []
    for side, trend in zip(change.sides, (Trend("steady", 0.0), tone.trend), strict=True):
        spans = Spans(span for span in side if span.length * tone.hz > FEWEST_CYCLES)
        part = cut_to(replace(tone, trend=trend, entry=log.branch(tone.entry)), spans, noise)
        parts += _parts(part, False, noise, log)
    return parts


def cut_to(tone: Detection, spans: Spans, noise: NoiseModel) -> Detection:
    """The tone over other spans, measured again."""
    ridge = between(tone.ridge, spans.extent, tone.window_s)
    return entries.describe(noise.measured(tone, ridge=ridge, spans=spans), noise.signals)


def join(tones: list[Detection], noise: NoiseModel) -> list[Detection]:
    """The tones, with those that follow each other and have one cause made one."""
    done: list[Detection] = []
    for tone in sorted(tones, key=lambda tone: tone.ridge.start_s):
        for index, earlier in sorted(enumerate(done), key=lambda item: -item[1].ridge.end_s):
            succession = _Succession(earlier, tone, noise)
            if rule := decide(Stage.SUCCESSION, succession, tone.entry):
                done[index] = succession.joined(rule.code)
                break
        else:
            done.append(tone)
    return done if len(done) == len(tones) else join(done, noise)


class _Succession:
    """A tone that may take over from an earlier one: as a burst, a piece of a sweep or a step."""

    def __init__(self, earlier: Detection, later: Detection, noise: NoiseModel) -> None:
        self.earlier, self.later, self.noise = earlier, later, noise
        self.window_s = min(earlier.window_s, later.window_s)
        self.overlap = max(later.overlap(earlier), earlier.overlap(later))
        self.goes_on_s = later.ridge.end_s - earlier.ridge.end_s
        self.pause_s = abs(later.ridge.start_s - earlier.ridge.end_s)

    @property
    def about(self) -> str:
        both = (f"{x.hz:.3g} Hz from {x.ridge.start_s:.1f} s" for x in (self.earlier, self.later))
        return " and ".join(both)

    @cached_property
    def _handover_s(self) -> float:
        """Where two ridges that overlap come nearest, or else the middle of their pause."""
        earlier, later = self.earlier.ridge, self.later.ridge
        times = later.times[earlier.covers(later.times)]
        if not times.size:
            return (earlier.end_s + later.start_s) / 2
        apart = np.abs(earlier.at(times) - later.at(times))
        moving = np.ptp(apart) > spread_hz(self.later.window_s)
        return float(times[apart.argmin()] if moving else times.mean())

    @cached_property
    def _freqs(self) -> list[float]:
        """Of the earlier and the later, at the handover."""
        return [float(x.ridge.at(np.array(self._handover_s))) for x in (self.earlier, self.later)]

    @property
    def apart_hz(self) -> float:
        """At the handover, or between the ranges over which they wander."""
        lows, highs = np.transpose([x.usual_range for x in (self.earlier, self.later)])
        return min(abs(self._freqs[1] - self._freqs[0]), max(lows.max() - highs.min(), 0))

    @property
    def same_hz(self) -> float:
        resolved_hz = _SAME_BINS / min(x.spans.longest.length for x in (self.earlier, self.later))
        return max(min(SAME_FREQUENCY * self._freqs[0], resolved_hz), spread_hz(self.window_s))

    @property
    def step_share(self) -> float:
        return abs(self._freqs[1] - self._freqs[0]) / max(self._freqs)

    @property
    def longest_pause_s(self) -> float:
        widest_s = max(self.earlier.window_s, self.later.window_s)
        return np.clip(_STEP_WIDTHS * widest_s, *np.divide(_STEP_CYCLES, self._freqs[0]))

    @cached_property
    def is_its_ringing(self) -> bool:
        earlier, later, row = self.earlier, self.later, self.earlier.clearest
        small = abs(later.amplitudes[row]) < abs(earlier.amplitudes[row]) / ALIKE_SIZES
        pair = SideEffect(later, earlier, self.noise.signals, self.noise.min_damping)
        return small and RULES["rung-by-switching"].test(pair).applies

    @property
    def similarity(self) -> float:
        return self._compared[0]

    @property
    def least_similarity(self) -> float:
        return self._compared[1]

    @cached_property
    def _compared(self) -> tuple[float, float]:
        """Each is taken near the other, as a sweep's shape changes."""
        earlier, later, signals = self.earlier, self.later, self.noise.signals
        (start, end), length = earlier.spans[-1], 2 * HANN_WIDTHS * earlier.window_s
        last = Span(start if earlier.steady else max(start, end - length), end)
        (start, end), length = later.spans[0], 2 * HANN_WIDTHS * later.window_s
        first = Span(start, end if later.steady else min(end, start + length))
        rows = np.unique([np.argsort(-tone.snrs)[:MOST_ROWS] for tone in (earlier, later)])
        clear = min(earlier.snr, later.snr) > CLEAR_SNR
        moved = abs(earlier.ridge.freqs[-1] - later.ridge.freqs[0]) > SAME_FREQUENCY * later.hz
        # A mode under the bursts would pass for part of their shape.
        samples, shown = (
            round(min(last.length, first.length) * signals.fs),
            self.noise.whitened[rows],
        )
        both = Spans(earlier.spans + later.spans)
        under = noise_in_pauses(shown, signals.fs, later.hz, both, samples)
        even = shown / np.sqrt(np.maximum(under, 1), dtype=np.float32)[:, None]
        one, other = (
            signature(even, signals, tone.ridge, span, with_flow=clear or moved)
            for tone, span in ((earlier, last), (later, first))
        )
        if min(np.linalg.norm(x.shape) for x in (one, other)) ** 2 < SEEN_SNR:  # an end that fades
            shapes = (
                np.sqrt(x.snrs) * np.exp(1j * np.angle(x.amplitudes)) for x in (earlier, later)
            )
            one, other = (Signature(shape[rows], None) for shape in shapes)
        return similarity(one, other, not moved)

    def joined(self, code: str) -> Detection:
        """The two as one. It goes on under the entry of the more convincing."""
        earlier, later = self.earlier, self.later
        spans = (earlier.spans | later.spans).bridged(PAUSE_CYCLES / later.hz)
        times = between(earlier.ridge, spans.extent, self.window_s).times
        runs = later.runs_at(times)
        own = np.where(runs == earlier.runs_at(times), times > self._handover_s, runs)
        if later.veto and not earlier.veto:  # it may fill a pause, but not bend what is sure
            own &= ~earlier.ridge.covers(times)
        ridge = Ridge(times, np.where(own, later.ridge.at(times), earlier.ridge.at(times)))
        best = max(
            earlier, later, key=lambda tone: (not tone.veto, not tone.doubt, tone.significance)
        )
        earlier.entry.verdicts[code] = later.entry.verdicts[code]
        (later if best is earlier else earlier).entry.decided_by = code
        trend = max(earlier, later, key=lambda tone: tone.ridge.end_s).trend
        whole = replace(best, ridge=ridge, window_s=self.window_s, steady=False, trend=trend)
        return cut_to(whole, spans, self.noise)
