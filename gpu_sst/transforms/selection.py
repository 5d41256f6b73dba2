"""Chooses the backend that the transforms run on."""

import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal, get_args

from ..errors import InputError, require_choice, require_positive

if TYPE_CHECKING:
    from .backends.interface import Backend

BackendName = Literal["auto", "cpu", "cuda"]
BACKENDS = get_args(BackendName)


def is_device_array(array: Any) -> bool:
    cupy = sys.modules.get("cupy")
    return cupy is not None and isinstance(array, cupy.ndarray)


def cupy_installed() -> bool:
    return sys.modules.get("cupy") is not None or find_spec("cupy") is not None


def select_backend(
    name: str = "auto", *, device: int | None = None, memory_mb: float | None = None
) -> "Backend":
    """The backend of that name. ``auto`` takes a GPU that works, and ``cuda`` never falls back."""
    require_choice("backend", name, BACKENDS)
    budget = None if memory_mb is None else int(require_positive("memory_mb", memory_mb) * 2**20)
    if name == "cpu" and device is not None:
        raise InputError(f"device={device!r} names a GPU, but backend is 'cpu'. Leave one out.")
    required = name == "cuda" or device is not None
    if required or (name == "auto" and cupy_installed()):
        from .gpu_probe import usable_gpu

        if gpu := usable_gpu(device, budget, required=required):
            return gpu
    from .backends.cpu.backend import CpuBackend

    return CpuBackend(memory_bytes=budget)
