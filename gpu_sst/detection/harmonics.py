"""A tone's harmonics, and whether two tones are phase-locked. Their sources are compared later."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from ..recordings.cleaning import Signals
from ..ridges.ridge import Ridge
from ..series import median, quantile
from ..transforms.rows import Rows
from .detection import Detection
from .projection import project_multiples
from .scales import spread_hz
from .shapes import ALL_BINS, MOST_ROWS, noise_in_pauses, shape_from, stretches
from .significance import hours_of_noise

HIGHEST_ORDER = 11  # that is listed; higher ones are known as harmonics, and left out
_LISTED = range(2, HIGHEST_ORDER + 1)
OWN_ORDERS = 4  # up to here, a tone on a steady comb may well be from another plant
# A harmonic is looked for in one place, so it needs little evidence: a chance of 1 in 400.
_NEG_LOG_P = 6.0
# Where this many are found, the waveform has most of the others too: a chance of 1 in 12 will do.
_RICH, _NEG_LOG_P_IF_RICH = 5, 2.5
# In its fundamental's size. Fainter harmonics are not listed, and no resonance makes one larger.
FAINTEST, LARGEST = 0.005, 10.0
# A mode's swings are sinusoids. A third harmonic and a second or fifth, each with this share of
# the size and this -ln p, show a forcing.
_SIZEABLE, _CLEAR_NEG_LOG_P = 0.05, 10.0
_LOCKED_CYCLES = 0.33  # the most that a harmonic drifts against its fundamental: two radians
# A frequency's error, in bins, is within this over the root of the SNR: three deviations.
_FREQUENCY_ERROR = 1.5
_MIDDLE = (0.1, 0.9)  # of a ridge's frequencies, without its ends
_OF_PAUSES = 0.5  # the noise at other times is read from few windows, so it counts at this share
_OUTLIER = 3.0  # a piece counts up to this many times the median of all
_MOSTLY, _ALIKE = 0.6, 0.8  # of a harmonic's time lies in its fundamental's; and for a high order
_MODULATED = 1.5  # spreads of the fundamental's window, over which a harmonic must move
_OFF_COMB = 0.25  # of the spacing: half way from a harmonic to the gap


def frequency_error_hz(tone: Detection) -> float:
    return _FREQUENCY_ERROR / float(np.sqrt(tone.snrs.max())) / tone.running_s


def is_modulated(fundamental: Detection, order: int) -> bool:
    """Whether the harmonic's frequency moves so far that no other source would move with it."""
    low, high = (quantile(fundamental.ridge.freqs, share) for share in _MIDDLE)
    return order * (high - low) > _MODULATED * spread_hz(fundamental.window_s)


def find_harmonics(
    fundamental: Detection, whitened: Rows, signals: Signals, among: Iterable[int] = _LISTED
) -> list[Detection]:
    """Those of some multiples of a tone that hold more than the gaps between them."""
    ridge, fs = fundamental.ridge, signals.fs
    window_s = None if fundamental.steady else fundamental.window_s
    pieces = stretches(ridge, fundamental.spans, window_s, fs)
    length = min(piece.stop - piece.start for piece in pieces)
    cycles = length / fs * fundamental.hz
    clear = np.abs(ALL_BINS) <= max(2, cycles - 2)  # of the next harmonics
    highest = min(signals.band[1] / fundamental.hz, fs / 2 / ridge._range[1])
    neg_log_ps, its_rows = {}, np.argsort(-fundamental.snrs)[:MOST_ROWS]
    orders = [order for order in among if order <= highest]
    if not orders:
        return []
    projected = project_multiples(whitened, fs, ridge, pieces, ALL_BINS, orders)
    multiples = dict(zip(orders, projected, strict=True))
    for order, sums in multiples.items():
        power = np.abs(sums[..., clear]) ** 2
        neg_log_ps[order] = _neg_log_p_on(power, its_rows)
        if neg_log_ps[order] > _NEG_LOG_P_IF_RICH:  # unless a mode lies there
            under = noise_in_pauses(whitened, fs, order * fundamental.hz, fundamental.spans, length)
            power[..., 1:] = np.maximum(power[..., 1:], _OF_PAUSES * under[:, None, None])
            neg_log_ps[order] = _neg_log_p_on(power, its_rows)
    rich = sum(neg_log_p > _NEG_LOG_P for neg_log_p in neg_log_ps.values()) >= _RICH
    found = []
    for order, neg_log_p in neg_log_ps.items():
        if neg_log_p < (_NEG_LOG_P_IF_RICH if rich else _NEG_LOG_P):
            continue
        shape = shape_from(multiples[order], signals, ridge.scaled(order), pieces, its_rows)
        if FAINTEST <= shape.size / fundamental.size <= LARGEST:
            hours = hours_of_noise(neg_log_p, order * fundamental.hz, len(whitened))
            found.append(
                replace(
                    fundamental, ridge=ridge.scaled(order), **vars(shape), significance=hours,
                    parent=fundamental, order=order,
                )
            )  # fmt: skip
    return found


