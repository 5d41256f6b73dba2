"""Times the three transforms on this machine, beside the bare FFTs and any installed peers."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.fft

from ..threads import run_parallel
from ..transforms import core
from ..transforms.backends.cuda.plans import Plans
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS, Plan, make_plan

FS, WINDOW_S, N_FFT = 10.0, 5.0, 1024
PAPER_CASE = (1, 900)
PAPER_SECONDS = {"stft": 0.2, "fsst": 0.4, "fsst2": 0.8}  # on its authors' 3.2 GHz Core i5
_LARGEST_OUTPUT = 2**30
_PEER_CELLS = 64 * 900


@dataclass(frozen=True)
class Timing:
    """Median seconds, or None where a step does not apply or its output would not fit.

    ``ffts_s`` is one FFT of each frame for each window that the method is defined by: 1, 2 or 3.
    """

    engine: str
    precision: str
    channels: int
    samples: int
    method: str
    transform_s: float | None
    map_s: float | None = None
    ffts_s: float | None = None
    upload_s: float | None = None
    download_s: float | None = None


def median_seconds(work: Callable[[], Any], repeats: int, wait: Callable[[], Any] = int) -> float:
    """Of warm runs. ``wait`` returns when a device has finished."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        wait()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:]))


def bare_ffts(backend: Backend, plan: Plan, frames: int) -> Callable[[], Any]:
    """As many FFTs as there are frames, on the same cores and from cache, or on the device."""
    on_host = backend.xp is np
    rows = min(frames, 128 if on_host else 2**15)
    block = backend.upload(
        np.random.default_rng(0).normal(size=(rows, plan.n_fft)).astype(plan.dtype)
    )
    sizes = [min(rows, frames - first) for first in range(0, frames, rows)]
    if on_host:

        def run(part: np.ndarray) -> None:
            for size in part:
                scipy.fft.rfft(block[:size])

        return lambda: run_parallel(run, np.array_split(sizes, min(len(sizes), 16)))

    # As the backend runs them: planned once, into a buffer that exists, and with no copy.
    plans = Plans(backend.xp)
    spectra = backend.xp.empty((rows, plan.n_fft // 2 + 1), plan.complex_dtype)
    return lambda: [plans.transform(block[:size], spectra[:size]) for size in sizes]


def time_backend(backend: Backend, signals: np.ndarray, repeats: int) -> Iterator[Timing]:
    channels, samples = signals.shape
    timed = partial(median_seconds, repeats=repeats, wait=backend.synchronize)
    with backend.activate():
        resident = backend.upload(signals)
        for method, order in ORDERS.items():
            plan = make_plan(
                samples, FS, order=order, window_std=WINDOW_S, n_fft=N_FFT, dtype=signals.dtype
            )
            transform = partial(core.coefficients, backend, resident, plan)
            room = (
                _LARGEST_OUTPUT if backend.xp is np else min(_LARGEST_OUTPUT, backend.memory_bytes)
            )
            fits = signals.size * plan.n_bins * plan.complex_dtype.itemsize <= room
            timing = Timing(
                backend.name, str(signals.dtype), channels, samples, method,
                timed(transform) if fits else None,
                timed(partial(core.power_maps, backend, resident, plan, [order])),
                timed(bare_ffts(backend, plan, signals.size * (order + 1))),
            )  # fmt: skip
            if backend.xp is not np:
                timing = replace(
                    timing,
                    upload_s=timed(partial(backend.upload, signals)),
                    download_s=timed(partial(backend.download, transform())) if fits else None,
                )
            yield timing


def peer_transforms(
    n_fft: int = N_FFT, hop: int = 1
) -> dict[str, tuple[str, str, Callable[..., Any]]]:
    """``(method, precision, function)`` of each installed peer, with our Gaussian window."""
    from scipy.signal import ShortTimeFFT

    window = np.exp(-0.5 * ((np.arange(n_fft) - n_fft // 2) / (WINDOW_S * FS)) ** 2)
    scipy_stft = ShortTimeFFT(window, hop, FS)
    peers: dict[str, tuple[str, str, Callable[..., Any]]] = {
        "scipy": ("stft", "float64", lambda x: scipy_stft.stft(x, p0=0, p1=x.shape[1] // hop))
    }
    if find_spec("ssqueezepy"):
        from ssqueezepy import ssq_stft

        squeeze = partial(ssq_stft, window=window, n_fft=n_fft, hop_len=hop, fs=FS, dtype="float32")
        peers["ssqueezepy"] = ("fsst", "float32", squeeze)
    if find_spec("ssq"):
        import ssq

        peers["ssq"] = ("fsst", "float64", lambda x: [ssq.fsst(row, FS, window) for row in x])
    return peers


def measure(
    backends: list[Backend], sizes: list[tuple[int, int]], repeats: int, peers: bool
) -> Iterator[Timing]:
    others = peer_transforms() if peers else {}
    for channels, samples in dict.fromkeys([PAPER_CASE, *sizes]):
        signals = np.random.default_rng(0).normal(size=(channels, samples))
        for backend in backends:
            for dtype in (np.float32, np.float64):
                yield from time_backend(backend, signals.astype(dtype), repeats)
        for name, (method, precision, function) in others.items():
            if signals.size <= _PEER_CELLS:
                seconds = median_seconds(partial(function, signals.astype(precision)), repeats)
                yield Timing(name, precision, channels, samples, method, seconds)
