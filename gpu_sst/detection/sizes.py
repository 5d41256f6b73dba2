"""How large a tone gets on each channel, and how severe that is."""

import math
from dataclasses import replace

import numpy as np

from ..intervals import Span, Spans
from ..readers.channel import UNITS, unit_name
from ..readers.formats.names import read_name
from ..recordings.channels import TO_RADIANS
from ..recordings.signals import CleanChannel, Signals
from ..series import median
from ..severity import LEVELS, SEVERITIES, Levels, Severity
from .detection import Detection
from .shapes import amplitudes_in

_FAR_FROM_ZERO = 3.0  # deviations; a signal with such a mean keeps its sign
# Twice the most that the ambient records of benchmarks/large_swings.py hold: of the largest mean
# flow, and of a voltage.
_VAST_FLOW, _VAST_VOLTAGE = 0.03, 0.003
_DISTORTED = 5.0  # times a row's floor; compression distorts a large swing by more than a calm
_PEAK_CYCLES = 4  # in the shortest window; harmonics and drift lie beyond its main lobe
_PEAK_SNR = 50.0  # on the clearest row, in the shortest window that is tried
_MOST_WINDOWS = 200  # in a tone; shorter ones would add cost, and little to a peak
_APART_BINS = 2.5  # from another tone: beyond a Hann window's main lobe
_LEAKING = 0.03  # of its size; a smaller tone adds nothing to its peak
_PASSING = 0.5  # of its time, for which another tone runs at most if it only passes
_NEIGHBOUR = 0.3  # of its size; the peak of a line is not sought beside a larger one that passes
_MOST_MIXED = 0.8  # of its windows, which are left out as other tones leak into them
_DEVIATIONS = 3.0  # of its noise, by which a shorter window must show more
_CLEAN = 0.15  # of its peak: the most noise in a window that follows a wandering tone


class RowLevels:
    """Where ``minor`` and ``major`` begin, in each row's own scale.

    From ``vast`` up, no ambient noise rings a grid. They are infinite for an angle beside powers
    or voltages, and NaN where no level fits.
    """

    def __init__(self, signals: Signals, given: Levels | None) -> None:
        levels = {name: np.array(pair) for name, pair in {**LEVELS, **(given or {})}.items()}
        kinds, factors = map(np.array, zip(*map(_kind_of, signals.channels), strict=True))
        means = np.array([channel.level for channel in signals.channels])
        flow = (means * factors)[kinds == "power"].max(initial=0)
        levels["power"] = np.minimum(levels["power"], levels["flow"] * (flow or np.inf))
        self.electrical, self.frequency = np.isin(kinds, ("power", "voltage")), kinds == "frequency"
        if self.electrical.any():  # where those do not show a swing, a major one still counts
            levels["frequency"] = np.array([levels["frequency"][1], np.inf])
        levels["angle"] = np.full(2, np.inf if self.electrical.any() else np.nan)
        vast = {"power": _VAST_FLOW * (flow or np.inf), "voltage": _VAST_VOLTAGE}
        both = np.transpose([[*levels[kind], vast.get(kind, np.inf)] for kind in kinds]) / factors
        for row in range(len(kinds))[signals.plain_rows]:
            if kinds[row] in ("voltage", "other"):
                far = means[row] > _FAR_FROM_ZERO * signals.values[row].std()
                both[:, row] *= means[row] if far else np.nan
        self.minor, self.major, self.signals = both[0], both[1], signals
        self.vast = np.maximum(both[1], both[2])
        # What is worth a look: any swing at all, where no level fits.
        self.least = np.maximum(self.minor, signals.floors)
        for row in np.flatnonzero(np.isnan(self.least)).tolist():
            self.least[row] = max(1e-6 * signals.values[row].std(), signals.floors[row])

    def grade(self, tone: Detection, peaks: np.ndarray) -> tuple[Severity, float]:
        """A tone's severity, and its peak over the level at which it would be minor."""
        counted = tone.seen & ~(self.frequency & (tone.seen & self.electrical).any())
        if np.isnan(self.minor[counted]).any() and not np.isfinite(self.minor[counted]).any():
            return "minor", float(
                1 + peaks[tone.clearest] / self.signals.values[tone.clearest].std()
            )
        counted &= peaks >= self.signals.floors_at(tone.hz) * (_DISTORTED if tone.parent else 1)
        shown, p, q = peaks * counted, self.signals.rows_of("p"), self.signals.rows_of("q")
        shown[p] = np.hypot(shown[p], shown[q])
        with np.errstate(divide="ignore", invalid="ignore"):
            minor, major = (np.fmax.reduce(shown / x, initial=0) for x in (self.minor, self.major))
        return SEVERITIES[2 if major >= 1 else int(minor >= 1)], float(minor)


def _kind_of(channel: CleanChannel) -> tuple[str, float]:
    """A key of the levels, or "angle"; and the factor from the row to MVA or Hz."""
    if not channel.is_plain:
        return {"v": "voltage", "theta": "angle"}.get(channel.quantity, "power"), 1.0
    unit = unit_name(channel.unit)
    if unit in TO_RADIANS or unit in UNITS["df"]:
        return "angle", 1.0
    for quantity, kind in (("p", "power"), ("q", "power"), ("f", "frequency")):
        if unit in UNITS[quantity] and unit != "pu":
            return kind, UNITS[quantity][unit]
    named = unit in ("pu", None) and read_name(channel.name, unit).quantity == "vm"
    return "voltage" if named or (unit in UNITS["vm"] and unit != "pu") else "other", 1.0


