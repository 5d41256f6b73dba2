"""Screening that keeps up with a stream: what has just risen out of each channel's own past.

It is the detector's multi-resolution STFT, with only the newest frame of each window length, and
with a running background. It decides nothing: it says where and when the detector should look.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...detection.triggers import ASIDE, PROMINENCE, WINDOW_RATIO, hann
from .history import Tier, rearranged

_FEWEST_SAMPLES = 64
# Under four cycles nothing is confirmed, and shorter windows have what is beyond the last bin kept.
# That one, like Nyquist's, has no neighbour to steady its background.
_KEPT_BINS, _BINS = 128, slice(4, -1)
_FRAMES_A_WINDOW = 6  # so that a slow tone is seen within about a cycle of its fifth
# The background learns from frames that overlap by half, each once the next has come, so that a new
# tone is not in it. It remembers this many, and counts none as more than this multiple of itself.
_MEMORY, _CLIP = 32, 6.0
_AVERAGES_A_FRAME = 1.8  # such a frame is worth so many, after a mean over three bins
_MOSTLY_KNOWN = 0.9  # of a window; a frame with less is passed over
_SILENCE = np.float32(1e-25)  # stands for a background of zero
# Noise passes the threshold of a window length once in this time. A young background needs a higher
# threshold, but a tone that passes this one is looked at anyway.
_STRAY_S, _HIGHEST_THRESHOLD = 3600.0, 100.0
_MOST_A_FRAME, _CLEAREST_ROWS = 3, 16


class Onset(NamedTuple):
    """A peak in a window that has just ended, and the rows where it is clearest."""

    hz: float
    snr: float
    rows: np.ndarray


def make_onset_windows(tiers: list[Tier]) -> list["OnsetWindow"]:
    """One series of window lengths over all tiers, shortest first."""
    onset_windows: list[OnsetWindow] = []
    for tier in tiers:
        covered_s, own = onset_windows[-1].length_s if onset_windows else 0.0, []
        length = tier.length / WINDOW_RATIO
        while length >= max(_FEWEST_SAMPLES, np.sqrt(WINDOW_RATIO) * covered_s * tier.fs):
            own.append(OnsetWindow(tier, scipy.fft.next_fast_len(round(length), real=True)))
            length /= WINDOW_RATIO
        onset_windows += own[::-1]
    return onset_windows


class OnsetWindow:
    """One window length, and each row's background in it.

    ``largest`` is each bin's amplitude in the newest frame, on any row that a map shows.
    """

    def __init__(self, tier: Tier, length: int) -> None:
        self.tier, self.length, self.length_s = tier, length, length / tier.fs
        self.freqs = scipy.fft.rfftfreq(length, 1 / tier.fs)[:_KEPT_BINS]
        shape = (len(tier.ring), len(self.freqs))
        self.background, self.waiting = np.zeros((2, *shape), np.float32)
        self.learned = np.zeros(shape[0])
        self.largest = np.zeros(len(self.freqs))
        gain = hann(length).sum() * np.sin(np.pi * self.freqs / tier.fs)  # of a tone's steps
        self._gain = np.where(gain > 0, gain, np.inf)
        self.frame_at = self.lesson_at = tier.blank + length + 1

    def rearrange(self, earlier_rows: np.ndarray) -> None:
        self.background, self.waiting, self.learned = (
            rearranged(x, earlier_rows, 0) for x in (self.background, self.waiting, self.learned)
        )

    def advance(self) -> Iterator[Onset]:
        """The clearest peaks of the newest frame, if one is due."""
        now = self.tier.count
        if now < self.frame_at:
            return
        self.frame_at = now + self.length // _FRAMES_A_WINDOW
        power = np.empty_like(self.background)
        for rows, steps, known in self.tier.steps(now - self.length, now):
            steps *= hann(self.length)
            spectra = scipy.fft.rfft(steps)[:, :_KEPT_BINS]
            np.square(np.abs(spectra), out=power[rows])
            power[rows][known <= _MOSTLY_KNOWN] = 0
        self.largest = np.sqrt(power[self.tier.layout.mapped_rows].max(axis=0)) / self._gain
        yield from self._peaks(power)
        if now >= self.lesson_at:
            self.lesson_at = now + self.length // 2
            self._learn(power)

    def _peaks(self, power: np.ndarray) -> Iterator[Onset]:
        averages = _AVERAGES_A_FRAME * np.clip(self.learned, 0.5, _MEMORY)
        trials_factor = power.size * _STRAY_S * _FRAMES_A_WINDOW / 2 / self.length_s
        threshold = np.minimum(
            averages * (trials_factor ** (1 / averages) - 1), _HIGHEST_THRESHOLD
        ).astype(np.float32)
        rows = np.flatnonzero(
            self.learned * (power > threshold[:, None] * self.background)[:, _BINS].any(axis=1)
        )
        if not rows.size:
            return
        snr = power[rows] / np.maximum(self.background[rows], _SILENCE).astype(float)
        last = len(self.freqs) - 1
        at, bins = np.nonzero(snr[:, _BINS] > threshold[rows, None])
        bins += _BINS.start
        own = snr[at, bins]
        near = snr[at[:, None], np.minimum(bins[:, None] + np.array([-1, 1]), last)]
        aside = snr[at[:, None], last - np.abs(last - np.abs(bins[:, None] + ASIDE))]
        tone = (own >= near.max(axis=1)) & (own > PROMINENCE * np.median(aside, axis=1))
        for k in list(dict.fromkeys(bins[tone][np.argsort(-own[tone])].tolist()))[:_MOST_A_FRAME]:
            clearest = rows[np.argsort(-snr[:, k])[:_CLEAREST_ROWS]]
            yield Onset(float(self.freqs[k]), snr[:, k].max(), clearest)

    def _learn(self, power: np.ndarray) -> None:
        lesson, self.waiting = self.waiting, power
        known, first = lesson.any(axis=1), self.learned == 0
        ceiling = _CLIP * self.background + _SILENCE
        ceiling[first] = np.inf
        np.minimum(lesson, ceiling, out=lesson)
        lesson[:, 1:-1] = (lesson[:, :-2] + lesson[:, 1:-1] + lesson[:, 2:]) / 3
        self.learned += known
        lesson -= self.background
        lesson *= (known / np.clip(self.learned, 1, _MEMORY)).astype(np.float32)[:, None]
        self.background += lesson
