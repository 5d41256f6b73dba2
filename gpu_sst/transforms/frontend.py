"""The public transforms, over arrays of any leading axes on the host or on a GPU."""

from typing import Any

import numpy as np

from ..errors import InputError
from . import core
from .backends.interface import Array, Backend
from .plan import ORDERS, Plan, make_plan
from .selection import BackendName, is_device_array, select_backend
from .time_frequency import TimeFrequency


def stft(
    x: Any,
    fs: float,
    *,
    window_std: float = 5.0,
    n_fft: int | None = None,
    hop: int = 1,
    band: tuple[float, float] | None = None,
    backend: BackendName = "auto",
    device: int | None = None,
) -> TimeFrequency:
    """Short-time Fourier transform with a Gaussian window.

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
    backend : {"auto", "cpu", "cuda"}
        Where it runs. ``auto`` takes a GPU if one passes a check against the CPU.
    device : int, optional
        The GPU to use. By default the one that holds ``x``, or else the current one.

    Returns
    -------
    TimeFrequency
        With ``values`` of shape ``(..., frequency, time)``.

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation Identification
       and Filtering from Multi-Channel Time-Frequency Representation", arXiv:2108.08736, section
       II.B.

    Examples
    --------
    >>> import gpu_sst
    >>> import numpy as np
    >>> x = 3 * np.cos(2 * np.pi * 1.25 * np.arange(900) / 10)
    >>> tf = gpu_sst.stft(x, fs=10, hop=10)
    >>> tf.values.shape
    (257, 90)
    >>> float(tf.freqs[abs(tf.values[:, 45]).argmax()])
    1.25
    """
    return _transform("stft", x, fs, window_std, n_fft, hop, band, backend, device)


def fsst(
    x: Any,
    fs: float,
    *,
    window_std: float = 5.0,
    n_fft: int | None = None,
    hop: int = 1,
    band: tuple[float, float] | None = None,
    backend: BackendName = "auto",
    device: int | None = None,
) -> TimeFrequency:
    """Fourier synchrosqueezing transform, which is sharp for steady tones.

    Each coefficient of the STFT moves to its estimated instantaneous frequency.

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
    backend : {"auto", "cpu", "cuda"}
        Where it runs. ``auto`` takes a GPU if one passes a check against the CPU.
    device : int, optional
        The GPU to use. By default the one that holds ``x``, or else the current one.

    Returns
    -------
    TimeFrequency
        With ``values`` of shape ``(..., frequency, time)``.

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation Identification
       and Filtering from Multi-Channel Time-Frequency Representation", arXiv:2108.08736, section
       II.C.

    Examples
    --------
    >>> import gpu_sst
    >>> import numpy as np
    >>> x = 3 * np.cos(2 * np.pi * 1.25 * np.arange(900) / 10)
    >>> tf = gpu_sst.fsst(x, fs=10)
    >>> frame = abs(tf.values[:, 450])
    >>> print(f"{frame.max():.2f} at {tf.freqs[frame.argmax()]} Hz")
    3.00 at 1.25 Hz
    """
    return _transform("fsst", x, fs, window_std, n_fft, hop, band, backend, device)


def fsst2(
    x: Any,
    fs: float,
    *,
    window_std: float = 5.0,
    n_fft: int | None = None,
    hop: int = 1,
    band: tuple[float, float] | None = None,
    backend: BackendName = "auto",
    device: int | None = None,
) -> TimeFrequency:
    """Second-order synchrosqueezing transform, which is sharp for chirps too.

    Its estimate of the instantaneous frequency is exact for a linear chirp.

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
    backend : {"auto", "cpu", "cuda"}
        Where it runs. ``auto`` takes a GPU if one passes a check against the CPU.
    device : int, optional
        The GPU to use. By default the one that holds ``x``, or else the current one.

    Returns
    -------
    TimeFrequency
        With ``values`` of shape ``(..., frequency, time)``.

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation Identification
       and Filtering from Multi-Channel Time-Frequency Representation", arXiv:2108.08736, section
       II.D.

    Examples
    --------
    >>> import gpu_sst
    >>> import numpy as np
    >>> t = np.arange(900) / 10
    >>> chirp = np.cos(2 * np.pi * (0.35 + 0.01 * t) * t)  # passes 1.25 Hz at 45 s
    >>> tf = gpu_sst.fsst2(chirp, fs=10)
    >>> frame = abs(tf.values[:, 450])
    >>> print(f"{frame.max():.2f} at {tf.freqs[frame.argmax()]} Hz")
    1.00 at 1.25 Hz
    """
    return _transform("fsst2", x, fs, window_std, n_fft, hop, band, backend, device)


def _transform(
    method: str,
    x: Any,
    fs: float,
    window_std: float,
    n_fft: int | None,
    hop: int,
    band: tuple[float, float] | None,
    backend: str,
    device: int | None,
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
