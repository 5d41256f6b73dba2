"""The method's first half: clean, detect, and tell what is forced from what is natural."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .detection.ambient import known_ambient
from .detection.context import Context
from .detection.decisions import DecisionLog
from .detection.detection import Detection
from .detection.detector import detect
from .detection.extraction import Phasors
from .detection.paper import detect_as_printed
from .detection.rules import RULES
from .detection.scales import cleaning_band, search_band
from .detection.sizes import RowLevels, sized
from .intervals import Span
from .modes.ambient import AmbientData
from .modes.kinds import MeasuredNature, forced_tones, with_kinds
from .modes.ringdowns import FittedRingdown, find_ringdowns
from .notes import Note, as_note
from .options import Options
from .recordings.cleaning import clean, require_length
from .recordings.recording import Recording
from .recordings.signals import Signals
from .results.coverage import require_room
from .ridges.maps import Map
from .transforms import selection
from .transforms.backends.interface import Backend
from .transforms.selection import BackendName, run_on_backend

T = TypeVar("T")
# The matrices here are small, and BLAS threads that spin between calls starve the kernels.
_LIBRARIES = ThreadpoolController()
# Once glibc has freed a block of up to 32 MiB, it keeps smaller ones when they are freed: see
# mallopt(3). Until then, the system would zero the working arrays of each block of rows anew.
_KEPT_BYTES = 31 * 2**20


def on_backend(
    job: Callable[[Backend], T], recording: Recording, backend: BackendName, **run: Any
) -> T:
    """Run a job on the backend that suits a recording."""
    large = len(recording._table) * recording._length >= selection.GPU_FROM_SAMPLES
    np.empty(_KEPT_BYTES, np.uint8)
    with _LIBRARIES.limit(limits=1, user_api="blas"):
        return run_on_backend(job, backend, **run, large=large)


@dataclass(frozen=True)
class Observed:
    """What a recording holds. Only the paper's detector has filtered its tones and made a map."""

    levels: RowLevels
    band: tuple[float, float]
    notes: list[Note]
    log: DecisionLog
    tones: list[Detection]
    vetoed: list[Detection] = field(default_factory=list)
    ringdowns: list[FittedRingdown] = field(default_factory=list)
    natures: dict[Detection, MeasuredNature] = field(default_factory=dict)
    filtered: list[Phasors] | None = None
    tf_map: Map | None = None

    @property
    def signals(self) -> Signals:
        return self.levels.signals

    @cached_property
    def lines(self) -> list[Detection]:
        return forced_tones(self.natures)

    def ambient_in(self, span: Span) -> AmbientData:
        return AmbientData(self.levels, span, self.lines, self.ringdowns)


def observe(
    recording: Recording,
    settings: Options,
    engine: Backend,
    ambient: Recording | None,
    context: Context,
) -> Observed:
    notes = [*map(as_note, recording.warnings), *settings.notes()]
    require_length(recording)
    band = search_band(settings, recording.fs, recording.duration_s, recording._top_hz)
    signals = clean(
        recording,
        cleaning_band(band, recording.fs, recording.duration_s, settings),
        notes,
        band[1],
        engine,
    )
    noise = known_ambient(signals, ambient, settings)
    require_room(signals, settings)
    log, levels = DecisionLog(RULES), RowLevels(signals, settings.severity_levels)
    if settings.detector == "paper":
        tones, filtered, tf_map = detect_as_printed(engine, signals, settings, noise, notes, log)
        tones = sized(tones, levels)
        return Observed(levels, band, notes, log, tones, filtered=filtered, tf_map=tf_map)
    tones, vetoed, split = detect(
        engine.on_host(), levels, band, settings, noise, notes, log, context
    )
    ringdowns = find_ringdowns(levels, tones)
    told, listed = (
        with_kinds(each, signals, ringdowns, settings.min_damping) for each in (tones, vetoed)
    )
    tones, vetoed = split([*told]), split([*listed])
    return Observed(levels, band, notes, log, tones, vetoed, ringdowns, told | listed)
