"""Could noise have made this tone, by itself or by ringing a natural mode?

Each bin beside the tone, and each bin at other times, is a reference bin. Against noise with a
smooth spectrum, the tone's power over the nearest reference bins is an F-test.

The worst case is a mode at the tone's own frequency, with the least damping that the grid may have.
Its spectrum is a Lorentzian of known width. A weak mode would seldom ring as loudly as the tone,
and a strong one would show in the reference bins. The evidence is the log-likelihood that the best
compromise still lacks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from .. import kernels
from ..intervals import Span, Spans
from ..ridges.baseband import Segment, dominant_shape, smooth, spread_hz
from ..ridges.ridge import Ridge
from ..series import median, spaced
from .reference_bins import (
    Reference,
    ReferenceBins,
    ToneSpectrum,
    at_other_times,
    mvdr_weights,
    together,
)

_AVERAGES_PER_BIN = 0.8  # neighbouring bins, and neighbouring stretches, are a little alike
_FEWEST_SIDES = 5  # bins beside a tone; with fewer it cannot be told from a loud spell
_POOLS = (8, 16, 32, 64, 128)  # of bins: few are near the tone, and many are steady
_TRACK_SPREADS = 1.5  # of its smoothing, within which a track that follows the signal holds all
_SMOOTHER = 3.0  # the factor in smoothing from one trial track to the next
_TRACKING_GAIN = 4.0  # in power, that following the crests of noise can bring
_MOST_AVERAGES = 6.0  # no spectrum is known well enough to make much of a small, lasting excess
_WANDER = 4.0  # a mode's decay is at least this many times its ridge's deviation in Hz
_OUTLIER = 2.0  # a mean of reference bins counts up to this multiple of what their median implies
_GROUP_AVERAGES = 24  # the most that a group of reference bins counts for
_GROUP_BIAS = 0.3  # the log-likelihood that a group gains by chance
# The noise beside a tone may be this much louder than at other times by chance, with no loud spell.
_LOUDER = 2.5
_RARE_SPELLS = 6.0  # the log-factor by which loud spells are rarer than other trials
_LONG_DECAYS = 6.0  # of a mode's decay times, over which a tone shows by itself that it is smoother
_SMOOTHER_THAN_A_MODE = 2.0  # the least -ln p with which it then does
_ANOTHER_TONE = 8.0  # the -ln p that it takes to believe that other times held a tone, no mode
_RARER = 15.0  # a tone stands out of other times with this power; a mode's loud spells have less
_PIECE_WIDTH = 0.1  # of a sweep's frequency, over which a mode shape holds
_MOST_PIECES = 4  # of a tone that are weighed, longest first
_CHOICES = 5.0  # what a further piece pays for its own place, span and MVDR weights
_PIECE_WIDTHS = 8  # at least, in a piece of a sweep; a shorter one has no bins beside it
_LOUDNESS = np.geomspace(1, 1000, 64)  # the tone's power over the mode's usual, as it is tried
_LOUDNESS_NEG_LOG_P = _LOUDNESS - 1 - np.log(_LOUDNESS)  # of each, in one bin
_GROUP_OCTAVES = 1.5  # a group of reference bins spans this much of the mode's power
_ONE_SIDED = 4  # another mode on one side can lower a group's level by this factor at most

# The mode's power at the tone by some reference bins, and how many they count.
_Group = tuple[float, float]


@dataclass(frozen=True)
class Evidence:
    """Minus the log of the chance that noise gives as much: with a mode, and with none.

    ``standing`` is the latter, where the tone must stand out both beside it and of other times.
    """

    against_mode: float
    against_noise: float
    standing: float


@dataclass(frozen=True, eq=False)
class Trial:
    """What a tone is tested on, and against.

    ``segment`` holds it alone. The first reference is that segment as recorded, since subtracting
    other tones took noise out too. ``decay`` is the worst-case mode's, and the segment's rows were
    picked from ``channels``.
    """

    segment: Segment
    references: list[Reference]
    decay: float
    channels: int


def weigh(ridge: Ridge, spans: Spans, window_s: float, trial: Trial) -> Evidence:
    """The evidence of a tone's spans together."""
    pieces: list[Span] = []
    for start, end in spans:
        freqs = ridge.at(spaced(start, end))
        count = min(
            (freqs.max() - freqs.min()) / ridge.median_hz / _PIECE_WIDTH,
            (end - start) / window_s / _PIECE_WIDTHS,
        )
        edges = spaced(start, end, max(1, int(count)) + 1).tolist()
        pieces += Spans(pairwise(edges))
    pieces.sort(key=lambda piece: -piece.length)
    found = [_weigh_piece(ridge, piece, window_s, trial) for piece in pieces[:_MOST_PIECES]]
    return Evidence(*map(_combined, np.transpose(found)))


