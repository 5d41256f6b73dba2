"""Whether a GPU can be used: CuPy loads, the kernels compile, and their answers are the CPU's."""

import warnings
from functools import cache

import numpy as np

from ..errors import InputError
from . import core
from .backends.cuda.backend import CudaBackend
from .backends.interface import Backend
from .plan import make_plan

_INSTALL = (
    "The CUDA backend needs an NVIDIA GPU with its driver, and CuPy: in the gpu-sst checkout, run "
    "`pip install '.[cuda12]'` or `pip install '.[cuda13]'`, to match the driver."
)


def usable_gpu(device: int | None, memory_bytes: int | None, *, required: bool) -> Backend | None:
    problem = gpu_problem(device)
    if problem is None:
        return CudaBackend(device, memory_bytes)
    if required:
        raise InputError(f"The GPU cannot be used: {problem}. {_INSTALL} Or use the CPU backend.")
    _warn_once(problem)
    return None


@cache
def _warn_once(problem: str) -> None:
    warnings.warn(f"CuPy is installed, but the CPU is used: {problem}.", stacklevel=1)


@cache
def gpu_problem(device: int | None) -> str | None:
    """Why this device is unusable, or None."""
    try:
        import cupy

        count = cupy.cuda.runtime.getDeviceCount()
        if device not in (None, *range(count)) or count == 0:
            return f"there are {count} CUDA devices, so none with the number {device or 0}"
        backend = CudaBackend(device)
        with backend.activate():
            gap = _disagreement(backend)
    except ModuleNotFoundError as error:
        return "CuPy is not installed" if error.name == "cupy" else str(error)
    except Exception as error:  # drivers, NVRTC and cuFFT each fail in their own way
        return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return None if gap < 0.01 else f"its results differ from the CPU's by {gap:.1%}"


def _disagreement(backend: Backend) -> float:
    from .backends.cpu.backend import CpuBackend

    t = np.arange(90) / 10
    signals = np.array([np.cos(2 * np.pi * (1.1 + 0.05 * t) * t), np.sin(19 * t)], np.float32)
    plan = make_plan(len(t), 10, order=2, window_std=1.0, n_fft=128, hop=6)
    maps = [b.download(core.power_maps(b, signals, plan, [1, 2])) for b in (CpuBackend(), backend)]
    return float(np.abs(maps[1] - maps[0]).sum() / maps[0].sum())
