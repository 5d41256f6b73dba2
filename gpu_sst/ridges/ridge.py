"""An oscillation's frequency over time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..intervals import Span
from ..series import median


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

    @property
    def _span(self) -> Span:
        return Span(self.start_s, self.end_s)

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


def level_at(hz: float) -> Ridge:
    """A ridge that has one frequency at all times."""
    return Ridge(np.zeros(1), np.array([hz]))
