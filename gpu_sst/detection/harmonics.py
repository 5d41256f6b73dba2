"""Seeks a tone's harmonics at its multiples. Their sources are compared later."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..recordings.signals import Signals
from ..series import median
from ..transforms.rows import Rows
from . import entries
from .calibration import hours_of_noise
from .decisions import DecisionLog, ratio
from .detection import Detection
from .rules import Stage, decide
from .scales import HIGHEST_ORDER
from .shapes import (
    ALL_BINS,
    MOST_ROWS,
    Shape,
    noise_in_pauses,
    shape_from,
    stretches,
    sums_where_shown,
)

_LISTED = range(2, HIGHEST_ORDER + 1)
_NEG_LOG_P = 6.0  # that a harmonic needs
_RICH = 5  # where so many are found, the waveform has most of the others too
_NEG_LOG_P_IF_RICH = 2.5  # that those then need
_OF_PAUSES = 0.5  # the noise at other times is read from few windows, so it counts at this share
_FEWEST_PIECES = 8  # to show what changes; in fewer, a wide mode does not add up to a harmonic
_MODE_PEAK = 4.0  # times its power two bins aside, if it is a bin wide to each side
_OUTLIER = 3.0  # a piece counts up to this many times the median of all


@dataclass(eq=False)
class _Multiple:
    """One multiple of a tone. Its ``shape`` is measured only if a rule asks for it."""

    fundamental: Detection
    order: int
    neg_log_p: float
    least_neg_log_p: float
    measure_shape: Callable[[], Shape]

    @property
    def about(self) -> str:
        return f"{self.order} times {self.fundamental.hz:.3g} Hz"

    @cached_property
    def shape(self) -> Shape:
        return self.measure_shape()

    @property
    def size_ratio(self) -> float:
        return ratio(self.shape.size, self.fundamental.size)


def find_harmonics(
    fundamental: Detection,
    whitened: Rows,
    signals: Signals,
    log: DecisionLog,
) -> list[Detection]:
    """Those multiples of a tone that hold more than the gaps between them."""
    ridge, fs = fundamental.ridge, signals.fs
    window_s = None if fundamental.steady else fundamental.window_s
    pieces = stretches(ridge, fundamental.spans, window_s, fs)
    length = min(piece.stop - piece.start for piece in pieces)
    cycles = length / fs * fundamental.hz
    clear = np.abs(ALL_BINS) <= max(2, cycles - 2)  # of the next harmonics
    highest = min(signals.band[1] / fundamental.hz, fs / 2 / ridge._range[1])
    neg_log_ps, its_rows = {}, np.argsort(-fundamental.snrs)[:MOST_ROWS]
    orders = [order for order in _LISTED if order <= highest]
    if not orders:
        return []
    projected = sums_where_shown(whitened, fs, ridge, pieces, its_rows, orders)
    multiples = dict(zip(orders, projected, strict=True))
    for order, sums in multiples.items():
        power = np.abs(sums[..., clear]) ** 2
        neg_log_ps[order] = _neg_log_p_on(power, its_rows)
        if neg_log_ps[order] > _NEG_LOG_P_IF_RICH:  # unless a mode lies there
            under = noise_in_pauses(whitened, fs, order * fundamental.hz, fundamental.spans, length)
            under = np.maximum(_OF_PAUSES * under, _wide_mode(sums))
            power[..., 1:] = np.maximum(power[..., 1:], under[:, None, None])
            neg_log_ps[order] = _neg_log_p_on(power, its_rows)
    rich = sum(neg_log_p > _NEG_LOG_P for neg_log_p in neg_log_ps.values()) >= _RICH
    least, found = _NEG_LOG_P_IF_RICH if rich else _NEG_LOG_P, []
    for order, neg_log_p in neg_log_ps.items():
        own = ridge.scaled(order)
        measure = partial(shape_from, multiples[order], signals, own, pieces, its_rows)
        multiple = _Multiple(fundamental, order, neg_log_p, least, measure)
        entry = entries.of_multiple(fundamental, own, log)
        if not decide(Stage.MULTIPLE, multiple, entry):
            hours = hours_of_noise(neg_log_p, order * fundamental.hz, len(whitened))
            harmonic = replace(
                fundamental, ridge=own, **vars(multiple.shape), significance=hours, entry=entry,
                parent=fundamental, order=order,
            )  # fmt: skip
            found.append(entries.describe(harmonic, signals))
    return found


def _wide_mode(sums: np.ndarray) -> np.ndarray:
    """The power that a mode wider than a bin may have in the first of ``sums[row, piece, bin]``.

    Its swing changes from one piece to the next, and reaches the nearest bins.
    """
    if sums.shape[1] < _FEWEST_PIECES:
        return np.zeros(len(sums))
    changing = median(np.abs(np.diff(sums[..., 0])) ** 2) / (2 * np.log(2))
    beside = np.mean(np.abs(sums[..., np.abs(ALL_BINS) == 2]) ** 2, axis=(1, 2))
    return np.minimum(changing, _MODE_PEAK * beside)


def _neg_log_p_on(power: np.ndarray, its_rows: np.ndarray) -> float:
    """On the best row, or on the fundamental's rows together."""
    return max(_neg_log_p(power), _neg_log_p(power[its_rows].sum(axis=0)[None]))


def _neg_log_p(power: np.ndarray) -> float:
    """Of the first bin over the others, in ``power[row, piece, bin]``, on the best row.

    Pieces count one by one, so that a tone that crosses this multiple does not pass for it.
    """
    # Hann's bins are half independent, but not across a gap.
    averages = 1 + (power.shape[2] - 1) / 2
    ratios = power[..., 0] / np.maximum(power[..., 1:].mean(axis=2), 1e-30)
    evidence = averages * np.log1p(ratios / averages)
    totals = np.minimum(evidence, _OUTLIER * median(evidence)[:, None]).sum(axis=1)
    return -np.log(max(special.gammaincc(power.shape[1], totals.max()) * len(totals), 1e-300))
