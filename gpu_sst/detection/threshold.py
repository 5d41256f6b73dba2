"""The paper's frequency-dependent thresholds, for the map and for each signal."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..options import Options
from ..transforms import core
from ..transforms.backends.interface import Array, Backend
from ..transforms.plan import Plan

_PAPER_LEAD_IN_S = 30.0
# A signal's threshold is taken from frames at least this many widths apart, and from this many.
_FRAME_WIDTHS, _MOST_FRAMES = 0.5, 32


def lead_in_frames(times: np.ndarray, options: Options) -> range:
    """The frames of ambient noise: as given, or else the paper's lead-in."""
    quiet = options.quiet or (0, _PAPER_LEAD_IN_S)
    frames = range(*np.searchsorted(times, [quiet[0], quiet[1] + 1e-9]))
    if not frames:
        raise InputError(
            f"No frame lies in the quiet interval of {quiet[0]:g} to {quiet[1]:g} s, as frames "
            f"are {times[1]:g} s apart. Lower hop_s, or give a longer interval."
        )
    return frames


def calmest_frames(rows: np.ndarray, plan: Plan, options: Options) -> range:
    """The frames of the threshold's window in which band-limited rows have least power."""
    loudness = np.add.reduceat(
        np.einsum("ct,ct->t", rows, rows, dtype=float), np.arange(0, rows.shape[1], plan.hop)
    )
    length = round(min(len(loudness), options.threshold_window_s * plan.fs / plan.hop + 1))
    first = int(np.argmin(np.convolve(loudness, np.ones(length), "valid")))
    return range(first, first + length)


def _window_quantiles(xp: Array, values: Array, plan: Plan, options: Options) -> Array:
    """What the share ``false_alarm_level`` of ``values[..., frame, bin]`` exceeds near each bin.

    It is taken every half window, and interpolated between.
    """
    width = min(plan.n_bins, max(1, round(options.threshold_window_hz / plan.bin_hz)))
    last = plan.n_bins - width
    starts = np.unique(np.r_[np.arange(0, last, max(1, width // 2)), last])
    cells = values.swapaxes(-1, -2)[..., xp.asarray(starts[:, None] + np.arange(width)), :]
    cells = xp.sort(cells.reshape(*values.shape[:-2], len(starts), -1), axis=-1)
    knots = cells[..., round((1 - options.false_alarm_level) * (cells.shape[-1] - 1))]
    place = np.interp(np.arange(plan.n_bins), starts + (width - 1) / 2, np.arange(len(starts)))
    below, above = (xp.asarray(rounded(place).astype(int)) for rounded in (np.floor, np.ceil))
    share = xp.asarray((place % 1).astype(values.dtype))
    return knots[..., below] + (knots[..., above] - knots[..., below]) * share


def paper_threshold(quiet_map: np.ndarray, plan: Plan, options: Options) -> np.ndarray:
    """The least, over the quiet time, of a high quantile in a sliding window."""
    length = min(len(quiet_map), round(options.threshold_window_s * plan.fs / plan.hop) + 1)
    starts = range(0, len(quiet_map) - length + 1, max(1, length // 10))
    levels = [_window_quantiles(np, quiet_map[s : s + length], plan, options) for s in starts]
    return np.min(levels, axis=0)


def signal_thresholds(
    backend: Backend, signals: Array, plan: Plan, quiet: range, options: Options
) -> Array:
    """The same quantile for each signal on its own, as ``(channel, bin)`` on the backend."""
    skip = max(1, round(_FRAME_WIDTHS * plan.sigma / plan.hop), len(quiet) // _MOST_FRAMES)
    first = -(-quiet.start // skip) if len(quiet) > skip else quiet.start // skip
    frames, coarse = range(first, (quiet.stop - 1) // skip + 1), replace(plan, hop=plan.hop * skip)
    levels = backend.empty((signals.shape[0], plan.n_bins), plan.dtype)

    def measure(group: slice) -> None:
        sizes = core.magnitudes(backend, signals[group], coarse, frames)
        levels[group] = _window_quantiles(backend.xp, sizes, plan, options)

    backend.in_groups(
        signals.shape[0], 8 * len(frames) * plan.n_bins * plan.dtype.itemsize, measure
    )
    return levels
