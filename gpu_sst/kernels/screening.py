"""The cells of a coarse STFT that stand out of their background, with a lane for each channel."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from .compiling import kernel, part, small_part
from .fft import FrameFft, store_powers, transform_frame
from .lanes import (
    SORTED_AT_ONCE,
    any_greater,
    empty_lanes,
    if_greater,
    lane_count,
    load,
    sort_slots,
    sorting_network,
    store,
)

LANES = lane_count(np.float32)


class Tables(NamedTuple):
    """One window length, as ``ScreeningTables`` in the backends' ``row_operations`` has it.

    A median times ``to_mean`` is a background, which is kept between ``least`` and ``most``.
    """

    window: ndarray
    fft: FrameFft
    starts: ndarray
    cells: ndarray
    below: ndarray
    share: ndarray
    threshold: ndarray
    aside: ndarray
    prominence: float
    to_mean: float
    least: float
    most: float


class Screen:
    """Holds up to ``LANES`` rows, and three arrays of their size in which to work."""

    def __init__(self, resolutions: list[Tables]) -> None:
        self.resolutions = resolutions
        self.samples = empty_lanes(
            (max(r.starts[-1] + len(r.window) for r in resolutions),), np.float32
        )
        self.spectrum = empty_lanes((max(r.fft.slots for r in resolutions), 2), np.float32)
        self.powers = empty_lanes(
            (max(len(r.starts) * len(r.threshold) for r in resolutions),), np.float32
        )
        self.noise = empty_lanes((max(len(r.threshold) for r in resolutions),), np.float32)
        self.medians = empty_lanes((max(len(r.cells) for r in resolutions) + 1,), np.float32)
        self.ordered = empty_lanes((max(r.cells.shape[1] for r in resolutions),), np.float32)
        self.found = np.empty((len(self.powers), 5))  # of which only the first pages are touched

    def peaks(self, rows: ndarray, usable: list[ndarray]) -> list[ndarray]:
        """For each window length, the peaks as rows of channel, frame, bin, SNR and background.

        Each is on the channel where it is clearest. ``usable[resolution][channel, cell]`` says
        which columns of ``cells`` count for the background.
        """
        self.samples[:, len(rows) :] = 0
        self.samples[:, : len(rows)] = rows.T
        found = []
        for resolution, counted in zip(self.resolutions, usable, strict=True):
            hidden, middles = _all_counted(resolution.cells.shape[1])
            if np.count_nonzero(counted) < counted.size:
                hidden = hidden.copy()
                hidden[:, : len(rows)] = np.where(counted.T, 0, np.inf)
                middles = (hidden == 0).sum(axis=0) // 2
            count = _screen(
                self.samples, resolution, hidden, middles,
                sorting_network(len(hidden)), sorting_network(len(resolution.aside)), self.spectrum,
                self.powers, self.medians, self.noise, self.ordered, self.found,
            )  # fmt: skip
            found.append(self.found[:count].copy())
        return found


@cache
def _all_counted(cells: int) -> tuple[ndarray, ndarray]:
    """What is added to each cell to hide it, and each lane's place of the median."""
    return np.zeros((cells, LANES), np.float32), np.full(LANES, cells // 2)


@part
def _sort(values: ndarray, network: ndarray) -> None:
    for i in range(len(network)):
        a, b = load(values, network[i, 0]), load(values, network[i, 1])
        store(values, network[i, 0], if_greater(a, b, b, a))
        store(values, network[i, 1], if_greater(a, b, a, b))


@small_part
def _snr(powers: ndarray, noise: ndarray, row: int, k: int, step: int, last: int) -> Any:
    """Of the bin ``step`` from ``k``; or beyond the spectrum's ends, of that on the other side."""
    at = k + step if 0 < k + step <= last else min(max(k - step, 0), last)
    return load(powers, row + at) / load(noise, at)


@small_part
def _stands_out(powers: ndarray, row: int, noise: ndarray, threshold: ndarray, first: int) -> bool:
    """Whether any cell of a frame does. Few do, and this loop has nothing else to keep at hand."""
    for k in range(first, len(threshold)):
        if any_greater(load(powers, row + k), load(noise, k) * threshold[np.uintp(k)]):
            return True
    return False


@kernel
def _screen(
    samples: ndarray,
    resolution: Tables,
    hidden: ndarray,
    middles: ndarray,
    cell_network: ndarray,
    side_network: ndarray,
    spectrum: ndarray,
    powers: ndarray,
    medians: ndarray,
    noise: ndarray,
    ordered: ndarray,
    found: ndarray,
) -> int:
    bins, sides, count = len(resolution.threshold), len(resolution.aside), 0
    fft, window = resolution.fft, resolution.window
    for frame in range(len(resolution.starts)):
        transform_frame(
            samples, resolution.starts[frame], np.intp(0), window, fft, spectrum, spectrum
        )
        store_powers(spectrum, fft, powers, frame * bins)

    for knot in range(len(resolution.cells)):
        for i in range(len(hidden)):
            store(ordered, i, load(powers, resolution.cells[knot, i]) + load(hidden, i))
        if len(hidden) == SORTED_AT_ONCE:
            sort_slots(ordered)
        else:
            _sort(ordered, cell_network)
        for lane in range(LANES):
            level = ordered[middles[lane], lane] * resolution.to_mean
            medians[knot, lane] = min(max(level, resolution.least), resolution.most)
    store(medians, len(resolution.cells), 0)  # a bin on the last knot has no share of a next
    for k in range(bins):
        below, share = resolution.below[k], resolution.share[k]
        store(noise, k, load(medians, below) * (1 - share) + load(medians, below + 1) * share)

    first = 0
    while first < bins and resolution.threshold[first] == np.inf:
        first += 1
    for frame in range(len(resolution.starts)):
        row = frame * bins
        if not _stands_out(powers, row, noise, resolution.threshold, first):
            continue
        for k in range(bins):
            cell, least = load(powers, row + k), load(noise, k) * resolution.threshold[k]
            if not any_greater(cell, least):
                continue
            own = if_greater(cell, least, cell / load(noise, k), 0)
            for step in range(-1, 2, 2):
                own = if_greater(_snr(powers, noise, row, k, step, bins - 1), own, 0, own)
            for i in range(sides):
                store(ordered, i, _snr(powers, noise, row, k, resolution.aside[i], bins - 1))
            _sort(ordered, side_network)
            beside = load(ordered, (sides - 1) // 2) + load(ordered, sides // 2)
            store(ordered, 0, if_greater(own, beside * (resolution.prominence / 2), own, 0))
            best = 0
            for lane in range(LANES):
                best = lane if ordered[0, lane] > ordered[0, best] else best
            if ordered[0, best] > 0:
                found[count, 0], found[count, 1], found[count, 2] = best, frame, k
                found[count, 3], found[count, 4] = ordered[0, best], noise[k, best]
                count += 1
    return count