def _weigh_piece(ridge: Ridge, piece: Span, window_s: float, trial: Trial) -> np.ndarray:
    segment, at = trial.segment, trial.segment.between(*piece)
    times, best = segment.times[at], np.zeros(4)
    if len(times) < 4:
        return best[:3]
    freqs, length_s = ridge.at(times), len(times) / segment.fs
    hz, decay = float(freqs.mean()), max(trial.decay, _WANDER * float(freqs.std()))
    span_hz = float(freqs.min()), float(freqs.max())
    others = at_other_times(trial.references, hz, piece, decay)
    recorded, last = trial.references[0].segment, None
    for phase, width_hz in _tracks(ridge, times, window_s):
        half = math.ceil(width_hz * length_s)
        if phase is not last:
            last, own = phase, ToneSpectrum(segment, phase, at, decay)
            whole = own if recorded is segment else ToneSpectrum(recorded, phase, at, decay)
        tone, left = own.on_tone(hz, half), own.beside(span_hz, half)
        sides = left if whole is own else whole.beside(span_hz, half)
        if sides.mode.size < _FEWEST_SIDES:
            continue
        weights, rank = _weights(tone, sides, others)
        power = float(tone.power(weights).values.mean()) / (_TRACKING_GAIN if half else 1)
        # A mode's rare loud spells follow its slowest fluctuation, which has fewer averages.
        averages = (1 + max(1, _AVERAGES_PER_BIN * tone.mode.sum() ** 2 / np.sum(tone.mode**2))) / 2
        # Among many channels, each further independent one brings about this much by chance, and
        # each that the MVDR weights may weigh brings one more.
        picked = ((rank - 1) * np.log(trial.channels) + len(weights) - 1) / len(tone.mode)
        claim = _Claim(power, min(averages, _MOST_AVERAGES), picked, float(tone.mode.mean()))
        now = (
            sides.power(weights)
            if left is sides
            else _noise_of(left.power(weights), sides.power(weights))
        )
        best = np.maximum(best, claim.test(now, others.power(weights)))
    mode, noise, standing, by_itself = best
    # A mode that is rung harder for a while differs from other times too, but it stays rough.
    rough = decay * length_s > _LONG_DECAYS and by_itself < _SMOOTHER_THAN_A_MODE
    return np.array([by_itself if rough else max(mode, by_itself - _ANOTHER_TONE), noise, standing])


def _tracks(ridge: Ridge, times: np.ndarray, window_s: float) -> Iterator[tuple[np.ndarray, float]]:
    """Ever smoother versions of the ridge's phase, each with the band that it may have followed."""
    even = phase = ridge.phase(times)
    if not ridge._is_level:
        powers = np.vander(spaced(-1, 1, len(times)), 3)
        even = powers @ np.linalg.solve(powers.T @ powers, (phase - phase[0]) @ powers) + phase[0]
    while window_s < (times[-1] - times[0]) / 4:
        sigma = window_s / (times[1] - times[0])
        track = phase if even is phase else even + smooth(phase - even, sigma)
        yield track, _TRACK_SPREADS * spread_hz(window_s)
        window_s *= _SMOOTHER
    yield even, 0.0


def _weights(tone: ReferenceBins, *noises: ReferenceBins) -> tuple[np.ndarray, float]:
    """MVDR weights for a tone's mode shape against the nearest bins, and their noise's rank."""
    nearest = together(*(bins.nearest(_POOLS[2]) for bins in noises))
    return mvdr_weights(dominant_shape(tone.values), nearest.values)


