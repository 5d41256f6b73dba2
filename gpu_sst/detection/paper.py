"""The paper's detector: one window, a threshold from a quiet lead-in, and every ridge above it."""

from dataclasses import replace

import numpy as np

from ..options import Options
from ..recordings.cleaning import Signals
from ..ridges.ridge import Ridge, track_ridges
from ..ridges.thresholds import lead_in_frames, paper_threshold
from ..series import running_mean
from ..transforms import core
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS, Plan, make_plan
from ..transforms.rows import part_of
from .ambient import Ambient
from .classification import Classifier
from .detection import Detection
from .display import Map, fft_length, magnitude_maps, unit_of
from .extraction import Phasors, filter_ridges
from .harmonics import is_phase_locked, order_of

_WINDOWS_S = (2.0, 3.0, 5.0, 7.0, 10.0)  # around the paper's 5 s
_WINDOWS_IN_RECORD = 12  # at least; the whole Gaussian is this many widths long
_COARSEST_BIN_HZ = 0.01  # a third of the paper's jump
_RENYI_ORDER = 3  # the paper's
# Entropy is taken on this many mixtures of this many strongest channels, which stand in for all.
_RENYI_MIXTURES, _RENYI_CHANNELS = 6, 64
_RENYI_TIE_BITS = 0.15  # a tenth in area
# A ridge that runs this share of its time within this many spreads of another is not apart from it.
_TWIN_SHARE, _TWIN_SPREADS = 0.8, 3
# A harmonic that moves by this much is known by its frequency: it lies this near its multiple, and
# this much more for each order, for this share of its time.
_MODULATED_HZ, _TOLERANCE_HZ, _TOLERANCE_PER_ORDER_HZ, _MOSTLY = 0.05, 0.02, 0.002, 0.6
_HOPS_S, _LONG_WINDOW_S = (0.5, 1.0), 8  # about a tenth of the window, below this one and from it


def detect_as_printed(
    backend: Backend, signals: Signals, options: Options, ambient: Ambient | None, notes: list[str]
) -> tuple[list[Detection], list[Phasors], Map]:
    """Every ridge above the threshold that is long enough, and as well separated as assumed."""
    plan = _choose_plan(signals, options, backend, notes)
    rows = slice(len(signals.powers) or None)
    values = magnitude_maps(backend, part_of(signals.held, rows), plan)[0]
    times = plan.times(signals.values.shape[1])
    quiet = lead_in_frames(times, options)
    calm = values[quiet]
    if ambient and not options.quiet:
        calm = magnitude_maps(backend, ambient.values[rows], plan)[0]
    threshold = paper_threshold(calm, plan, options)
    ridges: list[Ridge] = []
    for track in track_ridges(values, threshold, plan, options):
        if track.duration_s > options.shortest_s and not any(
            _twins(track, r, plan) for r in ridges
        ):
            ridges.append(track)
        if len(ridges) == options.max_components:
            notes.append(f"Stopped at max_components={options.max_components}; there may be more.")
            break
    classifier = Classifier(signals, options, ambient)
    tones = _with_parents([classifier.describe(ridge, plan.window_std) for ridge in ridges])
    unit = unit_of(signals, range(len(signals.values))[rows])
    tf_map = Map(values.T.astype(np.float32), plan.freqs, times, threshold, plan.window_std, unit)
    return tones, filter_ridges(backend, signals, plan, ridges, quiet, options), tf_map


def _with_parents(tones: list[Detection]) -> list[Detection]:
    """The tones, each under the lowest one with which it keeps step."""
    linked: dict[Detection, Detection] = {}
    for tone in sorted(tones, key=lambda tone: tone.hz):
        roots = (root for root in linked.values() if root.parent is None)
        root = next((root for root in roots if _is_phase_locked(tone, root)), None)
        order = order_of(tone.ridge, root.ridge) if root else None
        linked[tone] = replace(tone, parent=root, order=order)
    return [linked[tone] for tone in tones]


def _is_phase_locked(tone: Detection, root: Detection) -> bool:
    ridge, order = tone.ridge, order_of(tone.ridge, root.ridge)
    if order < 2 or order * np.ptp(np.quantile(root.ridge.freqs, [0.1, 0.9])) <= _MODULATED_HZ:
        return is_phase_locked(tone, root)
    apart = np.abs(ridge.freqs - order * root.ridge.at(ridge.times))
    near = apart < _TOLERANCE_HZ + order * _TOLERANCE_PER_ORDER_HZ
    return bool(np.mean(near & root.ridge.covers(ridge.times)) >= _MOSTLY)


def _twins(ridge: Ridge, other: Ridge, plan: Plan) -> bool:
    close = np.abs(ridge.freqs - other.at(ridge.times)) < _TWIN_SPREADS * plan.spread_hz
    return bool(np.mean(close & other.covers(ridge.times)) > _TWIN_SHARE)


def _choose_plan(signals: Signals, options: Options, backend: Backend, notes: list[str]) -> Plan:
    window_std = options.window_std or _sharpest_window(signals, options, backend)
    hop_s = options.hop_s or _HOPS_S[window_std >= _LONG_WINDOW_S]
    plan = _plan(signals, ORDERS[options.method], window_std, hop_s, window_std)
    if options.hop_s and hop_s > (safe := min(window_std, options.shortest_s / 2)):
        notes.append(
            f"With hop_s={hop_s:g} the frames are so far apart that oscillations can be missed. "
            f"Leave it out, or keep it at or below {safe:g} s."
        )
    return plan


def _plan(signals: Signals, order: int, window_std: float, hop_s: float, room_s: float) -> Plan:
    return make_plan(
        signals.values.shape[1], signals.fs, order=order, window_std=window_std,
        n_fft=fft_length(room_s, signals.fs, _COARSEST_BIN_HZ),
        hop=max(1, round(hop_s * signals.fs)), band=signals.band, mirror=False,
    )  # fmt: skip


def _sharpest_window(signals: Signals, options: Options, backend: Backend) -> float:
    """The longest window whose squeezed frames have about the least Renyi entropy.

    Entropy is taken frame by frame, since over the whole plane it rewards a window so short
    that it resolves single cycles.
    """
    longest = signals.end_s / _WINDOWS_IN_RECORD
    widths = [width for width in _WINDOWS_S if width <= longest] or [longest]
    rows = signals.values[: len(signals.powers) or None]
    energies = np.einsum("ij,ij->i", rows, rows)
    strongest = rows[np.argsort(-energies)[:_RENYI_CHANNELS]].astype(float)
    directions = np.linalg.eigh(strongest @ strongest.T)[1][:, -_RENYI_MIXTURES:]
    mixtures = (directions.T @ strongest).astype(np.float32)
    order, entropies = max(1, ORDERS[options.method]), []
    for width in widths:
        plan = _plan(signals, order, width, _WINDOWS_S[0], _WINDOWS_S[-1])
        power = core.power_maps(backend, mixtures, plan, [order])[0]
        # Smoothing hides whether a tone happens to straddle two bins.
        power = np.square(running_mean(np.sqrt(power), 2, "symmetric")) + 1e-100
        totals = power.sum(axis=1)
        bits = np.log2(np.sum((power / totals[:, None]) ** _RENYI_ORDER, axis=1)) / (
            1 - _RENYI_ORDER
        )
        entropies.append(np.average(bits, weights=totals))
    return widths[np.flatnonzero(np.array(entropies) < min(entropies) + _RENYI_TIE_BITS)[-1]]
