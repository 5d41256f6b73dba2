"""The public transforms, over arrays of any leading axes on the host or on a GPU."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..errors import InputError
from . import core, selection
from .backends.interface import Backend
from .backends.row_operations import Array
from .plan import ORDERS, make_plan
from .selection import BackendName, is_device_array, run_on_backend, select_backend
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
        Where it runs. ``auto`` takes the GPU that holds ``x``. For a NumPy array it takes one only
        for large work, and if it passes a check against the CPU.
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
        Where it runs. ``auto`` takes the GPU that holds ``x``. For a NumPy array it takes one only
        for large work, and if it passes a check against the CPU.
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
        Where it runs. ``auto`` takes the GPU that holds ``x``. For a NumPy array it takes one only
        for large work, and if it passes a check against the CPU.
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
    on_device: AbstractContextManager[Any] = nullcontext()
    xp = np
    if is_device_array(x):
        if backend == "cpu":
            raise InputError("x is on a GPU but backend is 'cpu'. Pass x.get() instead.")
        if device not in (None, x.device.id):
            raise InputError(f"x is on GPU {x.device.id}, not {device}. Leave device out.")
        device = x.device.id
        holder = select_backend(backend, device=device)
        on_device, xp = holder.activate(), holder.xp
    with on_device:
        x = _real_signals(x, xp)
    samples = x.shape[-1]
    plan = make_plan(
        samples, fs, order=ORDERS[method], window_std=window_std, n_fft=n_fft, hop=hop, band=band,
        dtype=x.dtype,
    )  # fmt: skip

    def job(engine: Backend) -> TimeFrequency:
        values = core.coefficients(engine, x.reshape(-1, samples), plan)
        values = values.reshape(*x.shape[:-1], *values.shape[1:]).swapaxes(-1, -2)
        return TimeFrequency(
            values, plan.freqs, plan.times(samples), method, engine.name, plan, samples,
            engine.device,
        )  # fmt: skip

    cells = x.size // samples * plan.n_frames(samples) * (plan.n_fft // 2 + 1)
    return run_on_backend(job, backend, device=device, large=cells >= selection.GPU_FROM_CELLS)


def _real_signals(x: Any, xp: Any) -> Array:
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
