"""Who analyses a batch or a scan on this machine: a worker for each core, or one for each GPU."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..threads import thread_count
from ..transforms import selection
from .executors import WorkerPool
from .settings import Settings

# The peak of a scan's worker, by benchmarks/scans.py: this much, and so much for a chunk's values.
_WORKER_BYTES, _BYTES_A_VALUE = 1150e6, 32


def workers_that_fit(values: float) -> int:
    """One for each core, as far as the memory that is free holds their chunks of so many values."""
    import psutil

    fitting = psutil.virtual_memory().available // (_WORKER_BYTES + _BYTES_A_VALUE * values)
    return max(1, min(thread_count(), int(fitting)))


def make_pools(
    work: Callable[..., Any], settings: Settings, samples: float, workers: int | None, on_cpu: int
) -> list[WorkerPool]:
    """A GPU's pool calls ``work`` with its ``device``, and with its share of the ``memory_mb``.

    For ``auto``, the ``samples`` of the largest analysis tell whether GPUs are worth it. Without
    those, and with no number of ``workers`` given, there are ``on_cpu``.
    """
    backend = settings.gpu(samples >= selection.GPU_FROM_SAMPLES)
    if backend is None or backend.device is None:
        return [WorkerPool(work, workers or on_cpu)]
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
