"""The whole method, stage by stage."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from .detection import detector, threshold
from .detection.ambient import Ambient, known_ambient
from .detection.candidates import MAP_GATE
from .detection.filtering import filter_ridges
from .detection.mapping import Map, magnitude_maps, plan_analysis
from .errors import InputError
from .location.balance import sources_from_balance
from .location.energy import measure_flows
from .location.families import fundamentals
from .location.steady_state import steady_levels
from .options import Options, make_options
from .recordings.cleaning import Signals, clean
from .recordings.recording import Recording
from .results.findings import Finding, describe
from .results.result import Result
from .transforms.backends.interface import Array, Backend
from .transforms.plan import Plan
from .transforms.selection import select_backend
from .version import __version__

if TYPE_CHECKING:
    from .location.model_based.locator import Locator

_TRACES = 4
# The matrices here are small, and BLAS threads that spin between calls starve the kernels.
_LIBRARIES = ThreadpoolController()


def analyze(
    recording: Recording,
    method: str = "fsst",
    *,
    network: str | Path | None = None,
    dynamics: str | Path | None = None,
    ambient: Recording | None = None,
    backend: str = "auto",
    device: int | None = None,
    memory_mb: float | None = None,
    **options: Any,
) -> Result:
    """Find the forced oscillations in a recording, and where they come from.

    Parameters
    ----------
    method : {"fsst", "fsst2", "stft"}
    network, dynamics : path, optional
        A PSS/E .raw file and its .dyr file, to name sources that have no PMU.
    ambient : Recording, optional
        The same branches at a quiet time, which lets weaker oscillations be found.
    backend : {"auto", "cpu", "cuda"}
    device : int, optional
        The GPU to use.
    memory_mb : float, optional
        The budget for the transforms' working arrays.
    **options
        ``band``, ``window_std``, ``false_alarms_per_hour``, ``quiet``, ``detector`` and the
        paper's parameters: see docs/python.md.
    """
    if not isinstance(recording, Recording) or not isinstance(ambient, Recording | None):
        raise InputError("analyze takes a Recording. Get one with gpu_sst.read(path).")
    settings = make_options({"method": method, **options})
    engine = select_backend(backend, device=device, memory_mb=memory_mb)
    notes = list(recording.warnings)
    with _LIBRARIES.limit(limits=1, user_api="blas"), engine.activate():
        signals = clean(recording, settings.band, notes)
        locator = _locator(network, dynamics, recording, signals, notes)
        noise = known_ambient(signals, ambient, settings)
        plan = plan_analysis(signals, settings, engine)
        powers = engine.keep(signals.powers)
        tf_map, quiet, detections = _detect(engine, signals, powers, plan, noise, settings)
        ridges = [detection.ridge for detection in detections]
        filtered = filter_ridges(engine, signals, powers, plan, ridges, quiet, settings)

        findings = []
        for detection, phasors in zip(detections, filtered, strict=True):
            flows = measure_flows(phasors, signals, plan.window_std)
            levels = steady_levels(
                recording, signals, detection.ridge.start_s, detection.ridge.end_s
            )
            sources = sources_from_balance(phasors, flows, signals, levels)
            findings.append(Finding(detection, phasors, flows, sources))
        _relate(findings, signals, locator)
        components = describe(findings, signals, recording.fs, settings.cross_check)

    notes += _caveats(signals, findings, settings)
    used = asdict(settings) | {
        "band": list(signals.band),
        "window_std": plan.window_std,
        "hop_s": plan.hop / plan.fs,
        "min_duration_s": settings.shortest_s,
        "quiet": settings.quiet and list(settings.quiet),
        "network": network and Path(network).name,
        "dynamics": dynamics and Path(dynamics).name,
        "ambient": ambient and ambient._label,
    }
    about = {
        "name": recording._label,
        "start": recording.start and recording.start.isoformat(timespec="milliseconds"),
        "duration_s": round(recording.duration_s, 3),
        "fs": recording.fs,
        "branches": len(signals.terminals),
    }
    return Result(
        components=components, map=tf_map, warnings=tuple(dict.fromkeys(notes)), options=used,
        recording=about, backend=engine.name, version=__version__, _terminals=signals.terminals,
        _traces=_most_affected(recording, signals, findings),
    )  # fmt: skip


def _detect(
    engine: Backend,
    signals: Signals,
    powers: Array,
    plan: Plan,
    noise: Ambient | None,
    settings: Options,
) -> tuple[Map, range, list[detector.Detection]]:
    values, plain = magnitude_maps(engine, powers, plan)
    times = plan.times(signals.powers.shape[1])
    quiet = threshold.quiet_frames(times, plain, settings)
    if settings.detector == "paper":
        calm = values[quiet]
        if noise and not settings.quiet:
            calm = magnitude_maps(engine, noise.powers, plan)[0]
        level = threshold.paper_threshold(calm, plan, settings)
        found = detector.detect_as_printed(values, level, signals, plan, settings)
    else:
        floor = threshold.ambient_floor(plain, plan)
        level = MAP_GATE * floor
        found = detector.detect(values, plain, floor, signals, plan, settings, noise)
    return Map(values.T.astype(np.float32), plan.freqs, times, level), quiet, found


def _locator(
    network: str | Path | None,
    dynamics: str | Path | None,
    recording: Recording,
    signals: Signals,
    notes: list[str],
) -> "Locator | None":
    if network is None:
        if dynamics is not None:
            raise InputError("A .dyr file needs its .raw file: give the network too.")
        return None
    from .grid.psse import read_model
    from .location.model_based.locator import Locator

    return Locator(read_model(network, dynamics, notes), recording, signals, notes)


def _relate(findings: list[Finding], signals: Signals, locator: "Locator | None") -> None:
    """Sort out the families, with the grid model's word on all that may have their own source."""
    detections, flows = [f.detection for f in findings], [f.flows for f in findings]
    if locator:
        certain = fundamentals(detections, flows, None, signals)
        for finding, parent in zip(findings, certain, strict=True):
            if parent is None:
                finding.sources = locator.sources(finding.detection.ridge, finding.sources)
    parents = fundamentals(detections, flows, [f.sources for f in findings], signals)
    for finding, parent in zip(findings, parents, strict=True):
        if parent is not None:
            # Distortion arises all over the grid, but the cause is the fundamental's.
            finding.parent, finding.sources = parent, findings[parent].sources


def _caveats(signals: Signals, findings: list[Finding], settings: Options) -> list[str]:
    notes = []
    if (signals.voltage_of < 0).all():
        notes.append("No source can be named: energy flow needs voltage magnitudes and angles.")
    elif (signals.voltage_of < 0).any():
        notes.append(
            f"{(signals.voltage_of < 0).sum()} branches lack a voltage, so an energy rate."
        )
    if len(findings) >= settings.max_components:
        notes.append(f"Stopped at max_components={settings.max_components}; there may be more.")
    return notes


def _most_affected(
    recording: Recording, signals: Signals, findings: list[Finding]
) -> dict[str, np.ndarray]:
    active = signals.powers[: len(signals.terminals)]
    sizes = [f.flows.mw for f in findings if f.parent is None] or [
        np.einsum("ij,ij->i", active, active)
    ]
    ranked = np.argsort(-np.array(sizes), kind="stable")[:, :_TRACES].T.ravel()
    return {
        signals.terminals[i].name: recording.p[signals.rows[i]].astype(np.float32)
        for i in list(dict.fromkeys(ranked.tolist()))[:_TRACES]
    }
