"""What the rules ask of a tone beside another, which may have made it."""

from functools import cached_property

import numpy as np

from ..recordings.signals import Signals
from ..ridges.baseband import spread_hz
from ..ridges.ridge import Ridge
from ..transforms.phases import phasor
from ..transforms.rows import Rows
from .beats import FEWEST_BEATS
from .causes import Signature, similarity
from .decisions import ratio
from .detection import Detection
from .ringdown import RINGING_DECAYS
from .rules import IMAGE_BINS, RESIDUAL_SPREADS
from .scales import least_decay, rare_decay
from .shapes import SEEN_SNR

ALIKE_SIZES = 2.0  # within this factor, size does not tell a tone from what is left of it
_EDGE_CYCLES = 2  # to within which the edges of a burst are known
_RATES = np.array([5, 6, 10, 12, 15, 20, 25, 30, 50, 60])  # at which PMUs and historians report
_IMAGED_ORDERS = np.arange(1, 4)  # a tone's larger harmonics have images too
_FASTEST_MODE_HZ = 5.0  # of machines against each other, with a wide margin
_LOUDEST_RINGING = 3.0  # times what rang it
_KEPT_RINGING = 0.1  # the same, for a mode that repeated bursts ring in step
_MOST_FASTER = 10.0  # times; beyond that, a faint fast tone would explain any swing away
_MATCHING_LENGTH = 0.6  # of the other's length; a tone that lasts so long is a match for it
_MATCHING_SIZE = 0.3  # of the other's size, which such a tone must have too


def lies_near(ridge: Ridge, other: Ridge, reach_hz: float, order: int = 1) -> np.ndarray:
    """For each of a ridge's times, whether another runs then, with a multiple so near it."""
    near = np.abs(ridge.freqs - order * other.at(ridge.times)) < reach_hz
    return near & other.covers(ridge.times)


class Pair:
    """The quantities that need nothing but the two tones."""

    def __init__(self, tone: Detection, other: Detection) -> None:
        self.tone, self.other = tone, other

    @property
    def about(self) -> str:
        return self.other.name

    @property
    def other_is_vetoed(self) -> bool:
        return self.other.veto is not None

    @property
    def other_bursts(self) -> int:
        return len(self.other.spans)

    @property
    def size_ratio(self) -> float:
        return ratio(self.tone.size, self.other.size)

    @property
    def amplitude_ratio(self) -> float:
        """On the tone's clearest channel."""
        row = self.tone.clearest
        return ratio(abs(self.tone.amplitudes[row]), abs(self.other.amplitudes[row]))

    @property
    def frequency_ratio(self) -> float:
        return self.tone.hz / self.other.hz

    @property
    def overlap(self) -> float:
        return self.tone.overlap(self.other)

    @property
    def mutual_overlap(self) -> float:
        return min(self.overlap, self.other.overlap(self.tone))


class Leftover(Pair):
    """A tone that may be what an incomplete subtraction of the other has left."""

    def __init__(self, tone: Detection, other: Detection, whitened: Rows, signals: Signals) -> None:
        super().__init__(tone, other)
        self.whitened, self.signals = whitened, signals

    @property
    def gap_spreads(self) -> float:
        (low, high), (other_low, other_high) = self.tone.ridge._range, self.other.ridge._range
        return max(low - other_high, other_low - high, 0) / spread_hz(self.other.window_s)

    @property
    def is_weaker(self) -> bool:
        """Sizes are of the signals as recorded, so what is left of a tone seems about as large."""
        both = self.tone, self.other
        alike = max(x.size for x in both) < ALIKE_SIZES * min(x.size for x in both)
        own, others = ((not x.veto, x.significance if alike else x.size) for x in both)
        return own < others

    @property
    def is_another_tone(self) -> bool:
        tone, other = self.tone, self.other
        beats = abs(tone.hz - other.hz) * tone.running_s * self.overlap
        if tone.veto or not (tone.steady and other.steady) or beats < FEWEST_BEATS:
            return False
        own, others = (np.sqrt(np.maximum(x.snrs - SEEN_SNR, 0)) for x in (tone, other))
        alike, least = similarity(Signature(own, None), Signature(others, None), False)
        return not alike > least

    @property
    def near_share(self) -> float:
        ridge, other = self.tone.ridge, self.other
        near = lies_near(ridge, other.ridge, RESIDUAL_SPREADS * spread_hz(other.window_s))
        return np.mean(near[self.tone.runs_at(ridge.times)])

    @cached_property
    def _running(self) -> np.ndarray:
        return self.tone.runs_at(self.signals.times)

    @cached_property
    def _paused(self) -> np.ndarray:
        """Which of the tone's samples lie in the other's pauses."""
        bursts = self.other.spans.widened(_EDGE_CYCLES / self.other.hz)
        return ~bursts.covers(self.signals.times[self._running])

    @property
    def paused_share(self) -> float:
        return self._paused.mean()

    @property
    def left_in_pauses(self) -> float:
        phase = self.tone.ridge.phase(self.signals.times[self._running])
        demodulated = self.whitened[self.tone.clearest][self._running] * phasor(-phase)
        whole = demodulated.mean()
        return ratio((demodulated[self._paused].mean() * whole.conjugate()).real, abs(whole) ** 2)


