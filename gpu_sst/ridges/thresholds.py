"""The paper's frequency-dependent thresholds, for the map and for each signal."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..transforms import core
from ..transforms.backends.interface import Backend
from ..transforms.backends.row_operations import Array
from ..transforms.plan import Plan
from ..transforms.rows import HOST, RowOperations, Rows, operations_on

_PAPER_LEAD_IN_S = 30.0
_FRAME_WIDTHS = 0.5  # at least, between the frames from which a signal's threshold is taken
_MOST_FRAMES = 32  # about, from which it is taken
_INTERPOLATING = 5  # arrays of a signal's levels exist while they are interpolated


@dataclass(frozen=True)
class NoiseQuantile:
    """A threshold is what the share ``level`` of the quiet cells exceeds in a sliding window."""

    level: float
    window_s: float
    window_hz: float

    def scaled(self, factor: float) -> "NoiseQuantile":
        """For a transform whose window is so many times as long."""
        return NoiseQuantile(self.level, self.window_s * factor, self.window_hz / factor)


def lead_in_frames(times: np.ndarray, quiet: tuple[float, float] | None) -> range:
    """The frames of ambient noise: as given, or else the paper's lead-in."""
    quiet = quiet or (0, _PAPER_LEAD_IN_S)
    frames = range(*np.searchsorted(times, [quiet[0], quiet[1] + 1e-9]))
    if not frames:
        raise InputError(
            f"No frame lies in the quiet interval of {quiet[0]:g} to {quiet[1]:g} s, as frames "
            f"are {times[1]:g} s apart. Lower hop_s, or give a longer interval."
        )
    return frames


def calmest_frames(rows: Rows, plan: Plan, quantile: NoiseQuantile) -> range:
    """The frames of the threshold's window in which band-limited rows have least power."""
    ops = operations_on(rows)
    powers = ops.map_rows(lambda some: ops.summed_squares(ops.fetch(rows, some)), *rows.shape)
    loudness = np.add.reduceat(sum(powers), np.arange(0, rows.shape[1], plan.hop))
    length = round(min(len(loudness), quantile.window_s * plan.fs / plan.hop + 1))
    first = int(np.argmin(np.convolve(loudness, np.ones(length), "valid")))
    return range(first, first + length)


def _window_quantiles(
    ops: RowOperations, values: Array, plan: Plan, quantile: NoiseQuantile
) -> Array:
    """What the share ``level`` of ``values[row, frame, bin]`` exceeds near each bin.

    It is taken every half window, and interpolated between.
    """
    width = min(plan.n_bins, max(1, round(quantile.window_hz / plan.bin_hz)))
    last = plan.n_bins - width
    starts = np.unique(np.r_[np.arange(0, last, max(1, width // 2)), last])
    rank = round((1 - quantile.level) * (values.shape[1] * width - 1))
    windows = [slice(start, start + width) for start in starts.tolist()]
    knots = ops.select(values, windows, np.full((len(starts), 1), rank))[..., 0]
    place = np.interp(np.arange(plan.n_bins), starts + (width - 1) / 2, np.arange(len(starts)))
    below, above = (knots[:, ops.upload(at(place).astype(int))] for at in (np.floor, np.ceil))
    return ops.upload(below + (above - below) * ops.upload((place % 1).astype(values.dtype)))


def paper_threshold(quiet_map: np.ndarray, plan: Plan, quantile: NoiseQuantile) -> np.ndarray:
    """The least, over the quiet time, of a high quantile in a sliding window."""
    length = min(len(quiet_map), round(quantile.window_s * plan.fs / plan.hop) + 1)
    starts = range(0, len(quiet_map) - length + 1, max(1, length // 10))
    windows = (quiet_map[None, start : start + length] for start in starts)
    return np.min(
        [_window_quantiles(HOST, window, plan, quantile)[0] for window in windows], axis=0
    )


class SignalThresholds:
    """The same quantile for each signal on its own, from a few of the quiet frames."""

    def __init__(self, plan: Plan, quiet: range, quantile: NoiseQuantile) -> None:
        skip = max(1, round(_FRAME_WIDTHS * plan.sigma / plan.hop), len(quiet) // _MOST_FRAMES)
        first = -(-quiet.start // skip) if len(quiet) > skip else quiet.start // skip
        self.frames = range(first, (quiet.stop - 1) // skip + 1)
        self.plan, self.quantile = replace(plan, hop=plan.hop * skip), quantile
        self.bytes_each = (len(self.frames) + _INTERPOLATING) * plan.n_bins * plan.dtype.itemsize

    def of(self, backend: Backend, signals: Rows) -> Array:
        """As ``(channel, bin)`` on the backend. It takes ``bytes_each`` for a signal."""
        sizes = core.magnitudes(backend, signals, self.plan, self.frames)
        return _window_quantiles(backend, sizes, self.plan, self.quantile)
