"""The multi-channel map, at the scale of what it shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import InputError
from ..options import Options
from ..recordings.cleaning import Signals
from ..ridges.baseband import Segment, down_convert
from ..series import median
from ..transforms import core
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS, Plan, make_plan
from ..transforms.rows import Rows, part_of
from .detection import Detection
from .scales import PAPER_WINDOW_S, spread_hz
from .shapes import in_branches

_FFT_WIDTHS = 20  # three bins to a spread
# A map that is kept is this many spreads high, which is 2.5 Hz for the paper's window. Its frames
# are a tenth of a width apart, as far as there are at most this many.
_KEPT_SPREADS, _HOP_WIDTHS, _MOST_FRAMES = 80, 0.1, 2000
_MOST_WIDTHS = 600  # a longer record is shown only around the oscillation
_WINDOWS_IN_RECORD = 12  # at least, in the map of a quiet record; the Gaussian is this long
_ABOVE_NOISE, _NOISE_SPREADS = 2.0, 16  # the threshold shown: over a median this wide
_ABOUT_ITS_SCALE = 3  # a window within this factor of a tone's own still shows it as a tone
_QUIET_SPREADS = 20  # at least, in the map of a quiet record
_SWEEP_ROOM = 1.5  # times a sweep's range, in its map
_NOISE_QUANTILE = 0.25  # over time, below a tone that runs for most of it


@dataclass(frozen=True, eq=False)
class Map:
    """The multi-channel map on which ridges are sought.

    Attributes
    ----------
    values : ndarray, (frequency, time)
        The root of the summed squares of the transforms of all P and Q. Without those, of the
        signals in one unit.
    freqs, times : ndarray
        The axes, in Hz and seconds.
    threshold : ndarray, (frequency,)
        What a ridge had to exceed, for the paper's detector. Else twice the STFT's background.
    window_std : float
        The standard deviation of its window, in seconds.
    unit : str
        Of ``values``: MVA, where there are powers.

    Examples
    --------
    >>> import gpu_sst
    >>> event = gpu_sst.simulate([gpu_sst.Forcing(bus=2, frequency_hz=0.8)], machines=3)
    >>> tf = gpu_sst.analyze(event).map
    >>> print(f"{tf.freqs[tf.values.max(axis=1).argmax()]:.1f} Hz")
    0.8 Hz
    """

    values: np.ndarray
    freqs: np.ndarray
    times: np.ndarray
    threshold: np.ndarray
    window_std: float = PAPER_WINDOW_S
    unit: str = "MVA"


def require_room(signals: Signals, options: Options) -> None:
    """Refuse a duration, a window or a hop that was asked for, and that the record cannot hold."""
    if signals.end_s < options.shortest_s:
        raise InputError(
            f"The record is too short: {signals.end_s:.3g} s, while an oscillation must last "
            f"{options.shortest_s:g} s. Give a longer record, or lower min_duration_s."
        )
    if options.window_std:
        make_plan(signals.values.shape[1], signals.fs, order=0, window_std=options.window_std)
    if options.hop_s and round(options.hop_s * signals.fs) >= signals.values.shape[1]:
        raise InputError(
            f"hop_s={options.hop_s:g} leaves one frame in this record of {signals.end_s:.0f} s. "
            "Leave it out, or keep it below the window's width."
        )


def fft_length(window_s: float, fs: float, coarsest_hz: float = np.inf) -> int:
    length = fs * max(_FFT_WIDTHS * window_s, 1 / coarsest_hz)
    return 2 * scipy.fft.next_fast_len(math.ceil(length / 2), real=True)


def plan_for(segment: Segment, order: int, window_s: float, hop_s: float) -> Plan:
    """A plan for the real part of a segment, over its band."""
    n_fft = fft_length(window_s, segment.fs)
    low, high = ((hz - segment.shift_hz) * n_fft / segment.fs for hz in segment.band)
    first = max(0, math.ceil(low - 1e-9))
    return Plan(
        segment.fs, window_s, n_fft, max(1, round(hop_s * segment.fs)), order, first,
        max(first, min(int(high + 1e-9), n_fft // 2)) + 1, np.dtype(np.float32), mirror=False,
    )  # fmt: skip


def magnitude_maps(backend: Backend, powers: Rows, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The method's map and the STFT's, as ``(frame, bin)``, both in the amplitude of a tone."""
    orders = sorted({0, plan.order})
    maps = np.sqrt(core.power_maps(backend, powers, plan, orders))
    maps[0] *= plan.n_fft / replace(plan, order=0).windows.sum()
    return maps[-1], maps[0]