class SideEffect(Pair):
    """A tone that the other may have made, in the grid or in the recorder."""

    def __init__(self, tone: Detection, other: Detection, signals: Signals, damping: float) -> None:
        super().__init__(tone, other)
        self.signals, self.min_damping = signals, damping

    @property
    def held_ratio(self) -> float:
        """Holding each sample leaves the largest image: the share that the two frequencies have."""
        return self.amplitude_ratio * self.frequency_ratio

    @cached_property
    def _bins_by_rate(self) -> np.ndarray:
        apart = np.abs(self.tone.hz - _RATES)[:, None] - self.other.hz * _IMAGED_ORDERS
        return np.abs(apart).min(axis=1) * self.tone.running_s

    @property
    def bins_from_image(self) -> float:
        return self._bins_by_rate.min()

    @property
    def image_rate(self) -> int:
        return int(_RATES[np.argmax(self._bins_by_rate < IMAGE_BINS)])

    @property
    def mirror_hz(self) -> float:
        return self.image_rate / 2

    @property
    def _decay(self) -> float:
        return least_decay(self.tone.hz, self.min_damping)

    @property
    def ringing_s(self) -> float:
        tone = self.tone
        slowest = (
            rare_decay(tone.hz, self.min_damping) if tone.trend.word == "decaying" else self._decay
        )
        return RINGING_DECAYS / slowest + tone.window_s

    @cached_property
    def unrung_s(self) -> float:
        """Each time that the other is switched, it rings the mode anew."""
        edges, spans = np.ravel(self.other.spans), self.tone.spans
        return max(np.diff([a, *edges[(edges > a) & (edges < b)], b]).max() for a, b in spans)

    @property
    def loudest_ringing(self) -> float:
        """Inertia hides a faster forcing by the square of its frequency, but not its kicks."""
        tone, other = self.tone, self.other
        faster = min(max(1.0, other.hz / tone.hz), _MOST_FASTER)
        if tone.spans.longest.length > self.ringing_s:
            # Above the modes, bursts make tones only on the channels that they are seen on.
            seen = tone.hz < _FASTEST_MODE_HZ or other.snrs[tone.clearest] > SEEN_SNR
            return _KEPT_RINGING * faster**2 if seen and len(other.spans) > 2 else 0
        lasts = self.unrung_s / min(other.running_s, RINGING_DECAYS / self._decay)
        return _MATCHING_SIZE if lasts > _MATCHING_LENGTH else _LOUDEST_RINGING * faster

    @property
    def unexplained_bursts(self) -> int:
        """Those not just after the other starts, stops, steps, or sweeps a multiple past it."""
        tone, other = self.tone, self.other
        times, freqs = other.ridge.times, other.ridge.freqs
        steps = np.abs(other.ridge.at(times + other.window_s) - freqs) > spread_hz(other.window_s)
        crossings = np.r_[np.diff(np.floor(tone.hz / freqs)) != 0, False]
        moments = np.r_[np.ravel(other.spans), times[steps | crossings]]
        blur_s = 2 * min(tone.window_s, tone.spans.longest.length / 4)
        before_s = blur_s + 1 / other.hz + 1 / self._decay
        return sum(not np.any((moments > a - before_s) & (moments < b)) for a, b in tone.spans)
