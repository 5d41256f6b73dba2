"""The choice of window, and the multi-channel map."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..errors import InputError
from ..options import Options
from ..recordings.cleaning import Signals
from ..transforms import core
from ..transforms.backends.interface import Array, Backend
from ..transforms.plan import ORDERS, Plan, make_plan

_WINDOWS_S = (2.0, 3.0, 5.0, 7.0, 10.0)
_COARSEST_BIN_HZ = 0.01
_RENYI_ORDER = 3
_RENYI_MIXTURES = 6
_RENYI_TIE_BITS = 0.15


@dataclass(frozen=True, eq=False)
class Map:
    """The multi-channel map on which ridges are sought.

    Attributes
    ----------
    values : ndarray, (frequency, time)
        The root of the summed squares of the transforms of all P and Q, in MVA.
    freqs, times : ndarray
        The axes, in Hz and seconds.
    threshold : ndarray, (frequency,)
        What a ridge had to exceed to be followed.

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


def plan_analysis(signals: Signals, options: Options, backend: Backend, notes: list[str]) -> Plan:
    if signals.end_s < options.shortest_s:
        raise InputError(
            f"The record is too short: {signals.end_s:.3g} s, while an oscillation must last "
            f"{options.shortest_s:g} s. Give a longer record, or lower min_duration_s."
        )
    window_std = options.window_std or _sharpest_window(signals, options, backend)
    hop_s = options.hop_s or (0.5 if window_std < 8 else 1.0)
    plan = _plan(signals, ORDERS[options.method], window_std, hop_s, window_std)
    if plan.n_frames(signals.powers.shape[1]) < 2:
        raise InputError(
            f"hop_s={hop_s:g} leaves one frame in this record of {signals.end_s:.0f} s. Leave it "
            f"out, or keep it below the window's {window_std:g} s."
        )
    if options.hop_s and hop_s > (safe := min(window_std, options.shortest_s / 2)):
        notes.append(
            f"With hop_s={hop_s:g} the frames are so far apart that oscillations can be missed. "
            f"Leave it out, or keep it at or below {safe:g} s."
        )
    return plan


def _plan(signals: Signals, order: int, window_std: float, hop_s: float, room_s: float) -> Plan:
    length = signals.fs * max(20 * room_s, 1 / _COARSEST_BIN_HZ)
    return make_plan(
        signals.powers.shape[1], signals.fs, order=order, window_std=window_std,
        n_fft=2 * scipy.fft.next_fast_len(math.ceil(length / 2), real=True),
        hop=max(1, round(hop_s * signals.fs)), band=signals.band, mirror=False,
    )  # fmt: skip


def _sharpest_window(signals: Signals, options: Options, backend: Backend) -> float:
    """The longest window whose squeezed frames have about the least Renyi entropy.

    Entropy is taken frame by frame, since over the whole plane it rewards a window so short
    that it resolves single cycles. A few mixtures of the strongest channels stand in for all.
    """
    widths = [width for width in _WINDOWS_S if width <= signals.end_s / 12] or [signals.end_s / 12]
    energies = np.einsum("ij,ij->i", signals.powers, signals.powers)
    strongest = signals.powers[np.argsort(-energies)[:64]].astype(float)
    directions = np.linalg.eigh(strongest @ strongest.T)[1][:, -_RENYI_MIXTURES:]
    mixtures = backend.keep((directions.T @ strongest).astype(np.float32))
    order, entropies = max(1, ORDERS[options.method]), []
    for width in widths:
        plan = _plan(signals, order, width, 2.0, _WINDOWS_S[-1])
        power = backend.download(core.power_maps(backend, mixtures, plan, [order]))[0]
        # Smoothing hides whether a tone happens to straddle two bins.
        power = np.square(uniform_filter1d(np.sqrt(power), 2, axis=1)) + 1e-100
        totals = power.sum(axis=1)
        bits = np.log2(np.sum((power / totals[:, None]) ** _RENYI_ORDER, axis=1)) / (
            1 - _RENYI_ORDER
        )
        entropies.append(np.average(bits, weights=totals))
    return widths[np.flatnonzero(np.array(entropies) < min(entropies) + _RENYI_TIE_BITS)[-1]]


def magnitude_maps(backend: Backend, powers: Array, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The method's map and the STFT's, as ``(frame, bin)``, both in the amplitude of a tone."""
    orders = sorted({0, plan.order})
    maps = np.sqrt(backend.download(core.power_maps(backend, powers, plan, orders)))
    maps[0] *= plan.n_fft / replace(plan, order=0).windows.sum()
    return maps[-1], maps[0]
