"""Screening: where any channel stands out of its own background, in windows of any length.

Each rung of the ladder is a coarse STFT with a Hann window. A cell's background is a median of the
cells around it: mostly over time for short windows, where a burst is rarer than noise, and over
frequency for long ones, where a line is narrower than any mode. A rung needs nothing of the
others, and a frame nothing but its samples and that background.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..recordings.cleaning import Signals
from ..threads import map_parallel
from .scales import CYCLES_MARGIN, FEWEST_CYCLES

_RUNG_RATIO = 2.5  # a burst loses about 1 dB in the nearest window
_SHORTEST_CYCLES = 2 * FEWEST_CYCLES  # of the band's top, in the shortest window or the next
# A background is the median of this many cells, which is good to about 20%.
_CELLS = 64
# With fewer frames than this a line may fill them, and the median must span this many bins.
_MANY_FRAMES, _BINS_AROUND_A_LINE, _FEWEST_BINS = 12, 24, 3
_RELATIVE_WIDTH = 0.06  # of its frequency: wider than a wandering line, about as wide as a mode
_LOOKS_PER_CELL = 0.4  # a median of overlapping cells is worth a mean of this share of them
# The gate lets noise through about this often in each octave of each rung, per 10 minutes. It
# sets only the cost, since every seed is tested. Above the cap, lines that pass would be lost.
_STRAYS, _STRAYS_S, _HIGHEST_GATE = 0.1, 600.0, 18.0
# A jolt raises all of a frame. A line exceeds the bins this far aside by this factor.
_ASIDE, _PROMINENCE = np.r_[-6:-1, 2:7], 12.0
_MOSTLY_RECORDED = 0.7  # of a window; a frame with less would lower the background
_SAMPLES_AT_ONCE = 2**17  # stay in cache
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fill an interval evenly


@dataclass(frozen=True)
class Seed:
    """A cell that stands out: ``contrast`` is its power over ``noise``, and exceeds ``gate``."""

    channel: int
    samples: slice
    time_s: float
    length_s: float
    hz: float
    contrast: float
    noise: float
    gate: float


def hann(length: int) -> np.ndarray:
    """A window through which noise of unit variance has unit power."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    return (window / np.linalg.norm(window)).astype(np.float32)