def unit_of(signals: Signals, rows: Iterable[int]) -> str:
    rows = list(rows)
    units = {signals.channels[row].unit for row in rows}
    if signals.terminals and rows[0] < signals.first_plain:
        return "MVA"
    return units.pop() if len(units) == 1 else "mixed units"


def shows(tf_map: Map, tone: Detection) -> bool:
    """Whether a map holds all of a tone, at about its scale."""
    ridge, slack = tone.ridge, tone.window_s
    return bool(
        1 / _ABOUT_ITS_SCALE < tf_map.window_std / tone.window_s < _ABOUT_ITS_SCALE
        and tf_map.freqs[0] <= tone.hz <= tf_map.freqs[-1]
        and tf_map.times[0] - slack <= ridge.start_s
        and ridge.end_s <= tf_map.times[-1] + slack
    )


def map_of(
    backend: Backend,
    signals: Signals,
    band: tuple[float, float],
    tone: Detection | None,
    options: Options,
    most_rows: int | None = None,
) -> Map:
    """The map that shows a tone, or with none the band's low end at the paper's scale.

    With ``most_rows``, it has only those where the tone is largest.
    """
    rows, span = np.arange(len(signals.powers)), (0.0, signals.end_s)
    if not (in_branches(tone.snrs, signals) if tone else signals.terminals):
        unit = signals.channels[int(tone.snrs.argmax()) if tone else 0].unit
        rows = np.flatnonzero([channel.unit == unit for channel in signals.channels])
        rows = rows[rows >= signals.first_plain]
    if tone is None:
        window_s = options.window_std or min(
            max(PAPER_WINDOW_S, _QUIET_SPREADS * spread_hz(1) / (band[1] - band[0])),
            signals.end_s / _WINDOWS_IN_RECORD,
        )
        low, high = band[0], min(band[1], band[0] + _KEPT_SPREADS * spread_hz(window_s))
    else:
        window_s, (lowest, highest) = tone.window_s, tone.ridge._range
        height = max(_KEPT_SPREADS * spread_hz(window_s), _SWEEP_ROOM * (highest - lowest))
        low = max(band[0], min((lowest + highest - height) / 2, band[1] - height))
        low, high = min(low, lowest), max(min(low + height, band[1]), highest)
        if signals.end_s > _MOST_WIDTHS * window_s:
            spare = max(_MOST_WIDTHS * window_s - tone.ridge.duration_s, tone.ridge.duration_s) / 2
            span = (tone.ridge.start_s - spare, tone.ridge.end_s + spare)
        if most_rows:
            rows = np.sort(rows[np.argsort(-np.abs(tone.amplitudes[rows]))[:most_rows]])
    if options.band and options.window_std:
        (low, high), span = band, (0.0, signals.end_s)
    whole = len(rows) == len(signals.powers) and rows[0] < signals.first_plain
    shown = part_of(signals.held, slice(len(rows)) if whole else rows)
    segment = down_convert(shown, signals.fs, span, (low, high), real=True)
    hop_s = max(_HOP_WIDTHS * window_s, segment.rows.shape[1] / segment.fs / _MOST_FRAMES)
    plan = plan_for(segment, ORDERS[options.method], window_s, options.hop_s or hop_s)
    values, plain = magnitude_maps(backend, segment.rows, plan)
    aside = round(_NOISE_SPREADS * plan.spread_hz / plan.bin_hz / 2)
    levels = np.pad(np.quantile(plain, _NOISE_QUANTILE, axis=0), aside, "reflect")
    noise = median(sliding_window_view(levels, 2 * aside + 1))
    scale = signals.channels[rows[0]].scale
    return Map(
        (scale * values.T).astype(np.float32), segment.shift_hz + plan.freqs,
        segment.start_s + plan.times(segment.rows.shape[1]), scale * _ABOVE_NOISE * noise,
        window_s, unit_of(signals, rows),
    )  # fmt: skip
