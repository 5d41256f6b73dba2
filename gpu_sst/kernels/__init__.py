"""The host's inner loops, compiled by numba.

Importing numba takes a while, so ``kernels.smoothing`` and its like are loaded on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import climbing, fft, paths, phases, pools, resonators, rows, screening, smoothing

__all__ = [
    "climbing",
    "fft",
    "paths",
    "phases",
    "pools",
    "resonators",
    "rows",
    "screening",
    "smoothing",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f".{name}", __name__)
