"""The whole method, stage by stage."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from .detection import threshold
from .detection.ambient import Ambient, known_ambient
from .detection.candidates import MAP_GATE
from .detection.detector import Detection, detect, detect_as_printed
from .detection.filtering import filter_ridges
from .detection.mapping import Map, magnitude_maps, plan_analysis
from .errors import InputError
from .location.locating import locate
from .options import OPTION_NAMES, Detector, Method, Options, naming_unknown_options
from .recordings.cleaning import Signals, clean
from .recordings.recording import Recording
from .results.building import build_components, most_affected_traces
from .results.result import Result
from .transforms.backends.interface import Array, Backend
from .transforms.plan import Plan
from .transforms.selection import BackendName, select_backend
from .version import __version__

if TYPE_CHECKING:
    from .location.model_based.locator import Locator

# The matrices here are small, and BLAS threads that spin between calls starve the kernels.
_LIBRARIES = ThreadpoolController()


@naming_unknown_options
def analyze(
    recording: Recording,
    method: Method = Options.method,
    *,
    network: str | Path | None = None,
    dynamics: str | Path | None = None,
    ambient: Recording | None = None,
    backend: BackendName = "auto",
    device: int | None = None,
    memory_mb: float | None = None,
    band: tuple[float, float] | None = Options.band,
    window_std: float | None = Options.window_std,
    hop_s: float | None = Options.hop_s,
    detector: Detector = Options.detector,
    false_alarms_per_hour: float = Options.false_alarms_per_hour,
    min_damping: float = Options.min_damping,
    quiet: tuple[float, float] | None = Options.quiet,
    false_alarm_level: float = Options.false_alarm_level,
    threshold_window_s: float = Options.threshold_window_s,
    threshold_window_hz: float = Options.threshold_window_hz,
    jump_s: float = Options.jump_s,
    jump_hz: float = Options.jump_hz,
    max_slope_hz_per_s: float = Options.max_slope_hz_per_s,
    min_duration_s: float | None = Options.min_duration_s,
    starts: int = Options.starts,
    max_components: int = Options.max_components,
    peel_hz: float | None = Options.peel_hz,
    filter_min_hz: float | None = Options.filter_min_hz,
    filter_max_hz: float | None = Options.filter_max_hz,
    cross_check: bool = Options.cross_check,
) -> Result:
    """Find the forced oscillations in a recording, and where they come from.

    Every option has a default that works. A "spread" below is the standard deviation of the
    window's spectrum, ``1 / (2 pi window_std)`` Hz.

    Parameters
    ----------
    recording : Recording
        From ``read``, or from one of the ``Recording.from_`` methods.
    method : {"fsst", "fsst2", "stft"}
        The transform. FSST2 is sharper on fast sweeps.
    network, dynamics : path, optional
        A PSS/E .raw file and its .dyr file, to name sources that have no PMU.
    ambient : Recording, optional
        The same branches at a quiet time, which lets weaker oscillations be found.
    backend : {"auto", "cpu", "cuda"}
        Where the transforms run. ``auto`` takes a GPU if one passes a check against the CPU.
    device : int, optional
        The GPU to use.
    memory_mb : float, optional
        The budget for the transforms' working arrays.
    band : (float, float), optional
        Where to look, in Hz. By default 0.05 to 2.5, and at most 0.4 of the sample rate.
    window_std : float, optional
        The Gaussian window's standard deviation, in seconds. By default the sharpest of 2, 3, 5,
        7 and 10 s, by Renyi entropy.
    hop_s : float, optional
        Seconds between frames of the map. By default 0.5, or 1 for windows of 8 s and more.
    detector : {"calibrated", "paper"}
        ``calibrated`` tests each ridge against a natural mode. ``paper`` takes every ridge above
        the threshold of [1]_, which needs a quiet lead-in and has no stated false-alarm rate.
    false_alarms_per_hour : float
        For the calibrated detector. A higher rate finds weaker oscillations.
    min_damping : float
        The least damping ratio that a natural mode may have.
    quiet : (float, float), optional
        Start and end, in seconds, of a stretch known to hold only noise. The paper's detector
        takes the first 30 s by default.
    false_alarm_level : float
        The share of quiet cells that exceed a threshold: L_FA in [1]_.
    threshold_window_s, threshold_window_hz : float
        The sliding window in which that share is counted.
    jump_s, jump_hz : float
        How far a ridge may jump in time and in frequency: jumpt and jumpf in [1]_.
    max_slope_hz_per_s : float
        How fast a ridge's frequency may change: maxder in [1]_.
    min_duration_s : float, optional
        Shorter ridges are dropped. By default 20, or 40 for the paper's detector.
    starts : int
        The number of points from which each ridge is sought.
    max_components : int
        The most components to report, harmonics included.
    peel_hz : float, optional
        Cleared on each side of a ridge that was found. By default 1 spread, or 3 for the STFT.
    filter_min_hz : float, optional
        Always kept on each side of a ridge: d_min in [1]_. By default 1 spread, or 2.5 for the
        STFT.
    filter_max_hz : float, optional
        Nothing further from a ridge is kept: d_max in [1]_. By default 3 spreads, and at most half
        of the lowest frequency found.
    cross_check : bool
        Also give each branch its ``band_pass_rate``, by the conventional method.

    Returns
    -------
    Result
        Its ``components`` are empty if there is only ambient noise.

    Raises
    ------
    InputError
        If the recording, the model or an option cannot be used.

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation
       Identification and Filtering from Multi-Channel Time-Frequency Representation",
       arXiv:2108.08736. Section III has the method, and II.E the dissipating energy flow.

    Examples
    --------
    >>> import gpu_sst
    >>> result = gpu_sst.analyze(gpu_sst.example())
    >>> for component in result.components:
    ...     if component.harmonic_of is None and component.sources:
    ...         source = component.sources[0]
    ...         print(f"from {component.start_s:.0f} s: bus {source.bus}, {source.control}")
    from 70 s: bus 15, governor
    from 29 s: bus 79, governor
    """
    arguments = locals()
    if not isinstance(recording, Recording) or not isinstance(ambient, Recording | None):
        raise InputError("analyze takes a Recording. Get one with gpu_sst.read(path).")
    settings = Options(**{name: arguments[name] for name in OPTION_NAMES})
    engine = select_backend(backend, device=device, memory_mb=memory_mb)
    with _LIBRARIES.limit(limits=1, user_api="blas"), engine.activate():
        return _run(recording, settings, engine, network, dynamics, ambient)


def _run(
    recording: Recording,
    settings: Options,
    engine: Backend,
    network: str | Path | None,
    dynamics: str | Path | None,
    ambient: Recording | None,
) -> Result:
    """The method: clean, transform, detect, filter, locate."""
    notes = list(recording.warnings)
    signals = clean(recording, settings.band, notes)
    locator = _locator(network, dynamics, recording, signals, notes)
    noise = known_ambient(signals, ambient, settings)
    plan = plan_analysis(signals, settings, engine, notes)
    powers = engine.keep(signals.powers)
    tf_map, quiet, detections = _detect(engine, signals, powers, plan, noise, settings)
    ridges = [detection.ridge for detection in detections]
    filtered = filter_ridges(engine, signals, powers, plan, ridges, quiet, settings)
    findings = locate(detections, filtered, recording, signals, plan.window_std, locator, notes)
    if len(findings) >= settings.max_components:
        notes.append(f"Stopped at max_components={settings.max_components}; there may be more.")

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
        components=build_components(findings, signals, recording.fs, settings.cross_check),
        map=tf_map,
        warnings=tuple(dict.fromkeys(notes)),
        options=used,
        recording=about,
        backend=engine.name,
        version=__version__,
        _terminals=signals.terminals,
        _traces=most_affected_traces(recording, signals, findings),
    )


def _detect(
    engine: Backend,
    signals: Signals,
    powers: Array,
    plan: Plan,
    noise: Ambient | None,
    settings: Options,
) -> tuple[Map, range, list[Detection]]:
    """The map, its frames of ambient noise, and the oscillations on it."""
    values, plain = magnitude_maps(engine, powers, plan)
    times = plan.times(signals.powers.shape[1])
    quiet = threshold.quiet_frames(times, plain, settings)
    if settings.detector == "paper":
        calm = values[quiet]
        if noise and not settings.quiet:
            calm = magnitude_maps(engine, noise.powers, plan)[0]
        level = threshold.paper_threshold(calm, plan, settings)
        found = detect_as_printed(values, level, signals, plan, settings)
    else:
        floor = threshold.ambient_floor(plain, plan)
        level = MAP_GATE * floor
        found = detect(values, plain, floor, signals, plan, settings, noise)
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
