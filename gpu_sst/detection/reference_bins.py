"""Tapered spectra of a tone and of the noise near it: beside it, and at other times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..caching import cache_if_short
from ..intervals import Span
from ..ridges.baseband import Segment
from ..series import runs, spaced
from ..transforms.phases import phasor

_TAPERED = 0.3  # of a stretch; a Hann window would cost 1 dB more, and half of the averages
_MOST_BINS = 160  # to each side; further ones say nothing of the tone's place
_MOST_STRETCHES = 32  # at other times, nearest first
_FEWEST_CYCLES = 3  # in a stretch, or it has no bin between 0 Hz and the tone
# Beside a tone that was tracked, reference bins begin this much further out than it reaches.
_GUARD = 1.7
# The fit of a tone's size and frequency takes this share of the noise from the bins next to it.
_FITTED = 0.4
_MOST_PAUSES = 8  # longest first
_LOADING = 0.3  # of the mean noise; with less, MVDR weights learn the noise that they are tested on
_SIDE_REACH = 4  # times a tracked tone's own, at least: a mode's skirts have fallen by then


@dataclass(frozen=True, eq=False)
class ReferenceBins:
    """Bins of spectra, as densities: their values on each row, and their offsets from the tone.

    ``mode`` is the power that the worst-case mode has in each, for a peak density of one.
    """

    values: np.ndarray
    offsets_hz: np.ndarray
    mode: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "ReferenceBins":
        return ReferenceBins(self.values[..., chosen], self.offsets_hz[chosen], self.mode[chosen])

    def nearest(self, count: int) -> "ReferenceBins":
        return self.only(self._by_distance[:count])

    @cached_property
    def _by_distance(self) -> np.ndarray:
        return np.abs(self.offsets_hz).argsort(kind="stable")

    def power(self, weights: np.ndarray) -> "ReferenceBins":
        return ReferenceBins(np.square(np.abs(weights @ self.values)), self.offsets_hz, self.mode)


def together(*parts: ReferenceBins) -> ReferenceBins:
    fields = zip(*((part.values, part.offsets_hz, part.mode) for part in parts), strict=True)
    return ReferenceBins(*(np.concatenate(field, axis=-1) for field in fields))


def mvdr_weights(shape: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that pass a mode shape and little of ``noise[row, bin]``; and the noise's rank."""
    if len(shape) == 1:
        return np.ones(1), 1.0
    spread = noise @ noise.conj().T
    loaded = spread + (_LOADING * spread.trace().real / len(spread) or 1.0) * np.eye(len(spread))
    inverse = np.linalg.inv(loaded)
    shares = inverse @ spread  # its eigenvalues are what each direction counts for
    rank = shares.trace().real ** 2 / ((shares @ shares).trace().real or 1)
    return (inverse @ shape).conj(), max(1.0, float(rank))


@dataclass(frozen=True, eq=False)
class Reference:
    """A segment of a tone's rows and band, and the times at which it holds only noise."""

    segment: Segment
    usable: np.ndarray


@cache_if_short(16)
def _taper(length: int) -> tuple[np.ndarray, np.ndarray]:
    """A Tukey window of unit power, and its overlap with itself at each lag."""
    centres = np.arange(0.5, length)
    edge = np.minimum(centres, centres[::-1]) * (2 / _TAPERED / length)
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
    taper /= math.sqrt(taper @ taper)
    size = scipy.fft.next_fast_len(2 * length, real=True)
    overlap = scipy.fft.irfft(np.abs(scipy.fft.rfft(taper, size)) ** 2, size)[:length]
    return taper.astype(np.float32), overlap


@cache_if_short(16)
def _all_bins(length: int, fs: float, decay: float) -> ReferenceBins:
    """Every bin of a tapered spectrum, with the values that a constant of one has there."""
    taper, overlap = _taper(length)
    steady, memory = scipy.fft.fft([taper, overlap * np.exp(-decay / fs * np.arange(length))])
    mode = np.maximum((2 * memory.real - 1) * math.tanh(decay / fs / 2), 1e-12)
    return ReferenceBins(steady * fs**-0.5, np.fft.fftfreq(length, 1 / fs), mode)


