"""How kernels are compiled and cached, and the notice that a first run gives."""

import sys
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from .lanes import VECTOR_BYTES

# NaN and infinity keep their meaning: a zero coefficient gives a NaN estimate, and stays put.
# No kernel allocates, so none needs numba's counting of references, which is atomic and slow.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_PART_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
# numba's cache looks only at a kernel's own file, and not at what the kernel calls.
_EDITION = zlib.crc32(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))), VECTOR_BYTES
)


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls. It releases the GIL, and checks no index."""
    function.__qualname__ += f"_{_EDITION:08x}"  # which names its files in the cache
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        warnings.warn(
            "No folder for compiled kernels can be written, so each run compiles them again. "
            "Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return numba.njit(nogil=True, **_OPTIONS)(function)


def part(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return numba.njit(**_PART_OPTIONS)(function)


def small_part(function: Callable[..., Any]) -> Any:
    """A part that is called in an inner loop, and so is always inlined."""
    return numba.njit(forceinline=True, **_PART_OPTIONS)(function)


@cache
def _announce() -> None:
    print(
        "gpu-sst: compiling the CPU kernels for this machine. That takes some seconds, once.",
        file=sys.stderr,
        flush=True,
    )


class _Announcer(event.Listener):
    """numba sends this event only for what it did not find in its cache."""

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith(__package__):
            _announce()

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
