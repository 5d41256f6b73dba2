"""What the public transforms return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from . import core
from .backends.interface import Backend
from .plan import Plan
from .selection import is_device_array, run_on_backend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class TimeFrequency:
    """A transform of one or many signals, as ``stft``, ``fsst`` and ``fsst2`` return it.

    Attributes
    ----------
    values : complex array, (..., frequency, time)
        One-sided, and scaled so that the real part of the sum over frequency is the signal.
        A squeezed ridge therefore has the amplitude of its oscillation. It may be a view.
    freqs, times : ndarray
        The axes in Hz and seconds, always on the host.
    method, backend : str
        The transform, and where it ran.

    Examples
    --------
    >>> import gpu_sst
    >>> recording = gpu_sst.example()
    >>> tf = gpu_sst.fsst(recording.p[:3], recording.fs, hop=30, band=(0.05, 2.5))
    >>> tf.values.shape == (3, len(tf.freqs), len(tf.times))
    True
    """

    values: Any = field(repr=False)
    freqs: np.ndarray = field(repr=False)
    times: np.ndarray = field(repr=False)
    method: str
    backend: str
    _plan: Plan = field(repr=False)
    _n_samples: int = field(repr=False)
    _device: int | None = field(repr=False)

    def inverse(self) -> Any:
        """Rebuild the signal, or the part of it that lies in the band.

        Exact at ``hop=1``, and for the STFT at hops up to three times ``window_std``. Squeezed
        transforms are inverted approximately at hops up to half of ``window_std``.

        Returns
        -------
        real array, (..., sample)
            At its true amplitude, and on the device that holds ``values``.

        References
        ----------
        .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation
           Identification and Filtering from Multi-Channel Time-Frequency Representation",
           arXiv:2108.08736, sections II.B and II.C.

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> x = 3 * np.cos(2 * np.pi * 1.25 * np.arange(900) / 10)
        >>> np.allclose(gpu_sst.fsst(x, fs=10).inverse(), x)
        True
        """
        frames = self.values.swapaxes(-1, -2)

        def job(engine: Backend) -> Any:
            stacked = frames.reshape(-1, *frames.shape[-2:])
            signals = core.inverse(engine, stacked, self._plan, self._n_samples)
            return signals.reshape(*frames.shape[:-2], self._n_samples)

        return run_on_backend(job, self.backend, device=self._device, large=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the magnitude or, of several signals, the root of their summed squares.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> x = 3 * np.cos(2 * np.pi * 1.25 * np.arange(900) / 10)
        >>> gpu_sst.fsst(x, fs=10).plot().get_title()
        'FSST'
        """
        from ..report.plots import plot_transform

        power = (abs(self.values) ** 2).reshape(-1, *self.values.shape[-2:]).sum(axis=0)
        power = power.get() if is_device_array(power) else power
        return plot_transform(self.times, self.freqs, np.sqrt(power), self.method.upper(), ax)
