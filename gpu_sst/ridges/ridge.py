"""Ridge tracking: Algorithm 1 of the paper."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import kernels
from ..options import Options
from ..series import median
from ..transforms.plan import Plan

_PEEL_SPREADS = (3, 1)  # what a tone covers on each side: in the STFT, and once squeezed


@dataclass(frozen=True, eq=False)
class Ridge:
    """An oscillation's frequency over time.

    Attributes
    ----------
    times, freqs : ndarray
        Ascending seconds, and the frequency in Hz at each.
    start_s, end_s, duration_s : float
        Its span in time.
    median_hz : float
        The median of ``freqs``.

    Examples
    --------
    >>> import gpu_sst
    >>> event = gpu_sst.simulate([gpu_sst.Forcing(bus=2, frequency_hz=0.8)], machines=3)
    >>> ridge = gpu_sst.analyze(event).components[0].ridge
    >>> print(f"{ridge.median_hz:.2f} Hz for {ridge.duration_s / 60:.0f} minute")
    0.80 Hz for 1 minute
    """

    times: np.ndarray
    freqs: np.ndarray

    def __post_init__(self) -> None:
        vars(self).update(times=np.asarray(self.times), freqs=np.asarray(self.freqs))

    @cached_property
    def start_s(self) -> float:
        return float(self.times[0])

    @cached_property
    def end_s(self) -> float:
        return float(self.times[-1])

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @cached_property
    def median_hz(self) -> float:
        return float(median(self.freqs))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The frequency at any times. Beyond the ridge's ends it is held.

        Parameters
        ----------
        times : ndarray
            Seconds from the recording's first sample.

        Returns
        -------
        ndarray
            Hz.

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> ridge = gpu_sst.Ridge(times=np.array([10.0, 20.0]), freqs=np.array([0.5, 0.7]))
        >>> ridge.at(np.array([0, 15]))
        array([0.5, 0.6])
        """
        return np.interp(times, self.times, self.freqs)

    def covers(self, times: np.ndarray) -> np.ndarray:
        """Whether times lie between the ridge's start and its end.

        Parameters
        ----------
        times : ndarray
            Seconds from the recording's first sample.

        Returns
        -------
        ndarray of bool

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> ridge = gpu_sst.Ridge(times=np.array([10.0, 20.0]), freqs=np.array([0.5, 0.7]))
        >>> ridge.covers(np.array([0, 15]))
        array([False,  True])
        """
        return (times >= self.start_s - 1e-9) & (times <= self.end_s + 1e-9)

    def phase(self, times: np.ndarray) -> np.ndarray:
        """The integral of the frequency, from the ridge's start.

        Parameters
        ----------
        times : ndarray
            Seconds from the recording's first sample.

        Returns
        -------
        ndarray
            Radians.

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> ridge = gpu_sst.Ridge(times=np.array([10.0, 20.0]), freqs=np.array([0.5, 0.7]))
        >>> ridge.phase(np.array([10, 20])) / (2 * np.pi)
        array([0., 6.])
        """
        if self._is_level:
            return 2 * np.pi * self.freqs[0] * (np.asarray(times) - self.times[0])
        if times is self.times:
            return 2 * np.pi * self._turns
        before = self.times[1:].searchsorted(times)
        since = (times - self.times[before]) * (self.freqs[before] + self.at(times)) / 2
        return 2 * np.pi * (self._turns[before] + since)

    @cached_property
    def _range(self) -> tuple[float, float]:
        return float(self.freqs.min()), float(self.freqs.max())

    @cached_property
    def _is_level(self) -> bool:
        return self._range[0] == self._range[1]

    @cached_property
    def _turns(self) -> np.ndarray:
        turns = np.zeros(len(self.times))
        steps = (self.times[1:] - self.times[:-1]) * (self.freqs[1:] + self.freqs[:-1])
        np.add.accumulate(steps / 2, out=turns[1:])
        return turns

    def scaled(self, factor: float | np.ndarray) -> "Ridge":
        """The ridge at a multiple of its frequency, such as a harmonic's.

        Parameters
        ----------
        factor : float or ndarray
            One for all times, or one for each.

        Returns
        -------
        Ridge

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> ridge = gpu_sst.Ridge(times=np.array([10.0, 20.0]), freqs=np.array([0.5, 0.7]))
        >>> ridge.scaled(3).freqs
        array([1.5, 2.1])
        """
        return replace(self, freqs=self.freqs * factor)


