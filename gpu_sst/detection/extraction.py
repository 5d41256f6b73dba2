"""Extracts each tone from P, Q, V and theta, through a window that suits it."""

from dataclasses import dataclass, replace

import numpy as np

from ..options import Options
from ..recordings.signals import Signals
from ..ridges.filtering import PassBand, filter_ridge, filter_ridges
from ..ridges.ridge import Ridge
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS, Plan
from .detection import Detection
from .scales import RESOLVING, least_window_s, quantile_for

_HOP_WIDTHS = 0.2  # the amplitude changes little between such frames
# A steady tone's window is lengthened to reach this SNR, so that noise adds little flow.
_CLEAN_SNR = 1000.0
_MOST_WINDOWS = 200  # in a long tone, whose window is lengthened to keep within that
_FEWEST_WINDOWS = 7  # that a span must still hold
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
        (p, q), slots = np.split(self.powers, 2), self.voltage_of[terminals]
        voltages = np.full((2, len(terminals), p.shape[1]), np.nan, np.complex64)
        for own, distinct in zip(voltages, np.split(self.voltages, 2), strict=True):
            own[slots >= 0] = distinct[slots[slots >= 0]]
        return p[terminals], q[terminals], *voltages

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


def filter_together(
    backend: Backend,
    signals: Signals,
    plan: Plan,
    ridges: list[Ridge],
    quiet: range,
    options: Options,
) -> list[Phasors]:
    """Several ridges at once, from one transform of the whole record and band."""
    filtered = filter_ridges(backend, signals.held, plan, ridges, quiet, _pass_band(options, None))
    return [_phasors(*each, signals) for each in filtered]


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
    longest_s = tone.spans.longest.length
    wanted = least_window_s(tone.hz, fs)
    if tone.steady:
        weak = longest_s / _FEWEST_WINDOWS * min(1, _CLEAN_SNR / tone.snr)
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
    window_s, shortest_s = tone.window_s, min(span.length for span in tone.spans)
    filtered = filter_ridge(
        backend, signals.held, signals.fs, tone.ridge, _pass_band(options, window_s),
        order=ORDERS[options.method], window_s=window_s,
        hop_s=min(options.hop_s or _HOP_WIDTHS * window_s, shortest_s / _FEWEST_FRAMES),
        spacing_hz=tone.hz / (tone.order or 1), gauges=signals.main_rows,
    )  # fmt: skip
    return _phasors(*filtered, signals)


def _pass_band(options: Options, window_s: float | None) -> PassBand:
    return PassBand(quantile_for(options, window_s), options.filter_min_hz, options.filter_max_hz)


def _phasors(ridge: Ridge, values: np.ndarray, signals: Signals) -> Phasors:
    scales = np.array(
        [channel.scale for channel in signals.channels[signals.plain_rows]], np.float32
    )
    return Phasors(
        ridge, values[signals.power_rows], values[signals.voltage_rows], signals.voltage_of,
        values[signals.plain_rows] * scales[:, None],
    )  # fmt: skip