class _Spectra:
    """Of ``demodulated[..., time]``, which has a segment's rate."""

    def __init__(self, demodulated: np.ndarray, segment: Segment, decay: float) -> None:
        self.segment, self.length = segment, demodulated.shape[-1]
        self.bins = _all_bins(self.length, segment.fs, decay)
        self.values = scipy.fft.fft(demodulated * _taper(self.length)[0], overwrite_x=True)

    def chosen(self, hz: tuple[float, float], nearest: int, furthest: int) -> np.ndarray:
        """The bins so far aside of a tone between two frequencies, within the segment's band."""
        offsets, (low, high) = self.bins.offsets_hz, self.segment.band
        kept = (hz[0] + offsets >= low) & (hz[1] + offsets <= high)
        kept[0], kept[furthest + 1 : max(self.length - furthest, 0)] = True, False
        kept[:nearest] = kept[max(self.length + 1 - nearest, 0) :] = False
        return kept.nonzero()[0]

    def take(self, chosen: np.ndarray) -> ReferenceBins:
        values = self.values.take(chosen, axis=-1).astype(complex) * self.segment.fs**-0.5
        return ReferenceBins(values, self.bins.offsets_hz[chosen], self.bins.mode[chosen])


class ToneSpectrum:
    """A stretch of a segment, demodulated so that a tone of this phase lies at 0 Hz."""

    def __init__(self, segment: Segment, phase: np.ndarray, at: slice, decay: float) -> None:
        demodulated, taper = segment.demodulated(phase, at), _taper(len(phase))[0]
        self.steady = (demodulated @ taper / taper.sum())[:, None]
        self.rest = _Spectra(demodulated - self.steady, segment, decay)

    def on_tone(self, hz: float, half: int) -> ReferenceBins:
        """The bins of the tone, which reaches ``half`` bins aside."""
        chosen = self.rest.chosen((hz, hz), 0, half)
        taken = self.rest.take(chosen)
        taken.values[:] += self.steady * self.rest.bins.values[chosen]
        return taken

    def beside(self, hz: tuple[float, float], half: int) -> ReferenceBins:
        """The bins beside the tone, without the leakage of its steady part."""
        first = int(_GUARD * half) + 1
        chosen = self.rest.chosen(hz, first, first + max(_MOST_BINS, _SIDE_REACH * half))
        taken = self.rest.take(chosen)
        taken.values[:, (chosen == 1) | (chosen == self.rest.length - 1)] /= math.sqrt(1 - _FITTED)
        return taken


def at_other_times(
    references: list[Reference], hz: float, piece: Span, decay: float
) -> ReferenceBins:
    """Spectra at this frequency, of stretches as long as the piece, or as long as there are."""
    found = [
        ReferenceBins(np.empty((len(references[0].segment.rows), 0)), np.empty(0), np.empty(0))
    ]
    for reference in references:
        segment = reference.segment
        for start, stop in sorted(runs(reference.usable), key=lambda run: run[0] - run[1])[
            :_MOST_PAUSES
        ]:
            length = min(stop - start, round(piece.length * segment.fs))
            if length < max(4, _FEWEST_CYCLES * segment.fs / hz):
                continue
            starts = spaced(start, stop - length, round((stop - start) / length)).astype(int)
            starts = starts[
                np.argsort(np.abs(segment.times[starts] - piece.start))[:_MOST_STRETCHES]
            ]
            carrier = phasor(2 * np.pi * (segment.shift_hz - hz) / segment.fs * np.arange(length))
            demodulated = segment.rows[:, starts[:, None] + np.arange(length)] * carrier
            spectra = _Spectra(demodulated, segment, decay)
            taken = spectra.take(spectra.chosen((hz, hz), 0, _MOST_BINS))
            values = taken.values.reshape(len(demodulated), -1)
            found.append(
                ReferenceBins(values, *np.tile([taken.offsets_hz, taken.mode], len(starts)))
            )
    return together(*found)