def track_ridges(
    values: np.ndarray, threshold: np.ndarray, plan: Plan, options: Options
) -> Iterator[Ridge]:
    """Ridges of ``values[frame, bin]``, strongest first and of any length, until none is left."""
    step_s = plan.hop / plan.fs
    remaining = np.where(values > threshold, values, 0).astype(np.float32)
    remaining[:, plan.freqs == 0] = 0  # a drift, and no oscillation
    reaches = _reaches(plan, options, len(values))
    default_peel = plan.spread_hz * _PEEL_SPREADS[plan.order > 0]
    peel = max(1, round(min((options.peel_hz or default_peel) / plan.bin_hz, plan.n_bins)))
    edges = np.unique(np.linspace(0, len(values), min(options.starts, len(values)) + 1).astype(int))
    curves: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, float]] = {}
    while True:
        origins = []
        for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            frame, k = divmod(int(remaining[first:stop].argmax()), values.shape[1])
            if remaining[first + frame, k] > 0:
                origins.append((first + frame, k))
        if not origins:
            return
        curves = {
            origin: curves.get(origin) or _follow(remaining, origin, reaches) for origin in origins
        }
        frames, bins, _ = max(
            curves.values(), key=lambda c: (len(c[0]) * step_s > options.shortest_s, c[2])
        )
        yield Ridge(frames * step_s, (bins + plan.first_bin) * plan.bin_hz)
        band = np.rint(bins).astype(int)[:, None] + np.arange(-peel, peel + 1)
        remaining[frames[:, None], np.clip(band, 0, values.shape[1] - 1)] = 0
        # A curve that the peeling did not touch would be found again as it is.
        curves = {
            origin: curve
            for origin, curve in curves.items()
            if not (
                np.abs(np.interp(curve[0], frames, bins, -1e9, -1e9) - curve[1]) < peel + 1
            ).any()
        }


def follow_ridge(
    values: np.ndarray, origin: tuple[int, int], plan: Plan, options: Options
) -> Ridge:
    """The one ridge of ``values[frame, bin]`` that runs through a cell, until it meets zeros."""
    frames, bins, _ = _follow(values, origin, _reaches(plan, options, len(values)))
    return Ridge(frames * plan.hop / plan.fs, (bins + plan.first_bin) * plan.bin_hz)


def _reaches(plan: Plan, options: Options, n_frames: int) -> np.ndarray:
    """How many bins aside a jump may go, for each number of frames ahead."""
    step_s = plan.hop / plan.fs
    ahead = np.arange(1, max(1, int(min(options.jump_s / step_s + 1e-9, n_frames))) + 1) * step_s
    reach = np.rint(np.minimum(options.jump_hz, options.max_slope_hz_per_s * ahead) / plan.bin_hz)
    return np.minimum(reach, plan.n_bins).astype(np.int64)


def _follow(
    values: np.ndarray, origin: tuple[int, int], reaches: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Frames, bins and energy of the curve through ``origin``."""
    backward, forward = (_climb(values, origin, direction, reaches) for direction in (-1, 1))
    points = np.vstack([backward[::-1], origin, forward])
    frames = np.arange(points[0, 0], points[-1, 0] + 1)
    bins = np.interp(frames, *points.T)
    return frames, bins, float(np.square(values[frames, np.rint(bins).astype(int)]).sum())


def _climb(
    values: np.ndarray, origin: tuple[int, int], direction: int, reaches: np.ndarray
) -> np.ndarray:
    path = np.empty((len(values), 2), np.int64)
    return path[: kernels.climbing.climb(values, *origin, direction, reaches, path)]