def _neg_log_p_on(power: np.ndarray, its_rows: np.ndarray) -> float:
    """On the best row, or on the fundamental's rows together."""
    return max(_neg_log_p(power), _neg_log_p(power[its_rows].sum(axis=0)[None]))


def _neg_log_p(power: np.ndarray) -> float:
    """Of the first bin over the others, in ``power[row, piece, bin]``, on the best row.

    Pieces count one by one, so that a tone that crosses this multiple does not pass for it.
    """
    averages = (
        1 + (power.shape[2] - 1) / 2
    )  # Hann's bins are half independent, but not across a gap
    ratios = power[..., 0] / np.maximum(power[..., 1:].mean(axis=2), 1e-30)
    evidence = averages * np.log1p(ratios / averages)
    totals = np.minimum(evidence, _OUTLIER * median(evidence)[:, None]).sum(axis=1)
    return -np.log(max(special.gammaincc(power.shape[1], totals.max()) * len(totals), 1e-300))


def is_distorted(tone: Detection, whitened: Rows, signals: Signals) -> bool:
    """Whether a tone's harmonics give it a waveform that no natural mode has."""

    def has_any(*orders: int) -> bool:
        return any(
            h.size > _SIZEABLE * tone.size
            and h.significance > hours_of_noise(_CLEAR_NEG_LOG_P, h.hz, len(h.snrs))
            for h in find_harmonics(tone, whitened, signals, orders)
        )

    return has_any(3) and has_any(2, 5)


def order_of(ridge: Ridge, fundamental: Ridge) -> int:
    return round(float(median(ridge.freqs / fundamental.at(ridge.times))))


def is_phase_locked(tone: Detection, fundamental: Detection) -> bool:
    """Whether a tone is phase-locked to a whole multiple of another, for most of its time."""
    if tone.size > LARGEST * fundamental.size or tone.overlap(fundamental) < _MOSTLY:
        return False
    if tone.ridge._range[1] < fundamental.ridge._range[0]:
        return False
    order = order_of(tone.ridge, fundamental.ridge)
    times = tone.ridge.times[fundamental.runs_at(tone.ridge.times)]
    if order < 2 or len(times) < 2:
        return False
    moving = is_modulated(fundamental, order)
    if (
        order > HIGHEST_ORDER
        and not moving
        and min(tone.overlap(fundamental), fundamental.overlap(tone)) < _ALIKE
    ):
        return False  # so dense a comb has a harmonic near any tone
    apart = tone.ridge.at(times) - order * fundamental.ridge.at(times)
    window_s = min(tone.window_s, fundamental.window_s)
    # An error in the fundamental's frequency is multiplied too.
    error = order * frequency_error_hz(fundamental)
    if (
        quantile(np.abs(apart), _MOSTLY)
        > min(spread_hz(window_s), _OFF_COMB * fundamental.hz) + error
    ):
        return False
    # The grid's own phase turns as a frequency moves, so then the frequency must do.
    drift = _LOCKED_CYCLES / (times[-1] - times[0])
    return moving or abs(np.median(apart)) < drift + error
