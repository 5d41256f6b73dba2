"""Where and when the detector should look next, and at which part of a large grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, zip_longest

import numpy as np

from ...detection.triggers import hann
from ...location.energy import energy_rate
from .history import Tier
from .layout import Place

# Analysis runs on a tone are this share of its age apart, since its evidence grows in proportion:
# while an alarm may be due, and after. But they are so many cycles and seconds apart at least, and
# at most.
_AGE_SHARES, _SOONEST, _LATEST = (0.1, 0.35), (0.5, 1.0), (2.0, 15.0)
_UNSCREENED = 0.5  # of the window that showed a candidate: its newest part, which the taper hides
_NEAR = 0.06  # of its frequency: how far an early estimate may be off, or a tone may have moved
_RANKED_CYCLES, _RANK_AGAIN = 5, 1.5  # places are ranked over so many at least, and as age grows so
_CLEARER = 4.0  # in power; noise that passed the threshold seldom grows so
_MOST_CANDIDATES, _EXPIRY = 24, 2  # the latter in windows of the length that showed a candidate
_RANKED_PLACES = 256  # more than any run takes


@dataclass(eq=False)
class Candidate:
    """A frequency, known within ``width_hz``, that may hold an oscillation from ``since_s`` on.

    It was last seen at ``seen_s``, and most clearly at the places in ``clearest``. It is
    ``explained`` once an analysis run has found the oscillation, or the harmonic, that made it.
    """

    hz: float
    width_hz: float
    since_s: float
    seen_s: float
    clearest: list[Place]
    due_s: float
    snr: float = 0.0  # of its clearest onset
    run_s: float = -np.inf
    explained: bool = False
    _ranking: list[Place] = field(default_factory=list)
    _ranked_s: float = -np.inf

    @property
    def has_news(self) -> bool:
        """Whether it may have gone on since its last run."""
        return self.seen_s + _UNSCREENED / self.width_hz > self.run_s and not self.explained

    @property
    def band(self) -> tuple[float, float]:
        reach = max(self.width_hz, _NEAR * self.hz)
        return self.hz - reach, self.hz + reach

    def is_near(self, low_hz: float, high_hz: float) -> bool:
        return low_hz < self.band[1] and self.band[0] < high_hz

    def renew(self, onset: "Candidate") -> None:
        """Take in a further onset. A far clearer one is looked at at once."""
        if onset.since_s > self.seen_s:  # what was seen before was something else
            self.since_s, self.width_hz = onset.since_s, onset.width_hz
            self.snr, self._ranked_s = 0.0, -np.inf
        if onset.snr > _CLEARER * self.snr:
            self.snr, self.due_s = onset.snr, min(self.due_s, onset.due_s)
            self.explained = False
        self.seen_s = max(self.seen_s, onset.seen_s)
        if onset.width_hz <= self.width_hz:
            self.hz, self.width_hz, self.clearest = onset.hz, onset.width_hz, onset.clearest

    def mark_run(self, now_s: float, settled: bool = False) -> None:
        """Set the next run. It is ``settled`` if it has its alarm, or is too small for one."""
        soonest, latest = (max(cycles / self.hz, s) for cycles, s in (_SOONEST, _LATEST))
        wait_s = float(np.clip(_AGE_SHARES[settled] * (now_s - self.since_s), soonest, latest))
        self.run_s, self.due_s = now_s, now_s + wait_s

    def places(self, tier: Tier, offset_s: float) -> list[Place]:
        """By turns where it is clearest, where it swings most and where its energy comes from.

        The tier's first sample is at ``offset_s``.
        """
        if self.seen_s - self.since_s > _RANK_AGAIN * (self._ranked_s - self.since_s):
            self._ranked_s, self._ranking = self.seen_s, self._ranked(tier, offset_s)
        return by_turns([self.clearest, self._ranking])

    def _ranked(self, tier: Tier, offset_s: float) -> list[Place]:
        length_s = max(min(self.seen_s - self.since_s, 1 / self.width_hz), _RANKED_CYCLES / self.hz)
        stop = min(round((self.seen_s - offset_s) * tier.fs), tier.count)
        first = max(stop - round(length_s * tier.fs), tier.count - tier.held + 1)
        table, count = tier.layout.table, stop - first
        if count < 2 or not table.terminals:
            return []
        turn = 2 * np.pi * self.hz / tier.fs * np.arange(count)
        probe = (hann(count) * np.array([np.cos(turn), -np.sin(turn)])).T.astype(np.float32)
        sums = np.vstack([steps @ probe for _, steps, _ in tier.steps(first, stop)]).astype(float)
        p, q, v, theta, *_ = table.split(sums @ np.array([1, 1j]))
        level = np.fmax.reduce(table.split(tier.samples(slice(None), stop - 8, stop)).v, axis=1)
        with np.errstate(all="ignore"):
            rates = np.nan_to_num(energy_rate(np.array(self.hz), p, q, v / level, theta))
        buses, at = np.unique([terminal.bus for terminal in table.terminals], return_inverse=True)
        swings = np.zeros(len(buses))
        np.maximum.at(swings, at, np.hypot(np.abs(p), np.abs(q)))
        scores = (np.bincount(at, rates), swings, np.bincount(at, np.abs(rates)))
        return by_turns(
            [("bus", str(bus)) for bus in buses[np.argsort(-score)[:_RANKED_PLACES]]]
            for score in scores
        )


class Candidates:
    """The candidates of no event yet: one for each frequency, and no more than so many."""

    def __init__(self) -> None:
        self.all: list[Candidate] = []

    def add_onset(self, onset: Candidate) -> None:
        near = (x for x in self.all if x.is_near(onset.hz, onset.hz) or onset.is_near(x.hz, x.hz))
        if known := next(near, None):
            known.renew(onset)
        else:
            self._add(onset)

    def add_tone(self, tone: Candidate) -> None:
        """A tone that the detector has found takes the place of any onsets."""
        self.all = [candidate for candidate in self.all if not candidate.is_near(tone.hz, tone.hz)]
        self._add(tone)

    def _add(self, candidate: Candidate) -> None:
        if len(self.all) == _MOST_CANDIDATES:
            self.all.remove(min(self.all, key=lambda old: (old.has_news, old.seen_s)))
        self.all.append(candidate)

    def with_news(self, now_s: float) -> list[Candidate]:
        """Those that are worth another run. Those that have not been seen for long are dropped."""
        self.all = [x for x in self.all if x.has_news or now_s - x.seen_s < _EXPIRY / x.width_hz]
        return [candidate for candidate in self.all if candidate.has_news]


def by_turns(rankings: Iterable[list[Place]]) -> list[Place]:
    """The first of each ranking, then the second of each, and so on."""
    return list(dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*rankings)))))