def find_seeds(
    whitened: np.ndarray, signals: Signals, band: tuple[float, float], leniency: float
) -> list[Seed]:
    """The seeds of all rungs, clearest first. ``leniency`` multiplies what noise gets through."""
    lengths = [whitened.shape[1]]
    while lengths[-1] * band[1] / signals.fs > _SHORTEST_CYCLES * np.sqrt(_RUNG_RATIO):
        lengths.append(scipy.fft.next_fast_len(round(lengths[-1] / _RUNG_RATIO), real=True))
    strays = _STRAYS * leniency * max(1, signals.end_s / _STRAYS_S)
    rungs = [_Rung(length, signals, band, strays) for length in lengths]
    size = max(1, _SAMPLES_AT_ONCE // whitened.shape[1])

    def screen(first: int) -> list[np.ndarray]:
        rows = range(first, min(first + size, len(whitened)))
        recorded = signals.recorded(rows, slice(None))
        gaps = None if recorded.all() else recorded
        return [rung.peaks(whitened[first : rows.stop], gaps, first) for rung in rungs]

    found = zip(*map_parallel(screen, range(0, len(whitened), size)), strict=True)
    seeds = [s for rung, parts in zip(rungs, found, strict=True) for s in rung.seeds(parts)]
    return sorted(seeds, key=lambda seed: -seed.contrast)


class _Rung:
    """One window length, with frames that overlap by half and reach both ends of the record."""

    def __init__(
        self, length: int, signals: Signals, band: tuple[float, float], strays: float
    ) -> None:
        self.fs, self.window = signals.fs, hann(length)
        self.n_fft = scipy.fft.next_fast_len(length, real=True)
        spare = signals.values.shape[1] - length
        self.starts = np.linspace(0, spare, -(-2 * spare // length) + 1).round().astype(int)
        bins, frames = np.arange(self.n_fft // 2 + 1), len(self.starts)

        fewest = _BINS_AROUND_A_LINE if frames < _MANY_FRAMES else _FEWEST_BINS
        knots = [0.0]
        while knots[-1] < bins[-1]:
            knots.append(knots[-1] + max(fewest, _RELATIVE_WIDTH * knots[-1]) / 2)
        widths = np.clip(_RELATIVE_WIDTH * np.array(knots), fewest, max(fewest, len(bins)))
        widths = np.minimum(widths, len(bins) - 1)
        lowest = np.clip(knots - widths / 2, 1, len(bins) - widths)
        steps = np.arange(_CELLS)
        cell_bins = (lowest[:, None] + widths[:, None] * (steps + 0.5) / _CELLS).astype(int)
        self.cell_frames = (steps * _GOLDEN % 1 * frames).astype(int)
        self.cells = self.cell_frames * len(bins) + cell_bins
        place = np.interp(bins, knots, np.arange(len(knots)))
        self.below, self.above = place.astype(int), np.ceil(place).astype(int)
        self.share = np.float32(place % 1)

        looks = _LOOKS_PER_CELL * np.minimum(_CELLS, frames * np.interp(bins, knots, widths))
        tries = np.maximum(len(signals.values) * frames * bins / strays, np.exp(1))
        self.gate = np.minimum(looks * (tries ** (1 / looks) - 1), _HIGHEST_GATE)
        first, last = (hz * self.n_fft / self.fs for hz in band)
        first = max(first - 1, CYCLES_MARGIN * FEWEST_CYCLES)
        self.gate[-1] *= 2  # at Nyquist a cell is real, and so twice as variable
        self.gate[(bins < first) | (bins > last + 1)] = np.inf

    def peaks(self, rows: np.ndarray, recorded: np.ndarray | None, first: int) -> np.ndarray:
        """Channel, frame, bin, contrast and noise of each cell that passes, as rows."""
        frames = sliding_window_view(rows, len(self.window), axis=1)[:, self.starts]
        frames *= self.window
        spectra = scipy.fft.rfft(frames, self.n_fft, overwrite_x=True)
        power = np.square(spectra.real) + np.square(spectra.imag)
        noise = self._background(power, recorded)
        channel, frame, k = np.nonzero(power > (noise * self.gate).astype(np.float32)[:, None])

        def contrast(offsets: np.ndarray) -> np.ndarray:
            last = power.shape[2] - 1
            at = k[:, None] + offsets
            at = np.clip(np.where((at < 1) | (at > last), k[:, None] - offsets, at), 0, last)
            return power[channel[:, None], frame[:, None], at] / noise[channel[:, None], at]

        own = contrast(np.array([0, -1, 1]))
        line = (own.argmax(axis=1) == 0) & (
            own[:, 0] > _PROMINENCE * np.median(contrast(_ASIDE), axis=1)
        )
        return np.column_stack([channel + first, frame, k, own[:, 0], noise[channel, k]])[line]

    def _background(self, power: np.ndarray, recorded: np.ndarray | None) -> np.ndarray:
        """The mean power of noise, ``(channel, bin)``. A filled gap is silent, and is left out."""
        cells = power.reshape(len(power), -1)[:, self.cells]
        counts = np.full(len(power), _CELLS)
        if recorded is not None:
            shares = sliding_window_view(recorded, len(self.window), 1)[:, self.starts].mean(axis=2)
            usable = shares >= _MOSTLY_RECORDED * shares.max(axis=1, keepdims=True)
            cells = np.where(usable[:, None, self.cell_frames], cells, np.inf)
            counts = usable[:, self.cell_frames].sum(axis=1)
        cells.sort(axis=2)
        medians = cells[np.arange(len(power)), :, counts // 2] / np.float32(np.log(2))
        medians = np.clip(medians, 1e-20, 1e30)
        return medians[:, self.below] * (1 - self.share) + medians[:, self.above] * self.share

    def seeds(self, parts: tuple[np.ndarray, ...]) -> list[Seed]:
        """One seed for each cell, on the channel where it is clearest."""
        peaks, length = np.vstack(parts), len(self.window)
        peaks = peaks[np.argsort(-peaks[:, 3], kind="stable")]
        peaks = peaks[np.unique(peaks[:, 1] * self.n_fft + peaks[:, 2], return_index=True)[1]]
        return [
            Seed(
                int(channel), slice(start, start + length), (start + length / 2) / self.fs,
                length / self.fs, k * self.fs / self.n_fft, contrast, noise, self.gate[int(k)],
            )
            for (channel, _, k, contrast, noise), start in zip(
                peaks.tolist(), self.starts[peaks[:, 1].astype(int)].tolist(), strict=True
            )
        ]  # fmt: skip
