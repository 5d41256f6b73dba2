"""Whether a GPU can be used: CuPy loads, the kernels compile, and their answers are the CPU's."""

import threading
import warnings
from functools import cache
from typing import Any

from ..errors import GpuMemoryError, InputError
from .agreement import TOLERANCE, disagreements
from .backends.cuda.backend import CudaBackend
from .backends.cuda.memory import is_shortage, no_memory_left
from .backends.interface import Backend

_INSTALL = (
    "The CUDA backend needs an NVIDIA GPU with its driver, and CuPy: in the gpu-sst checkout, run "
    "`pip install '.[cuda12]'`. Or take `'.[cuda13]'`, if the driver has CUDA 13 and the GPU has "
    "compute capability 7.5 or more, which a V100 or a P100 has not."
)
_OLDEST_FOR_CUDA_13 = 75
_PROBING = threading.Lock()  # CuPy loads its libraries on first use, which threads must not race


def usable_gpu(device: int | None, memory_bytes: int | None, *, required: bool) -> Backend | None:
    try:
        problem = gpu_problem(device)
        if problem is None:
            return CudaBackend(device, memory_bytes)
    except GpuMemoryError:
        if required:
            raise
        warnings.warn("The GPU has no memory free now, so the CPU is used.", stacklevel=1)
        return None
    if required:
        raise InputError(f"The GPU cannot be used: {problem}. {_INSTALL} Or use the CPU backend.")
    _warn_once(f"CuPy is installed, but the CPU is used: {problem}.")
    return None


def usable_devices() -> list[int]:
    """All GPUs that pass, given that the current one does. Any other is named in a warning."""
    import cupy

    devices = []
    for device in range(cupy.cuda.runtime.getDeviceCount()):
        try:
            problem = gpu_problem(device)
        except GpuMemoryError:
            problem = "it has no memory free"
        if problem:
            warnings.warn(f"GPU {device} is not used: {problem}.", stacklevel=1)
        else:
            devices.append(device)
    return devices


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=1)


def gpu_problem(device: int | None) -> str | None:
    """Why this device is unusable, or None. A shortage of memory may pass, so it is raised."""
    try:
        import cupy

        count = cupy.cuda.runtime.getDeviceCount()
        if device not in (None, *range(count)) or count == 0:
            return f"there are {count} CUDA devices, so none with the number {device or 0}"
        number = cupy.cuda.runtime.getDevice() if device is None else device
    except ModuleNotFoundError as error:
        return "CuPy is not installed" if error.name == "cupy" else str(error)
    except Exception as error:
        return _described(error)
    with _PROBING:
        return _probe(cupy, number)


@cache
def _probe(cupy: Any, device: int) -> str | None:
    try:
        capability = int(cupy.cuda.Device(device).compute_capability)
        if capability < _OLDEST_FOR_CUDA_13 and cupy.cuda.runtime.runtimeGetVersion() >= 13000:
            return f"CUDA 13 cannot compile for its compute capability, {capability / 10:.1f}"
        backend = CudaBackend(device)
        with backend.activate():
            gaps = disagreements(backend)
    except Exception as error:  # drivers, NVRTC and cuFFT each fail in their own way
        return _described(error)
    wrong = [f"{name} by {gap:.1%}" for name, gap in gaps.items() if not gap < TOLERANCE]
    return f"its results differ from the CPU's: {', '.join(wrong)}" if wrong else None


def _described(error: Exception) -> str:
    if is_shortage(error):
        raise no_memory_left(error) from None
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
