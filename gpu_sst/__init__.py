"""Forced oscillations in PMU recordings, and their sources, by batched synchrosqueezing.

``read``, ``example`` and ``simulate`` give a ``Recording``. ``analyze`` turns that into a
``Result``, whose components each have a ridge, sources and branch flows. ``scan`` and ``batch`` do
the same for many files, and a ``Monitor`` for samples as they come. ``read_model`` reads a grid
model once for all of these. ``estimate_modes`` follows the grid's damping. ``stft``, ``fsst``,
``fsst2`` and ``msst`` transform any signals, and so do ``cwt``, ``wsst`` and ``wsst2`` by wavelets.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__ as __version__

__all__ = [
    "Alarm",
    "BranchFlow",
    "Channel",
    "ChannelSwing",
    "Component",
    "DataFault",
    "Forcing",
    "InputError",
    "Map",
    "Mode",
    "Model",
    "Modes",
    "Monitor",
    "Outcome",
    "Recording",
    "Result",
    "Ridge",
    "Ringdown",
    "Source",
    "TimeFrequency",
    "Unconfirmed",
    "Waveforms",
    "analyze",
    "batch",
    "cwt",
    "estimate_modes",
    "example",
    "fsst",
    "fsst2",
    "msst",
    "read",
    "read_model",
    "scan",
    "simulate",
    "stft",
    "wsst",
    "wsst2",
]

# Loaded on first use, so that importing the package and `gpu-sst --help` stay instant.
_HOMES = {
    "Alarm": ".workflows.live.alarm",
    "BranchFlow": ".results.component",
    "Channel": ".recordings.channels",
    "ChannelSwing": ".results.component",
    "Component": ".results.component",
    "Forcing": ".simulation",
    "Map": ".ridges.maps",
    "Mode": ".results.modes",
    "Model": ".grid.kept",
    "Modes": ".results.modes",
    "Monitor": ".workflows.live.monitor",
    "Outcome": ".workflows.outcome",
    "Recording": ".recordings.recording",
    "Result": ".results.result",
    "Ridge": ".ridges.ridge",
    "Ringdown": ".results.modes",
    "DataFault": ".recordings.quality.faults",
    "Source": ".location.source",
    "TimeFrequency": ".toolkit.time_frequency",
    "Unconfirmed": ".results.component",
    "Waveforms": ".results.component",
    "analyze": ".analysis",
    "batch": ".workflows.batch",
    "cwt": ".toolkit.wavelet",
    "estimate_modes": ".mode_meter",
    "example": ".readers.example",
    "fsst": ".toolkit.fourier",
    "fsst2": ".toolkit.fourier",
    "msst": ".toolkit.fourier",
    "read": ".readers.reading",
    "read_model": ".grid.psse.reading",
    "scan": ".workflows.scans.scan",
    "simulate": ".simulation",
    "stft": ".toolkit.fourier",
    "wsst": ".toolkit.wavelet",
    "wsst2": ".toolkit.wavelet",
}

if TYPE_CHECKING:
    from .analysis import analyze
    from .grid.kept import Model
    from .grid.psse.reading import read_model
    from .location.source import Source
    from .mode_meter import estimate_modes
    from .readers.example import example
    from .readers.reading import read
    from .recordings.channels import Channel
    from .recordings.quality.faults import DataFault
    from .recordings.recording import Recording
    from .results.component import BranchFlow, ChannelSwing, Component, Unconfirmed, Waveforms
    from .results.modes import Mode, Modes, Ringdown
    from .results.result import Result
    from .ridges.maps import Map
    from .ridges.ridge import Ridge
    from .simulation import Forcing, simulate
    from .toolkit.fourier import fsst, fsst2, msst, stft
    from .toolkit.time_frequency import TimeFrequency
    from .toolkit.wavelet import cwt, wsst, wsst2
    from .workflows.batch import batch
    from .workflows.live.alarm import Alarm
    from .workflows.live.monitor import Monitor
    from .workflows.outcome import Outcome
    from .workflows.scans.scan import scan
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'gpu_sst' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
