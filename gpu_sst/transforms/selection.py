"""Chooses the backend that the transforms run on."""

import math
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

from ..errors import GpuMemoryError, InputError, require_choice, require_positive

if TYPE_CHECKING:
    from .backends.interface import Backend

BackendName = Literal["auto", "cpu", "cuda"]
BACKENDS = get_args(BackendName)
R = TypeVar("R")
# ``auto`` starts CUDA only for this many cells of a transform, or samples of a recording. Either
# takes two cores about two seconds, and loading CuPy and making a context is thought to take that.
GPU_FROM_CELLS, GPU_FROM_SAMPLES = 2**29, 2**24


def is_device_array(array: Any) -> bool:
    cupy = sys.modules.get("cupy")
    return cupy is not None and isinstance(array, cupy.ndarray)


def cupy_installed() -> bool:
    return sys.modules.get("cupy") is not None or find_spec("cupy") is not None


def made_current(device: int | None) -> AbstractContextManager[Any]:
    """A context in which this GPU is the one that is taken, if any is."""
    if device is None:
        return nullcontext()
    import cupy

    return cupy.cuda.Device(device)


def select_backend(
    name: str = "auto",
    *,
    device: int | None = None,
    memory_mb: float | None = None,
    large: bool = True,
) -> "Backend":
    """The backend of that name.

    ``auto`` takes a GPU that works if the work is ``large``, and ``cuda`` never falls back.
    """
    if gpu := select_gpu(name, device=device, memory_mb=memory_mb, large=large):
        return gpu
    from .backends.cpu.backend import CpuBackend

    return CpuBackend(memory_bytes=_budget(memory_mb))


def select_gpu(
    name: str, *, device: int | None = None, memory_mb: float | None = None, large: bool
) -> "Backend | None":
    """``select_backend``, but None for the CPU, whose kernels are slow to import."""
    require_choice("backend", name, BACKENDS)
    budget = _budget(memory_mb)
    if name == "cpu" and device is not None:
        raise InputError(f"device={device!r} names a GPU, but backend is 'cpu'. Leave one out.")
    required = name == "cuda" or device is not None
    if required or (name == "auto" and large and cupy_installed()):
        from .gpu_probe import usable_gpu

        return usable_gpu(device, budget, required=required)
    return None


def _budget(memory_mb: float | None) -> int | None:
    return (
        None if memory_mb is None else math.ceil(require_positive("memory_mb", memory_mb) * 2**20)
    )


def run_on_backend(
    job: Callable[["Backend"], R],
    name: str,
    *,
    device: int | None,
    large: bool,
    memory_mb: float | None = None,
) -> R:
    """Do a job on the backend of that name. ``auto`` does it again on the CPU if a GPU is full."""
    try:
        backend = select_backend(name, device=device, memory_mb=memory_mb, large=large)
        with backend.activate():
            return job(backend)
    except GpuMemoryError:
        if name == "cuda" or device is not None:
            raise
    warnings.warn("The GPU ran out of memory, so the CPU is used.", stacklevel=1)
    return job(select_backend("cpu", memory_mb=memory_mb))