def sized(tones: list[Detection], levels: RowLevels) -> list[Detection]:
    """The tones with their peaks and severities."""
    new: dict[Detection, Detection] = {}
    for tone in sorted(tones, key=lambda tone: tone.parent is not None):
        sizes, peaks = _sizes(tone, tones, levels.signals)
        severity, times_minor = levels.grade(tone, peaks)
        parent = tone.parent and new[tone.parent]
        new[tone] = replace(
            tone,
            amplitudes=sizes * np.exp(1j * np.angle(tone.amplitudes)),
            peaks=peaks,
            severity=severity,
            times_minor=times_minor,
            parent=parent,
        )
    return [new[tone] for tone in tones]


def _leaking(tone: Detection, others: list[Detection], length_s: float) -> Spans:
    """Where a window holds a passing tone nearby, or the start or stop of a larger one."""
    spans: list[Span] = []
    for other in (o for o in others if not o.parent and o.running_s < _PASSING * tone.running_s):
        if abs(other.hz - tone.hz) * length_s < _APART_BINS:
            spans += other.spans if other.size > _NEIGHBOUR * tone.size else ()
        elif other.size > tone.size:
            spans += (Span(edge, edge) for edge in np.ravel(other.spans))
    return Spans(span.widened(length_s / 2) for span in spans)


def _sizes(tone: Detection, others: list[Detection], signals: Signals) -> np.ndarray:
    """Each row's rms amplitude and its largest, through the window that shows that most surely.

    Hann windows that overlap by half add up to longer ones. In each length, the noise follows from
    how rough the amplitude is; or for a steady tone from its SNR, if that gives more.
    """
    fs, whole = signals.fs, np.abs(tone.amplitudes)
    noise_s = (
        tone.spans.longest.length / np.maximum(tone.snrs, 1e-9) * tone.steady
    )  # for an SNR of 1
    concurrent = (o for o in others if o is not tone and tone.overlap(o) > 0.5)
    apart = [abs(o.hz - tone.hz) for o in concurrent if o.size > _LEAKING * tone.size]
    length_s = max(
        _PEAK_CYCLES / tone.hz,
        _PEAK_SNR * noise_s[tone.clearest],
        tone.running_s / _MOST_WINDOWS,
        _APART_BINS / max(min(apart, default=np.inf), 1e-9),
    )
    leaking = _leaking(tone, others, length_s)
    hop, spans, trend = round(length_s * fs / 2), [], tone.trend
    for start, end in tone.spans:
        ends = np.arange(int(end * fs) + 1, int(start * fs) + 2 * hop, -hop)[::-1]
        if ends.size:
            if trend.word == "decaying":  # so that a window lies on its start
                ends -= ends[0] - 2 * hop - math.ceil(start * fs)
            windows = [slice(stop - 2 * hop, stop) for stop in ends.tolist()]
            struck = signals.disturbances.widened(length_s / 4).covers((ends - hop) / fs)
            sums = amplitudes_in(signals.held, fs, tone.ridge, windows) * ~struck
            if 0 < (mixed := leaking.covers((ends - hop) / fs)).mean() < _MOST_MIXED:
                sums = sums[:, ~mixed]
            # A span may begin and end in the noise, which is no part of the tone's size.
            own = np.abs(sums[tone.clearest])
            first, last = np.flatnonzero(own >= median(own) / 4)[[0, -1]]
            spans.append(sums[:, first : last + 1].astype(np.complex64))
    found, count = np.array([whole, whole]), 1
    surest = whole * (1 - _DEVIATIONS * np.sqrt(noise_s / tone.running_s))
    while spans := [sums for sums in spans if sums.shape[1] > count]:
        noise = whole * np.sqrt(noise_s / length_s / (count + 1) * 2)
        bends = np.hstack(
            [x[:, count:-count] - (x[:, : -2 * count] + x[:, 2 * count :]) * 0.5 for x in spans]
        )
        noise = np.maximum(noise, median(np.abs(bends)) if bends.shape[1] > 2 * count else 0)
        sizes = np.abs(np.hstack(spans)).astype(float)
        # A transient raises the windows that overlap it, and the size of a steady tone lasts.
        lasting = tone.steady and trend.word == "steady" and sizes.shape[1] > 4 * (count + 1)
        largest = np.sort(sizes, axis=1)[:, -1 - (count + 1) * lasting]
        if trend.word != "steady":  # on to its very end, or back to its start
            outer, inner = sizes.T[[-1, -2] if trend.per_s > 0 else [0, 1]]
            most = np.exp(abs(trend.per_s) * length_s / 2)
            step = np.minimum(outer / np.maximum(inner, 1e-100), most)
            largest = np.maximum(largest, outer * step)
        clean = noise < _CLEAN * np.minimum(largest, 2 * whole)
        sure = largest - _DEVIATIONS * noise if tone.steady else largest * clean
        rms = np.sqrt(np.square(sizes).sum(axis=1) / np.maximum(np.count_nonzero(sizes, axis=1), 1))
        found, surest = np.where(sure > surest, [rms, largest], found), np.maximum(sure, surest)
        spans, count = [(x[:, count:] + x[:, :-count]) * 0.5 for x in spans], 2 * count
    return found
