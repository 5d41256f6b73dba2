"""Who analyses a batch on this machine: a worker for each core, or one for each GPU."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..threads import thread_count
from ..transforms import selection
from .executors import WorkerPool
from .settings import Settings

_BYTES_A_SAMPLE = 4  # in a file, about: text takes more, and a compressed table less


def make_pools(
    work: Callable[..., Any], settings: Settings, largest_bytes: int, workers: int | None
) -> list[WorkerPool]:
    """A GPU's pool calls ``work`` with its ``device``, and with its share of the ``memory_mb``.

    Nothing has been read yet, so for ``auto`` the largest event tells whether GPUs are worth it.
    """
    backend = settings.backend(largest_bytes >= _BYTES_A_SAMPLE * selection.GPU_FROM_SAMPLES)
    if backend.device is None:
        return [WorkerPool(work, workers or thread_count())]
    from ..transforms.gpu_probe import usable_devices

    named = settings.run.get("device") is not None
    devices = [backend.device] if named else usable_devices() or [backend.device]
    pools = []
    for place, device in enumerate(devices[:workers]):
        count, memory_mb = len(range(place, workers or len(devices), len(devices))), None
        if count > 1 and not settings.run.get("memory_mb"):
            memory_mb = selection.select_backend(device=device).memory_bytes / count / 2**20
        pools.append(WorkerPool(partial(work, device=device, memory_mb=memory_mb), count))
    return pools
