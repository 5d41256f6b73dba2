"""The public transforms: array checks, leading axes, and the result object."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from . import core
from .backends.interface import Array, Backend
from .plan import ORDERS, Plan, make_plan
from .selection import is_device_array, select_backend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class TimeFrequency:
    """A transform of one or many signals.

    Attributes
    ----------
    values : complex array, (..., frequency, time)
        One-sided, and scaled so that the real part of the sum over frequency is the signal.
        A squeezed ridge therefore has the amplitude of its oscillation.
    freqs, times : ndarray
        The axes in Hz and seconds, always on the host.
    method, backend : str
        The transform, and where it ran.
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
        """The signal, ``(..., sample)``, or the part of it that lies in the band.

        Exact at ``hop=1``, and for the STFT at hops up to three times ``window_std``. Squeezed
        transforms are inverted approximately at hops up to half of ``window_std``.
        """
        engine = select_backend(self.backend, device=self._device)
        with engine.activate():
            frames = self.values.swapaxes(-1, -2)
            stacked = engine.upload(frames.reshape(-1, *frames.shape[-2:]))
            signals = core.inverse(engine, stacked, self._plan, self._n_samples)
            if not is_device_array(self.values):
                signals = engine.download(signals)
            return signals.reshape(*frames.shape[:-2], self._n_samples)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the magnitude (over several signals, the root of the summed squares)."""
        from ..report.plots import plot_transform

        power = (abs(self.values) ** 2).reshape(-1, *self.values.shape[-2:]).sum(axis=0)
        power = power.get() if is_device_array(power) else power
        return plot_transform(self.times, self.freqs, np.sqrt(power), self.method.upper(), ax)


_DOC = """{title}

    Parameters
    ----------
    x : real array, (..., sample)
        NumPy or CuPy; the result is of the same kind. float32 gives complex64, and all else
        complex128. The signal is mirrored at its ends.
    fs : float
        Samples per second.
    window_std : float
        Standard deviation of the Gaussian window, in seconds.
    n_fft : int, optional
        By default the power of two that holds five standard deviations on each side.
    hop : int
        Samples between frames.
    band : (float, float), optional
        The frequencies to keep, in Hz. By default 0 Hz to Nyquist.
    backend : {{"auto", "cpu", "cuda"}}
    device : int, optional
        The GPU to use. By default the one that holds ``x``, or else the current one.

    Returns
    -------
    TimeFrequency
    """


def _public_transform(method: str, title: str) -> Callable[..., TimeFrequency]:
    def transform(
        x: Any,
        fs: float,
        *,
        window_std: float = 5.0,
        n_fft: int | None = None,
        hop: int = 1,
        band: tuple[float, float] | None = None,
        backend: str = "auto",
        device: int | None = None,
    ) -> TimeFrequency:
        on_device = is_device_array(x)
        if on_device:
            if backend == "cpu":
                raise InputError("x is on a GPU but backend is 'cpu'. Pass x.get() instead.")
            if device not in (None, x.device.id):
                raise InputError(f"x is on GPU {x.device.id}, not {device}. Leave device out.")
            backend, device = "cuda" if backend == "auto" else backend, x.device.id
        engine = select_backend(backend, device=device)
        with engine.activate():
            x = _real_signals(x, engine)
            samples = x.shape[-1]
            plan = make_plan(
                samples, fs, order=ORDERS[method], window_std=window_std, n_fft=n_fft, hop=hop,
                band=band, dtype=x.dtype,
            )  # fmt: skip
            signals = x.reshape(-1, samples)
            if on_device:
                values = core.coefficients(engine, signals, plan)
            else:
                values = _coefficients_on_host(engine, signals, plan)
        values = values.reshape(*x.shape[:-1], *values.shape[1:]).swapaxes(-1, -2)
        return TimeFrequency(
            values, plan.freqs, plan.times(samples), method, engine.name, plan, samples,
            engine.device,
        )  # fmt: skip

    transform.__name__ = transform.__qualname__ = method
    transform.__doc__ = _DOC.format(title=title)
    return transform


stft = _public_transform("stft", "Short-time Fourier transform with a Gaussian window.")
fsst = _public_transform("fsst", "Fourier synchrosqueezing transform, sharp for steady tones.")
fsst2 = _public_transform("fsst2", "Second-order synchrosqueezing transform, sharp for chirps.")


def _coefficients_on_host(engine: Backend, signals: np.ndarray, plan: Plan) -> np.ndarray:
    if engine.xp is np:
        return core.coefficients(engine, signals, plan)
    # The whole result may not fit on the device, so it comes down a group of channels at a time.
    out = np.empty((len(signals), plan.n_frames(signals.shape[1]), plan.n_bins), plan.complex_dtype)

    def fetch(group: slice) -> None:
        out[group] = engine.download(core.coefficients(engine, signals[group], plan))

    engine.in_groups(len(signals), out[0].nbytes, fetch)
    return out


def _real_signals(x: Any, engine: Backend) -> Array:
    xp = engine.xp if is_device_array(x) else np
    if np.ma.is_masked(x):
        raise InputError(
            "x has masked samples. Fill the gaps first, for instance by interpolation."
        )
    try:
        x = xp.asarray(x)
    except ValueError as error:
        raise InputError(f"x is not a rectangular array ({error}). Pad or cut its rows.") from None
    if x.dtype.kind == "c":
        raise InputError(
            "x is complex, but the transforms take real signals. Pass x.real, or the magnitude "
            "and the unwrapped angle of a phasor as two signals."
        )
    if x.dtype.kind not in "fiub":
        raise InputError(f"x holds {x.dtype} values. Convert it to float32 or float64.")
    if x.ndim == 0 or x.size == 0:
        raise InputError(f"x is empty or a scalar (shape {x.shape}). Pass (..., sample).")
    single = x.dtype.kind == "f" and x.dtype.itemsize <= 4
    x = xp.ascontiguousarray(x, np.float32 if single else np.float64)
    bad = x.size - int(xp.count_nonzero(xp.isfinite(x)))
    if bad:
        raise InputError(
            f"x holds {bad} NaN or infinite samples. Fill the gaps first, or use "
            "gpu_sst.analyze, which repairs them."
        )
    return x
