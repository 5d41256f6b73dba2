"""Forced oscillations in PMU recordings, and their sources, by batched synchrosqueezing.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .analysis import analyze
    from .readers.example import example
    from .readers.reading import read
    from .recordings.recording import Recording
    from .results.result import Result
    from .simulation import Forcing, simulate
    from .transforms.frontend import TimeFrequency, fsst, fsst2, stft
    from .workflows.batch import batch
    from .workflows.scan import scan

__all__ = [
    "Forcing",
    "InputError",
    "Recording",
    "Result",
    "TimeFrequency",
    "analyze",
    "batch",
    "example",
    "fsst",
    "fsst2",
    "read",
    "scan",
    "simulate",
    "stft",
]

# Loaded on first use, so that importing the package and `gpu-sst --help` stay instant.
_HOMES = {
    "Forcing": ".simulation",
    "Recording": ".recordings.recording",
    "Result": ".results.result",
    "TimeFrequency": ".transforms.frontend",
    "analyze": ".analysis",
    "batch": ".workflows.batch",
    "example": ".readers.example",
    "fsst": ".transforms.frontend",
    "fsst2": ".transforms.frontend",
    "read": ".readers.reading",
    "scan": ".workflows.scan",
    "simulate": ".simulation",
    "stft": ".transforms.frontend",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpu_sst' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
