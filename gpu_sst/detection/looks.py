"""Tapered spectra of a line and of the noise near it: beside it, and at other times."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from ..recordings.series import runs, spaced
from .baseband import Patch, phasor
from .detection import Span

_TAPERED = 0.3  # of a stretch; a Hann window would cost 1 dB more, and half of the looks
_MOST_BINS = 160  # to each side; further ones say nothing of the line's place
_MOST_STRETCHES = 32  # at other times, nearest first
_FEWEST_CYCLES = 3  # in a stretch, or it has no bin between 0 Hz and the line
# Beside a line that was tracked, looks begin this much further out than it reaches.
_GUARD = 1.7
# The fit of a line's size and frequency takes this share of the noise from the bins next to it.
_FITTED = 0.4
_MOST_PAUSES = 8  # longest first
_LOADING = 0.3  # of the mean noise; with less, a beam learns the noise that it is tested on
_SIDE_REACH = 4  # times a tracked line's own, at least: a mode's skirts have fallen by then


@dataclass(frozen=True, eq=False)
class Looks:
    """Bins of spectra, as densities: their values on each row, and their offsets from the line.

    ``mode`` is the power that the worst-case mode has in each, for a peak density of one.
    """

    values: np.ndarray
    offsets_hz: np.ndarray
    mode: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "Looks":
        return Looks(self.values[..., chosen], self.offsets_hz[chosen], self.mode[chosen])

    def nearest(self, count: int) -> "Looks":
        return self.only(self._by_distance[:count])

    @cached_property
    def _by_distance(self) -> np.ndarray:
        return np.abs(self.offsets_hz).argsort(kind="stable")

    def power(self, beam: np.ndarray) -> "Looks":
        return Looks(np.square(np.abs(beam @ self.values)), self.offsets_hz, self.mode)


def together(*parts: Looks) -> Looks:
    fields = zip(*((part.values, part.offsets_hz, part.mode) for part in parts), strict=True)
    return Looks(*(np.concatenate(field, axis=-1) for field in fields))


def beam_for(shape: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that pass a mode shape and little of ``noise[row, look]``; and the noise's rank."""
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
    """A patch of a line's rows and band, and the times at which it holds only noise."""

    patch: Patch
    usable: np.ndarray


@lru_cache(maxsize=16)
def _taper(length: int) -> tuple[np.ndarray, np.ndarray]:
    """A Tukey window of unit power, and its overlap with itself at each lag."""
    edge = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length)) / length
    taper = np.sin(np.pi / 2 * np.minimum(2 * edge / _TAPERED, 1)) ** 2
    taper /= np.linalg.norm(taper)
    size = scipy.fft.next_fast_len(2 * length, real=True)
    overlap = scipy.fft.irfft(np.abs(scipy.fft.rfft(taper, size)) ** 2, size)[:length]
    return taper.astype(np.float32), overlap


@lru_cache(maxsize=16)
def _mode_powers(length: int, fs: float, decay: float) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of a tapered spectrum's bins, and a mode's power in each."""
    memory = _taper(length)[1] * np.exp(-decay / fs * np.arange(length))
    mode = (2 * scipy.fft.fft(memory).real - 1) * np.tanh(decay / fs / 2)
    return np.fft.fftfreq(length, 1 / fs), np.maximum(mode, 1e-12)


def _spectra(
    turned: np.ndarray, patch: Patch, hz: tuple[float, float], decay: float, bins: int
) -> Looks:
    """Of ``turned[..., time]``, for a line between two frequencies.

    They reach some bins aside, but stay within the patch's band.
    """
    length = turned.shape[-1]
    offsets, mode = _mode_powers(length, patch.fs, decay)
    kept = (hz[0] + offsets >= patch.band[0]) & (hz[1] + offsets <= patch.band[1])
    kept[0], kept[bins + 1 : max(length - bins, 0)] = True, False
    spectra = scipy.fft.fft(turned * _taper(length)[0], overwrite_x=True)
    return Looks(spectra[..., kept].astype(complex) * patch.fs**-0.5, offsets[kept], mode[kept])


def on_line(turned: np.ndarray, patch: Patch, hz: float, half: int, decay: float) -> Looks:
    """The bins of a line that lies at 0 Hz in ``turned``, and reaches ``half`` bins aside."""
    return _spectra(turned, patch, (hz, hz), decay, half)


def beside_line(
    turned: np.ndarray, patch: Patch, freqs: np.ndarray, half: int, decay: float
) -> Looks:
    """The bins beside that line, without the leakage of its steady part."""
    taper, first = _taper(turned.shape[1])[0], int(_GUARD * half) + 1
    steady = (turned @ taper / taper.sum())[:, None]
    reach = first + max(_MOST_BINS, _SIDE_REACH * half)
    looks = _spectra(turned - steady, patch, (freqs.min(), freqs.max()), decay, reach)
    bins = np.rint(np.abs(looks.offsets_hz) * len(taper) / patch.fs)
    looks.values[:, bins == 1] /= np.sqrt(1 - _FITTED)
    return looks.only(bins >= first)


def at_other_times(references: list[Reference], hz: float, piece: Span, decay: float) -> Looks:
    """Spectra at this frequency, of stretches as long as the piece, or as long as there are."""
    found = [Looks(np.empty((len(references[0].patch.rows), 0)), np.empty(0), np.empty(0))]
    for reference in references:
        patch = reference.patch
        for start, stop in sorted(runs(reference.usable), key=lambda run: run[0] - run[1])[
            :_MOST_PAUSES
        ]:
            length = min(stop - start, round((piece[1] - piece[0]) * patch.fs))
            if length < max(4, _FEWEST_CYCLES * patch.fs / hz):
                continue
            starts = spaced(start, stop - length, round((stop - start) / length)).astype(int)
            starts = starts[np.argsort(np.abs(patch.times[starts] - piece[0]))[:_MOST_STRETCHES]]
            carrier = phasor(2 * np.pi * (patch.shift_hz - hz) / patch.fs * np.arange(length))
            turned = patch.rows[:, starts[:, None] + np.arange(length)] * carrier
            looks = _spectra(turned, patch, (hz, hz), decay, _MOST_BINS)
            values = looks.values.reshape(len(turned), -1)
            found.append(Looks(values, *np.tile([looks.offsets_hz, looks.mode], len(starts))))
    return together(*found)