@dataclass(frozen=True)
class _Claim:
    """A tone's mean power in so many averages. ``picked`` noise levels of it may be due to chance.

    ``mode`` is the power that the worst-case mode has there, for a peak density of one.
    """

    power: float
    averages: float
    picked: float
    mode: float

    def test(self, now: ReferenceBins, then: ReferenceBins) -> tuple[float, float, float, float]:
        """The fields of ``Evidence``, and then the first as the bins beside the tone give it."""
        beside, beside_only = self._groups(now), self._against_noise(now)
        by_itself = self._against_mode(beside, [])
        if not then.mode.size:
            return by_itself, beside_only, beside_only, by_itself
        ratios = _louder(now, then)
        louder = max(1.0, float(median(ratios)) / np.log(2) / _LOUDER) if ratios.size else 1.0
        noise = max(self._against_noise(bins) for bins in (then, together(now, then)))
        if ratios.size:
            level = _mean(then.nearest(_POOLS[0]).values) * _mean(ratios)
            noise = min(noise, self._f_test(level, len(ratios)) + _RARE_SPELLS)
        then = ReferenceBins(louder * then.values, then.offsets_hz, then.mode)
        standing = noise = max(noise, beside_only)
        if (own_bin := then.values[then.offsets_hz == 0]).size:
            standing *= self.power > _RARER * _mean(own_bin) / louder
        return self._against_mode(beside, self._groups(then)), noise, standing, by_itself

    def _f_test(self, level: float, bins: int) -> float:
        ratio = max(self.power / level - self.picked, 0)
        return -math.log(
            max(special.fdtrc(2 * self.averages, 2 * _AVERAGES_PER_BIN * bins, ratio), 1e-300)
        )

    def _against_noise(self, bins: ReferenceBins) -> float:
        levels = bins.nearest(_POOLS[-1]).values
        counts = sorted({min(count, len(levels)) for count in _POOLS})
        means = [_mean(levels[:count]) for count in counts]
        # Where the spectrum has a hump, the further reference bins are too low.
        pools = zip(means, counts, strict=True)
        return max(self._f_test(max(mean, means[0] / _OUTLIER), count) for mean, count in pools)

    def _against_mode(self, now: list[_Group], then: list[_Group]) -> float:
        earlier = _never_falling(then, 0.0)
        # A mode that shows at other times is at least that strong.
        floor = earlier[0][0] if earlier and earlier[0][1] >= _POOLS[0] / 2 else 0.0
        levels, counts = np.array(earlier + _never_falling(now, floor)).T
        excess = np.maximum(self.power / _LOUDNESS[:, None] / levels, 1)
        unseen = np.maximum(counts * (np.log(excess) - 1 + 1 / excess) - _GROUP_BIAS, 0)
        return float((self.averages * _LOUDNESS_NEG_LOG_P + unseen.sum(axis=1)).min())

    def _groups(self, bins: ReferenceBins) -> list[_Group]:
        """Groups of bins, nearest first. Another mode on one side costs a group only half."""
        shares = np.minimum(bins.mode / self.mode, 1)
        steps = np.floor(-np.log2(shares) / _GROUP_OCTAVES).astype(int)
        sides = np.where([bins.offsets_hz <= 0, bins.offsets_hz >= 0], steps, -1)
        pools = kernels.pools.pool_statistics(bins.values / shares, np.vstack([steps, sides]))
        groups = []
        for (count, *whole), (lower, *below), (upper, *above) in zip(*pools.tolist(), strict=True):
            level = _capped(*whole)
            if min(lower, upper) > 1:
                level = max(level / _ONE_SIDED, math.sqrt(_capped(*below) * _capped(*above)))
            groups += [(level, min(_AVERAGES_PER_BIN * count, _GROUP_AVERAGES))] if count else []
        return groups


def _never_falling(groups: list[_Group], floor: float) -> list[_Group]:
    """Other noise only adds to a bin, and more so further out. So no group counts as lower than
    those within it, or than the floor."""
    raised, weight, total = [], 0.0, 0.0
    for level, count in groups:
        raised.append((max(level, floor, total / weight if weight else 0), count))
        weight, total = weight + count, total + count * level
    return raised


def _noise_of(left: ReferenceBins, recorded: ReferenceBins) -> ReferenceBins:
    """What is left once other tones are subtracted, with the noise that went with them put back."""
    usual = median(recorded.nearest(_POOLS[1]).values) / np.log(2)
    return replace(left, values=np.maximum(left.values, np.minimum(recorded.values, usual)))


def _louder(now: ReferenceBins, then: ReferenceBins) -> np.ndarray:
    """The power of the bins beside a tone, over that near the same offsets at other times."""
    near = now.nearest(_POOLS[1] + 2).only(slice(2, None))  # the first two hold its own changes
    if not (near.mode.size and then.mode.size):
        return np.empty(0)
    apart = np.abs(near.offsets_hz[:, None] - then.offsets_hz)
    count = min(apart.shape[1], max(3, int(np.sum(then.offsets_hz == 0))))
    usual = then.values[np.argpartition(apart, count - 1, axis=1)[:, :count]].mean(axis=1)
    return near.values / np.maximum(usual, 1e-30)


def _mean(levels: np.ndarray) -> float:
    """Of a few reference bins, among which some may hold another tone or a transient."""
    ordered = sorted(levels.tolist())
    return _capped(sum(ordered) / len(ordered), ordered[len(ordered) // 2])


def _capped(mean: float, middle: float) -> float:
    return max(min(mean, _OUTLIER / math.log(2) * middle), 1e-30)


def _combined(evidence: np.ndarray) -> float:
    """Fisher's method, after each further piece has paid for its own choices."""
    if len(evidence) == 1:
        return float(evidence[0])
    best, terms = evidence.max(), np.arange(len(evidence))
    total = best + max(evidence.sum() - best - _CHOICES * terms[-1], 0.0)
    fisher = total - np.logaddexp.reduce(special.xlogy(terms, total) - special.gammaln(terms + 1))
    return float(max(fisher, best - np.log(len(evidence))))
