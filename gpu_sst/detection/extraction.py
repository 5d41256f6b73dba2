"""Hard-threshold filtering of P, Q, V and theta along each ridge."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..options import Options
from ..recordings.cleaning import Signals
from ..ridges.baseband import down_convert
from ..ridges.ridge import Ridge
from ..ridges.thresholds import SignalThresholds, calmest_frames
from ..transforms import core
from ..transforms.backends.interface import Backend
from ..transforms.phases import phasor
from ..transforms.plan import ORDERS, Plan
from ..transforms.rows import Rows, part_of
from .detection import Detection
from .display import plan_for
from .scales import PAPER_WINDOW_S, RESOLVING, least_window_s, spread_hz

# The band always summed, in spreads: what squeezing leaves of a tone, or the STFT's main lobe.
_SQUEEZED_SPREADS, _PLAIN_SPREADS = 1.0, 2.5
_WIDEST_SPREADS = 3.0  # hold all of a tone that is not squeezed
# A tone is filtered from a band this many spreads aside, where the window has died away, and from
# this many widths around it, which gives room for a quiet stretch.
_BAND_SPREADS, _CONTEXT_WIDTHS = 8, 10
_HOP_WIDTHS = 0.2  # the amplitude changes little between such frames
# A steady tone's window is lengthened until it has this SNR, so that noise adds little to the
# energy flow, or a long one fills this many windows. A span must still hold this many.
_CLEAN_SNR, _MOST_WINDOWS, _FEWEST_WINDOWS = 1000.0, 200, 7
_FEWEST_FRAMES = 4  # in a burst, and windows in a harmonic: enough to show its rise and fall
_CONCURRENT = 0.2  # of a tone's time; a neighbour with less disturbs little of its mean


@dataclass(frozen=True, eq=False)
class Phasors:
    """One component's analytic signals at the frames of its ridge, with rows as in ``Signals``.

    The plain signals are in their own units.
    """

    ridge: Ridge
    powers: np.ndarray
    voltages: np.ndarray
    voltage_of: np.ndarray
    plain: np.ndarray

    def at(self, terminals: np.ndarray) -> tuple[np.ndarray, ...]:
        """P, Q, ``u = ln V`` and theta of some terminals. A missing voltage is NaN."""
        count, slots = len(self.voltage_of), self.voltage_of[terminals]
        u, theta = np.full((2, len(terminals), self.powers.shape[1]), np.nan, np.complex64)
        known = slots >= 0
        u[known] = self.voltages[slots[known]]
        theta[known] = self.voltages[len(self.voltages) // 2 + slots[known]]
        return self.powers[terminals], self.powers[count + terminals], u, theta

    def waveforms(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Real signals from some of these analytic ones, between their frames too.

        The ridge's phase is taken out, what is left is interpolated, and the phase is put back.
        """
        from scipy.interpolate import make_interp_spline

        ridge = self.ridge
        slow = np.nan_to_num(values) * np.exp(-1j * ridge.phase(ridge.times))
        smooth = make_interp_spline(ridge.times, slow, k=1, axis=-1)(times)
        waves = (smooth * np.exp(1j * ridge.phase(times))).real * ridge.covers(times)
        return np.where(np.isnan(values[..., :1]), np.nan, waves)


def filter_ridges(
    backend: Backend,
    signals: Signals,
    plan: Plan,
    ridges: list[Ridge],
    quiet: range,
    options: Options,
) -> list[Phasors]:
    """Several ridges at once, from one transform of the whole record and band."""
    if not ridges:
        return []
    times = plan.times(signals.values.shape[1])
    for ridge in ridges:
        if ridge.covers(times).sum() < 2:
            raise InputError(
                f"The oscillation at {ridge.median_hz:.3g} Hz lasts {ridge.duration_s:.0f} s, too "
                f"short to be filtered from frames that are {times[1]:g} s apart. Lower hop_s."
            )
    spacing_hz = min(ridge.median_hz for ridge in ridges)
    sums = _ridge_sums(backend, signals.held, plan, ridges, spacing_hz, quiet, options)
    frames = (times[ridge.covers(times)] for ridge in ridges)
    return [
        _phasors(Ridge(at, ridge.at(at)), values, signals)
        for ridge, at, values in zip(ridges, frames, sums, strict=True)
    ]


def with_filtering_windows(tones: list[Detection], fs: float, options: Options) -> list[Detection]:
    """The tones, each with the window through which it is filtered. A family shares one."""
    if options.window_std:
        return _rewindowed(tones, dict.fromkeys(tones, options.window_std))
    return _rewindowed(tones, {tone: _window_s(tone.parent or tone, tones, fs) for tone in tones})


