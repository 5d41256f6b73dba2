"""The STFT, FSST and FSST2 as one loop: framing, FFTs, estimate, scatter, and what is kept.

Each lane takes one frame, counted through a tile channel by channel, so that one long signal fills
the lanes as well as many short ones. No lane sees another, and nothing but the result leaves the
cache.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .compiling import kernel, part
from .fft import Fft, bin_of, transform_frame
from .lanes import (
    add_pair,
    conj,
    empty_lanes,
    if_greater,
    imag,
    lane_count,
    power,
    rint,
    store,
    store_indices,
    store_pairs,
    transpose,
)


class Scratch(NamedTuple):
    """Working arrays. Those named ``flat`` are views, and ``moved`` has a row for each lane.

    ``starts``, ``slots`` and ``rows`` point each lane at its frame, its slot and its row.
    ``cells`` and ``targets`` point into ``moved`` too, but count complex numbers.
    """

    frame: ndarray
    flat_frame: ndarray
    spectra: ndarray
    spare: ndarray
    flat_spare: ndarray
    moved: ndarray
    starts: ndarray
    slots: ndarray
    rows: ndarray
    cells: ndarray
    targets: ndarray


def scratch_for(windows: ndarray, fft: Fft) -> Scratch:
    (count, width), dtype = windows.shape, windows.dtype
    lanes, bins = lane_count(dtype), len(fft.places)
    # An odd number of vectors in a row keeps the rows from evicting each other.
    row = (-(-2 * bins // lanes) | 1) * lanes
    frame = empty_lanes((width + lanes,), dtype)
    spare = empty_lanes((max(fft.size, row // 2), 2), dtype)
    index = np.arange(lanes, dtype=np.intp)
    return Scratch(
        frame, frame.ravel(), empty_lanes((count, fft.size, 2), dtype), spare, spare.ravel(),
        empty_lanes((row,), dtype).ravel(), 0 * index, lanes * index, row * index,
        (row // 2 * index).astype(np.int32), np.empty(bins * lanes, np.int32),
    )  # fmt: skip


@part
def _move(order: int, fft: Fft, n_fft: int, reach: float, floor: float, scratch: Scratch) -> None:
    """Fill ``scratch.moved`` from the spectra: see docs/method.md for the estimates."""
    bins, lanes, moved = len(fft.places), len(scratch.rows), scratch.moved
    plain, sloped, curved = (
        scratch.spectra[0],
        scratch.spectra[min(order, 1)],
        scratch.spectra[order],
    )
    for i in range(0, len(moved) if order else 0, lanes):
        store(moved, i, 0)
    for k in range(bins):
        g = bin_of(plain, fft, k)
        # 0 Hz and Nyquist have no mirror image, so they count once wherever they go.
        value = g * (0.5 if k == 0 or 2 * k == n_fft else 1.0)
        if order == 0:
            store(scratch.spare, k, value)
            continue
        inverse = conj(g) * (1 / power(g))
        r = bin_of(sloped, fft, k) * inverse
        shift = imag(r)
        if order == 2:
            v = bin_of(curved, fft, k) * inverse - r * r
            shift = if_greater(power(v), floor, imag(r * conj(v)) / power(v), shift)
        target = rint(shift * reach) + k
        target = if_greater(target, -1, target, k)
        store_indices(scratch.targets, k, if_greater(bins, target, target, k), scratch.cells)
        store_pairs(scratch.spare, k, value)
    # Neighbouring sums belong to different lanes, so none waits for another.
    for i in range(bins * lanes if order else 0):
        add_pair(moved, scratch.targets[i], scratch.spare, i)
    for i in range(0, 0 if order else 2 * bins, lanes):
        transpose(scratch.flat_spare, scratch.slots, i * lanes, moved, scratch.rows, i)


@part
def _keep(moved: ndarray, gain: float, out: ndarray) -> None:
    for i in range(len(out)):
        out[i] = moved[i] * gain


@part
def _add_power(moved: ndarray, gain: float, total: ndarray) -> None:
    squared = np.float64(gain) * gain
    for k in range(len(total)):
        x, y = moved[2 * k], moved[2 * k + 1]
        total[k] += squared * (x * x + y * y)


@kernel
def squeeze(
    samples: ndarray,
    gains: ndarray,
    frames: int,
    hop: int,
    windows: ndarray,
    fft: Fft,
    n_fft: int,
    reach: float,
    floor: float,
    orders: ndarray,
    first_bin: int,
    scratch: Scratch,
    values: ndarray,
    maps: ndarray,
    first_channel: int,
    first_frame: int,
) -> None:
    """Transform a tile, and add to ``maps[order, frame, bin]`` or else fill ``values``.

    ``samples`` holds the channels end to end, each with a vector's length to spare. ``values`` is
    ``(channel, frame, bin)``, as pairs of reals. ``reach`` is the window's spectral spread in bins,
    and ``floor`` the square of second order's.
    """
    lanes, count, span = len(scratch.rows), len(gains) * frames, len(samples) // len(gains)
    for first in range(0, count, lanes):
        for lane in range(lanes):
            job = min(first + lane, count - 1)
            scratch.starts[lane] = job // frames * span + job % frames * hop
        for i in range(0, windows.shape[1], lanes):
            transpose(samples, scratch.starts, i, scratch.flat_frame, scratch.slots, i * lanes)
        for w in range(len(windows)):
            transform_frame(
                scratch.frame, np.intp(0), windows[w], fft, scratch.spectra[w], scratch.spare
            )
        for index in range(len(orders)):
            _move(orders[index], fft, n_fft, reach, floor, scratch)
            for job in range(first, min(first + lanes, count)):
                channel, frame = job // frames, first_frame + job % frames
                row = scratch.rows[job - first] + 2 * first_bin
                if len(maps):
                    _add_power(scratch.moved[row:], gains[channel], maps[index, frame])
                else:
                    out = values[first_channel + channel, frame]
                    _keep(scratch.moved[row:], gains[channel], out)
