"""What this machine has, for benchmarks and bug reports."""

import platform
from importlib import metadata
from pathlib import Path

from ..errors import InputError
from ..threads import thread_count
from ..transforms.backends.interface import Backend
from ..transforms.selection import cupy_installed, select_backend
from ..version import __version__


def available_backends(name: str, device: int | None) -> tuple[list[Backend], str | None]:
    """The backends to run (with ``auto``, all that work), and the reason if a GPU is missing."""
    if name != "auto":
        return [select_backend(name, device=device)], None
    cpu = select_backend("cpu")
    if not cupy_installed() and device is None:
        return [cpu], "CuPy is not installed."
    try:
        return [cpu, select_backend("cuda", device=device)], None
    except InputError as error:
        return [cpu], str(error)


def describe(backends: list[Backend]) -> dict[str, str]:
    facts = {
        "gpu-sst": __version__,
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "cpu": f"{_processor()}, {thread_count()} threads",
    }
    for package in ("numpy", "scipy", "numba", "cupy", "cupy-cuda12x", "cupy-cuda13x"):
        for found in metadata.distributions(name=package):
            facts[package] = found.version
    for backend in backends:
        if backend.device is not None:
            runtime = backend.xp.cuda.runtime
            card = runtime.getDeviceProperties(backend.device)
            facts["gpu"] = (
                f"{card['name'].decode()}, sm_{card['major']}{card['minor']}, "
                f"{card['totalGlobalMem'] / 2**30:.0f} GiB, driver {runtime.driverGetVersion()}, "
                f"runtime {runtime.runtimeGetVersion()}"
            )
    return facts


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "unknown")