def _rewindowed(tones: list[Detection], windows: dict[Detection, float]) -> list[Detection]:
    new = {tone: replace(tone, window_s=windows[tone]) for tone in tones if tone.parent is None}
    return [
        replace(
            tone,
            window_s=min(windows[tone], tone.running_s / _FEWEST_FRAMES),
            parent=new[tone.parent],
        )
        if tone.parent
        else new[tone]
        for tone in tones
    ]


def _window_s(tone: Detection, others: list[Detection], fs: float) -> float:
    """The window that followed a tone; or for a steady one, as much longer as helps."""
    longest_s = max(end - start for start, end in tone.spans)
    wanted = least_window_s(tone.hz, fs)
    if tone.steady:
        weak = longest_s / _FEWEST_WINDOWS * min(1, _CLEAN_SNR / tone.snrs.max())
        apart = [
            abs(o.hz - tone.hz) for o in others if o is not tone and tone.overlap(o) > _CONCURRENT
        ]
        wanted = max(
            wanted,
            weak,
            longest_s / _MOST_WINDOWS,
            RESOLVING / max(min(apart, default=np.inf), 1e-9),
        )
    return max(tone.window_s, min(wanted, longest_s / _FEWEST_WINDOWS))


def filter_tone(backend: Backend, signals: Signals, tone: Detection, options: Options) -> Phasors:
    """One tone, from a transform of just the band and the time around it."""
    ridge, window_s = tone.ridge, tone.window_s
    given_hz = max(options.filter_min_hz or 0, options.filter_max_hz or 0)
    aside, reach_s = _BAND_SPREADS * spread_hz(window_s) + given_hz, _CONTEXT_WIDTHS * window_s
    segment = down_convert(
        signals.held, signals.fs, (ridge.start_s - reach_s, ridge.end_s + reach_s),
        (ridge._range[0] - aside, ridge._range[1] + aside), real=True,
    )  # fmt: skip
    hop_s = min(
        options.hop_s or _HOP_WIDTHS * window_s, min(b - a for a, b in tone.spans) / _FEWEST_FRAMES
    )
    plan = plan_for(segment, ORDERS[options.method], window_s, hop_s)
    rows = segment.rows
    scale = 1 if options.window_std else window_s / PAPER_WINDOW_S
    options = replace(
        options, threshold_window_s=options.threshold_window_s * scale,
        threshold_window_hz=options.threshold_window_hz / scale,
    )  # fmt: skip
    quiet = calmest_frames(part_of(rows, slice(len(signals.powers) or None)), plan, options)
    moved = Ridge(ridge.times - segment.start_s, ridge.freqs - segment.shift_hz)
    (values,) = _ridge_sums(
        backend, rows, plan, [moved], tone.hz / (tone.order or 1), quiet, options
    )
    times = plan.times(rows.shape[1])
    times = segment.start_s + times[moved.covers(times)]
    return _phasors(
        Ridge(times, ridge.at(times)), values * phasor(segment.shift_phase(times)), signals
    )


def _ridge_sums(
    backend: Backend,
    rows: Rows,
    plan: Plan,
    ridges: list[Ridge],
    spacing_hz: float,
    quiet: range,
    options: Options,
) -> list[np.ndarray]:
    """For each ridge, the rows' analytic signals at the frames that it covers.

    The band stops short of the next harmonic, which is ``spacing_hz`` away.
    """
    times = plan.times(rows.shape[1])
    inside = np.array([ridge.covers(times) for ridge in ridges])
    bins = np.rint([ridge.at(times) / plan.bin_hz for ridge in ridges]) - plan.first_bin
    centres = np.where(inside, np.clip(bins, 0, plan.n_bins - 1), -1)
    usual = _SQUEEZED_SPREADS if plan.order else _PLAIN_SPREADS
    narrowest = options.filter_min_hz or usual * plan.spread_hz
    widest = options.filter_max_hz or min(_WIDEST_SPREADS * plan.spread_hz, spacing_hz / 2)
    least, most = (
        round(min(hz / plan.bin_hz, plan.n_bins)) for hz in (narrowest, max(widest, narrowest))
    )
    thresholds = SignalThresholds(plan, quiet, options)
    out = [np.empty((len(rows), frames.sum()), np.complex64) for frames in inside]

    def work(group: slice) -> None:
        own = part_of(rows, group)
        levels = thresholds.of(backend, own)
        found = core.ridge_sums(backend, own, plan, centres, levels, (least, most))
        for target, values, frames in zip(out, found, inside, strict=True):
            target[group] = values[:, frames]

    backend.in_groups(len(rows), 8 * centres.size + thresholds.bytes_each, work)
    return out


def _phasors(ridge: Ridge, values: np.ndarray, signals: Signals) -> Phasors:
    powers, voltages, plain = np.split(
        values, np.cumsum([len(signals.powers), len(signals.voltages)])
    )
    scales = [channel.scale for channel in signals.channels[len(values) - len(plain) :]]
    return Phasors(
        ridge, powers, voltages, signals.voltage_of, plain * np.array(scales, np.float32)[:, None]
    )
