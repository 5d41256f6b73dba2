"""Screening: where any channel stands out of its own background, in windows of any length.

Each window length gives a coarse STFT with a Hann window. A cell's background is a median of the
cells around it: mostly over time for short windows, where a burst is rarer than noise, and over
frequency for long ones, where a tone is narrower than any mode. A window length needs nothing of
the others, and a frame nothing but its samples and that background.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..caching import cache_if_short
from ..intervals import Span
from ..recordings.signals import Signals
from ..transforms.rows import Rows, ScreeningTables, operations_on
from .decisions import DecisionLog, Entry, Screened
from .scales import CYCLES_MARGIN, FEWEST_CYCLES

WINDOW_RATIO = 2.5  # a burst loses about 1 dB in the nearest window
_SHORTEST_CYCLES = 2 * FEWEST_CYCLES  # of the band's top, in the shortest window or the next
# A background is the median of this many cells, which is good to about 20%.
_CELLS = 64
_MANY_FRAMES = 12  # with fewer, a tone may fill them all
_BINS_AROUND_A_TONE = 24  # that a background's median must then span
_FEWEST_BINS = 3  # that it spans otherwise
_RELATIVE_WIDTH = 0.06  # of its frequency: wider than a wandering tone, about as wide as a mode
_AVERAGES_PER_CELL = 0.4  # a median of overlapping cells is worth a mean of this share of them
# Triggers of noise in each octave of each window length. That sets only the cost, since every
# trigger is tested.
_STRAYS = 0.1
_STRAYS_S = 600.0  # the time in which so many come; a shorter record gets as many
_HIGHEST_THRESHOLD = 18.0  # the SNR above which tones that pass the tests would be lost
ASIDE = np.r_[-6:-1, 2:7]  # bins from a cell, with which it is compared
PROMINENCE = 12.0  # times their median; a transient raises all of a frame, but a tone does not
_MOSTLY_RECORDED = 0.7  # of a window; a frame with less would lower the background
_LOGGED_THRESHOLDS = 12  # of each window length; they change slowly with the frequency
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fill an interval evenly


@dataclass(frozen=True, eq=False)
class Trigger:
    """A cell that stands out: ``snr`` is its power over ``noise``, and exceeds ``threshold``."""

    channel: int
    samples: slice
    time_s: float
    length_s: float
    hz: float
    snr: float
    noise: float
    threshold: float
    entry: Entry


@cache_if_short(32)
def hann(length: int) -> np.ndarray:
    """A window through which noise of unit variance has unit power."""
    window = np.sin(np.float32(np.pi / length) * np.arange(0.5, length, dtype=np.float32)) ** 2
    return window / np.float32(np.linalg.norm(window.astype(float)))


def find_triggers(
    whitened: Rows, signals: Signals, band: tuple[float, float], leniency: float, log: DecisionLog
) -> list[Trigger]:
    """The triggers of all windows, clearest first. ``leniency`` multiplies those of noise."""
    lengths = [whitened.shape[1]]
    while lengths[-1] * band[1] / signals.fs > _SHORTEST_CYCLES * np.sqrt(WINDOW_RATIO):
        lengths.append(scipy.fft.next_fast_len(round(lengths[-1] / WINDOW_RATIO), real=True))
    strays = _STRAYS * leniency * max(1, signals.end_s / _STRAYS_S)
    resolutions = [_Resolution(length, signals, band, strays) for length in lengths]
    has_gap = (~signals.presence.min(axis=1)).tolist()

    def usable(rows: range) -> list[np.ndarray]:
        if not any(has_gap[signals.channels[row].presence] for row in rows):
            return [np.ones((len(rows), _CELLS), bool)] * len(resolutions)
        recorded = signals.recorded(rows, slice(None))
        return [resolution.usable(recorded) for resolution in resolutions]

    found = operations_on(whitened).screen(
        whitened, [resolution.tables for resolution in resolutions], usable
    )
    triggers: list[Trigger] = []
    for resolution, peaks in zip(resolutions, found, strict=True):
        triggers += resolution.triggers(peaks, log)
    return sorted(triggers, key=lambda trigger: -trigger.snr)


class _Resolution:
    """One window length, with frames that overlap by half and reach both ends of the record."""

    def __init__(
        self, length: int, signals: Signals, band: tuple[float, float], strays: float
    ) -> None:
        self.fs, self.length, self.channels = signals.fs, length, signals.channels
        self.n_fft = scipy.fft.next_fast_len(length, real=True)
        spare = signals.values.shape[1] - length
        self.starts = np.linspace(0, spare, -(-2 * spare // length) + 1).round().astype(int)
        bins, frames = np.arange(self.n_fft // 2 + 1), len(self.starts)

        fewest = _BINS_AROUND_A_TONE if frames < _MANY_FRAMES else _FEWEST_BINS
        knots = [0.0]
        while knots[-1] < bins[-1]:
            knots.append(knots[-1] + max(fewest, _RELATIVE_WIDTH * knots[-1]) / 2)
        widths = np.clip(_RELATIVE_WIDTH * np.array(knots), fewest, max(fewest, len(bins)))
        widths = np.minimum(widths, len(bins) - 1)
        lowest = np.clip(knots - widths / 2, 1, len(bins) - widths)
        steps = np.arange(_CELLS)
        cell_bins = (lowest[:, None] + widths[:, None] * (steps + 0.5) / _CELLS).astype(int)
        self.cell_frames = (steps * _GOLDEN % 1 * frames).astype(int)
        cells = self.cell_frames * len(bins) + cell_bins
        place = np.interp(bins, knots, np.arange(len(knots)))

        averages = _AVERAGES_PER_CELL * np.minimum(_CELLS, frames * np.interp(bins, knots, widths))
        trials_factor = np.maximum(len(signals.values) * frames * bins / strays, np.exp(1))
        self.threshold = np.minimum(
            averages * (trials_factor ** (1 / averages) - 1), _HIGHEST_THRESHOLD
        )
        first, last = (hz * self.n_fft / self.fs for hz in band)
        first = max(first - 1, CYCLES_MARGIN * FEWEST_CYCLES)
        self.threshold[-1] *= 2  # at Nyquist a cell is real, and so twice as variable
        self.threshold[(bins < first) | (bins > last + 1)] = np.inf

        self.tables = ScreeningTables(
            hann(length), self.n_fft, self.starts, cells, place.astype(int),
            (place % 1).astype(np.float32), self.threshold.astype(np.float32), ASIDE, PROMINENCE,
        )  # fmt: skip

    def usable(self, recorded: np.ndarray) -> np.ndarray:
        """The cells that count for each row's background. A filled gap is silent, and does not."""
        counts = sliding_window_view(recorded, self.length, 1)[:, self.starts].sum(axis=2)
        return (counts >= _MOSTLY_RECORDED * counts.max(axis=1, keepdims=True))[:, self.cell_frames]

    def triggers(self, peaks: np.ndarray, log: DecisionLog) -> list[Trigger]:
        """One trigger for each cell, on the channel where it is clearest."""
        length, length_s, found = self.length, self.length / self.fs, []
        if (searched := np.flatnonzero(np.isfinite(self.threshold))).size:
            bins = np.geomspace(searched[0], searched[-1], _LOGGED_THRESHOLDS).round().astype(int)
            freqs = bins * self.fs / self.n_fft
            log.screened.append(Screened(length_s, freqs.tolist(), self.threshold[bins].tolist()))
        peaks = peaks[np.lexsort((peaks[:, 0], -peaks[:, 3]))]
        peaks = peaks[np.unique(peaks[:, 1] * self.n_fft + peaks[:, 2], return_index=True)[1]]
        starts = self.starts[peaks[:, 1].astype(int)].tolist()
        for (row, _, k, snr, noise), start in zip(peaks.tolist(), starts, strict=True):
            hz, time_s = k * self.fs / self.n_fft, (start + length / 2) / self.fs
            channel, span = self.channels[int(row)], Span.around(time_s, length_s / 2)
            entry = log.add(Entry("trigger", hz, hz, *span, snr, channel.name, channel.unit))
            samples, threshold = slice(start, start + length), self.threshold[int(k)]
            found.append(
                Trigger(int(row), samples, time_s, length_s, hz, snr, noise, threshold, entry)
            )
        return found
