"""The paper's detector: one window, a threshold from a quiet lead-in, and every ridge above it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from ..intervals import Spans
from ..notes import Note
from ..options import Options
from ..recordings.signals import Signals
from ..ridges.following import track_ridges
from ..ridges.maps import Map, fft_length, magnitude_maps
from ..ridges.ridge import Ridge
from ..ridges.thresholds import lead_in_frames, paper_threshold
from ..series import running_mean
from ..transforms import core
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS, Plan, make_plan
from ..transforms.rows import part_of
from .ambient import Ambient
from .calibration import significance
from .decisions import DecisionLog, Entry
from .detection import Detection
from .entries import too_many
from .examination import Track, View, segment_around
from .extraction import Phasors, filter_together
from .locking import Locking, order_of
from .noise_model import NoiseModel
from .pair_measures import lies_near
from .rules import Stage, decide
from .scales import jumps_for, quantile_for
from .shapes import MOST_ROWS
from .spans import measure_envelope, trend

_WINDOWS_S = (2.0, 3.0, 5.0, 7.0, 10.0)  # around the paper's 5 s
_WINDOWS_IN_RECORD = 12  # at least; the whole Gaussian is this many widths long
_COARSEST_BIN_HZ = 0.01  # a third of the paper's jump
_RENYI_ORDER = 3  # the paper's
_RENYI_MIXTURES = 6  # on which entropy is taken; they stand in for all channels
_RENYI_CHANNELS = 64  # the strongest, of which those are mixed
_RENYI_TIE_BITS = 0.15  # a tenth in area
_TWIN_SPREADS = 3  # within which two ridges are not apart
_MODULATED_HZ = 0.05  # a harmonic that moves by this much is known by its frequency alone
_TOLERANCE_HZ = 0.02  # within which it lies on its multiple
_TOLERANCE_PER_ORDER_HZ = 0.002  # what each order adds to that
_HOPS_S = (0.5, 1.0)  # about a tenth of a short window, and of a long one
_LONG_WINDOW_S = 8  # from which a window counts as long


def detect_as_printed(
    backend: Backend,
    signals: Signals,
    options: Options,
    ambient: Ambient | None,
    notes: list[Note],
    log: DecisionLog,
) -> tuple[list[Detection], list[Phasors], Map]:
    """Every ridge above the threshold that is long enough, and as well separated as assumed."""
    plan, rows = _choose_plan(signals, options, backend, notes), signals.main_rows
    values = magnitude_maps(backend, part_of(signals.held, rows), plan)[0]
    times = plan.times(signals.values.shape[1])
    quiet = lead_in_frames(times, options.quiet)
    calm = values[quiet]
    if ambient and not options.quiet:
        calm = magnitude_maps(backend, ambient.values[rows], plan)[0]
    threshold = paper_threshold(calm, plan, quantile_for(options, None))
    ridges: dict[Ridge, Entry] = {}
    for ridge in track_ridges(
        values,
        threshold,
        plan,
        jumps_for(options, None),
        options.starts,
        options.shortest_s,
        options.peel_hz,
    ):
        entry = log.add(Entry("tone", *ridge._range, *ridge._span))
        if not decide(
            Stage.PAPER_RIDGE, _MeasuredRidge(ridge, list(ridges), plan, options.shortest_s), entry
        ):
            ridges[ridge] = entry
        if len(ridges) == options.max_components:
            notes.append(too_many(options.max_components))
            break
    noise = NoiseModel(signals, options, ambient)
    tones = _with_parents([_described(*each, plan.window_std, noise) for each in ridges.items()])
    units = {"MVA" if channel.is_power else channel.unit for channel in signals.channels[rows]}
    unit = units.pop() if len(units) == 1 else "mixed units"
    tf_map = Map(values.T.astype(np.float32), plan.freqs, times, threshold, plan.window_std, unit)
    return tones, filter_together(backend, signals, plan, list(ridges), quiet, options), tf_map


class _MeasuredRidge:
    def __init__(self, ridge: Ridge, stronger: list[Ridge], plan: Plan, shortest_s: float) -> None:
        self.ridge, self.stronger, self.reach_hz = ridge, stronger, _TWIN_SPREADS * plan.spread_hz
        self.duration_s, self.shortest_s = ridge.duration_s, shortest_s

    @property
    def twin_share(self) -> float:
        shares = (lies_near(self.ridge, other, self.reach_hz).mean() for other in self.stronger)
        return max(shares, default=0)


def _described(ridge: Ridge, entry: Entry, window_s: float, noise: NoiseModel) -> Detection:
    """A ridge, with all that the default detector would measure of a tone."""
    signals, spans, hz = noise.signals, Spans([ridge._span]), ridge.median_hz
    shape = noise.shape(ridge, spans, window_s, np.arange(len(signals.values)))
    rows = np.argsort(-shape.snrs)[:MOST_ROWS]
    view = View(rows, np.ones(len(rows), np.float32))
    segment = segment_around(view.of(noise.whitened), signals, ridge, window_s, 0, noise.decay(hz))
    envelope = measure_envelope(ridge, segment, window_s)
    track = Track(ridge, spans, window_s, False, view, segment, envelope, entry)
    return Detection(
        ridge=ridge, spans=spans, window_s=window_s, steady=False, **vars(shape),
        trend=trend(envelope, spans[0]), entry=entry,
        significance=significance(noise.weigh(track, spans)[0], hz, noise.channels),
    )  # fmt: skip


def _with_parents(tones: list[Detection]) -> list[Detection]:
    """The tones, each under the lowest one of which it is a harmonic."""
    linked: dict[Detection, Detection] = {}
    for tone in sorted(tones, key=lambda tone: tone.hz):
        roots = (root for root in linked.values() if root.parent is None)
        root = next((root for root in roots if _is_harmonic(tone, root)), None)
        order = order_of(tone.ridge, root.ridge) if root else None
        linked[tone] = replace(tone, parent=root, order=order)
    return [linked[tone] for tone in tones]


def _is_harmonic(tone: Detection, root: Detection) -> bool:
    pair, order = Locking(tone, root), order_of(tone.ridge, root.ridge)
    if order < 2 or order * np.ptp(np.quantile(root.ridge.freqs, [0.1, 0.9])) <= _MODULATED_HZ:
        return bool(decide(Stage.LOCKING, pair, tone.entry))
    reach_hz = _TOLERANCE_HZ + order * _TOLERANCE_PER_ORDER_HZ
    share = lies_near(tone.ridge, root.ridge, reach_hz, order).mean()
    moving = SimpleNamespace(share_on_multiple=share, about=pair.about)
    return bool(decide(Stage.PAPER_LOCKING, moving, tone.entry))


def _choose_plan(signals: Signals, options: Options, backend: Backend, notes: list[Note]) -> Plan:
    window_std = options.window_std or _sharpest_window(signals, options, backend)
    hop_s = options.hop_s or _HOPS_S[window_std >= _LONG_WINDOW_S]
    plan = _plan(signals, ORDERS[options.method], window_std, hop_s, window_std)
    if options.hop_s and hop_s > (safe := min(window_std, options.shortest_s / 2)):
        notes.append(
            Note(
                "hop-too-long",
                f"With hop_s={hop_s:g} the frames are so far apart that oscillations can be "
                f"missed. Leave it out, or keep it at or below {safe:g} s.",
            )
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
    rows = signals.values[signals.main_rows]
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
