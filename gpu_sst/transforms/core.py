"""The batched operations, each a pass over tiles of (channel, frame) on any backend.

Signals are ``(channel, sample)``, C-contiguous and of the plan's dtype: an array on the host or on
the backend's device, or rows that the backend holds. Results come down tile by tile, so the memory
that a device needs does not grow with the record.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..errors import InputError
from .backends.interface import Backend, Tile
from .backends.row_operations import Array
from .plan import Plan


def coefficients(backend: Backend, signals: Array, plan: Plan) -> Array:
    """The transform itself, as ``(channel, frame, bin)``, on the device only if the signals are."""
    channels, samples = signals.shape
    frames = plan.n_frames(samples)
    out = backend.empty_beside(signals, (channels, frames, plan.n_bins), plan.complex_dtype)
    backend.for_each_tile(
        signals, plan, range(frames), lambda t: backend.squeeze(t, plan, plan.order, out)
    )
    return out


def power_maps(backend: Backend, signals: Array, plan: Plan, orders: Sequence[int]) -> np.ndarray:
    """Squared magnitudes summed over channels, as ``(order, frame, bin)``.

    The orders, none above the plan's, share their FFTs.
    """
    frames = plan.n_frames(signals.shape[1])
    maps = np.zeros((len(orders), frames, plan.n_bins), np.float64)
    add = partial(backend.add_power, plan=plan, orders=orders, totals=maps)
    backend.for_each_tile(signals, plan, range(frames), add, summing=True)
    return maps


def magnitudes(backend: Backend, signals: Array, plan: Plan, frames: range) -> Array:
    """Magnitudes over a few consecutive frames, as ``(channel, frame, bin)`` on the backend."""
    out = backend.xp.empty((signals.shape[0], len(frames), plan.n_bins), plan.dtype)

    def store(tile: Tile) -> None:
        at = slice(tile.frames.start - frames.start, tile.frames.stop - frames.start)
        backend.xp.abs(backend.squeeze(tile, plan, plan.order), out=out[tile.channels, at])

    backend.for_each_tile(signals, plan, frames, store)
    return out


def ridge_sums(
    backend: Backend,
    signals: Array,
    plan: Plan,
    centres: np.ndarray,
    levels: Array,
    widths: tuple[int, int],
) -> np.ndarray:
    """Hard-threshold filtering: complex amplitudes along ridges, as ``(ridge, channel, frame)``.

    ``centres`` is ``(ridge, frame)``, in bins of the band, and -1 where a ridge is absent. Each sum
    takes ``widths[0]`` bins to either side, and goes on, up to ``widths[1]``, while the magnitude
    stays above ``levels[channel, bin]``, which is on the backend.
    """
    out = np.zeros((len(centres), signals.shape[0], centres.shape[1]), plan.complex_dtype)
    bins = np.ascontiguousarray(centres, np.int32)

    def collect(tile: Tile) -> None:
        backend.band_sums(tile, plan, bins, levels, widths, out)

    present = np.flatnonzero((centres >= 0).any(axis=0))
    backend.for_each_tile(signals, plan, range(present[0], present[-1] + 1), collect)
    return out


def inverse(backend: Backend, values: Array, plan: Plan, n_samples: int) -> Array:
    """Signals from ``(channel, frame, bin)``, on the device only if those are.

    A frame gives the signal at its centre as a plain sum, and near its centre by advancing each
    bin's phase. Two neighbouring frames are cross-faded. For the STFT that is exact once the
    window is divided out; squeezed frames have lost the window, so their error grows with the hop.
    """
    limit = max(1, min(plan.half, int(plan.sigma * (0.5 if plan.order else 3.0))))
    if plan.hop > limit:
        raise InputError(
            f"hop={plan.hop} is too large to invert: this window allows up to {limit} samples. "
            "Transform again with a smaller hop or a larger window_std."
        )
    lag = np.arange(n_samples) % plan.hop
    has_next = np.arange(n_samples) // plan.hop + 1 < values.shape[1]
    fade = np.stack([plan.hop - lag, lag * has_next]).astype(np.float64)
    carried = (
        1.0 if plan.order else np.exp(-0.5 * (np.stack([lag, plan.hop - lag]) / plan.sigma) ** 2)
    )
    weights = fade / (fade * carried).sum(axis=0)
    turns = np.exp(2j * np.pi * np.arange(plan.n_fft) / plan.n_fft)
    return backend.synthesise(
        values, weights.astype(plan.dtype), turns.astype(plan.complex_dtype), plan
    )
