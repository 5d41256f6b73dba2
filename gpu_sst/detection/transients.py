"""A transient under a tone: one moment at which the grid is struck at all frequencies.

Cleaning flags the transients that jump at many places. A lost load may jump nowhere that is
measured, and the modes that it rings pass their swing on, so that far away it swells like a forced
burst.
"""

from functools import reduce

import numpy as np
import scipy.fft

from ..intervals import Span
from ..ridges.ridge import Ridge
from ..series import median, running_mean, spaced
from ..transforms.rows import Rows, operations_on
from .scales import BRIEF_S

_LOUDEST_ROWS = 32  # at each moment; a transient is local, and a wide area's mean would hide it
_ROWS_AT_ONCE = 4 * _LOUDEST_ROWS  # so that picking the loudest of each block leaves few
_TRANSIENT_S = 0.2  # about as long as a fault
_TONE_WIDTH = 0.15  # of its frequency, to each side: what lies further out is not the tone
_SLACK = 1 / 6  # of a span, but a cycle and a second at least: how far off its ends may be
_DEVIATIONS = 4.0  # by which a transient exceeds the usual power
_QUANTILE = 0.9  # of the power, whose distance from the median is one such deviation
_TIMES_USUAL = 2.5  # the least multiple of the usual power that a transient reaches
_LONE = 2.0  # times the power at the tone's further end, as a switched forcing has as much at both
_OF_THE_TONE = 0.1  # the least share of the tone's own power that a transient has
_OF_A_BRIEF_ONE = 0.35  # the same for a brief burst, whose own switching has up to a quarter
_EDGE_CYCLES = 3  # for which our own filters ring at the end of a record
_FEWEST_CALM_S = 2.0  # before or after a tone, in which to read the usual power


def lone_transient(
    whitened: Rows, fs: float, ridge: Ridge, span: Span, before_s: float
) -> float | None:
    """The time of any transient in a span, at one of its ends or up to ``before_s`` earlier."""
    (start, end), length = span, span.length
    slack = max(_SLACK * length, 1 / ridge.median_hz, 1.0)
    reach = slack + before_s + max(length, 2 * _FEWEST_CALM_S)
    samples = _of_fast_length((start - reach) * fs, (end + reach) * fs, whitened.shape[1])
    times = np.arange(samples.start, samples.stop) / fs
    near = (times > start - slack - before_s) & (times < end + slack)
    # A long tone that the record cuts off is a step to any filter.
    edge_s = _EDGE_CYCLES / ridge.median_hz * (length > BRIEF_S)
    inner = np.abs(times - whitened.shape[1] / fs / 2) < whitened.shape[1] / fs / 2 - edge_s
    calm = [
        side
        for side in (~near & (times < start), ~near & (times > end))
        if side.sum() > _FEWEST_CALM_S * fs
    ]
    if not calm:
        return None
    hz = float(median(ridge.at(spaced(start, end))))
    width_hz = max(_TONE_WIDTH * ridge.median_hz, 1 / length)
    freqs, ops = np.arange(len(times)) * fs / 2 / len(times), operations_on(whitened)
    gain = np.exp(-0.5 * ((freqs - hz) / width_hz) ** 4).astype(np.float32)

    def split(some: slice) -> np.ndarray:
        rows = ops.fetch(whitened, some, samples)
        own = ops.idct(ops.dct(rows) * ops.upload(gain))
        count = min(_LOUDEST_ROWS, len(rows))
        return np.array([ops.loudest(part, count) for part in (own, rows - own)])

    parts = ops.map_rows(split, len(whitened), len(times), _ROWS_AT_ONCE)
    tone, rest = reduce(lambda a, b: _loudest(np.hstack([a, b])), parts).mean(axis=1)
    rest = _averaged(rest, fs)
    usual, high = min(np.quantile(rest[side], [0.5, _QUANTILE]).tolist() for side in calm)
    peak = int((rest * (near & inner)).argmax())
    further = start if times[peak] > (start + end) / 2 else end
    own = _averaged(tone[near], fs).max()
    at_further = rest[np.abs(times - further) < slack].max() - usual
    least = max(
        _DEVIATIONS * (high - usual),
        (_TIMES_USUAL - 1) * usual,
        # The two ends of a brief burst are one moment.
        _OF_A_BRIEF_ONE * own if length < 2 * slack else _LONE * at_further,
        _OF_THE_TONE * own,
    )
    return float(times[peak]) if rest[peak] - usual > least else None


def _of_fast_length(first: float, stop: float, length: int) -> slice:
    """These samples of a record, and as few more as make their transform several times faster."""
    first, stop = max(round(first), 0), min(round(stop), length)
    count = min(scipy.fft.next_fast_len(stop - first, real=True), length)
    first = min(first, length - count)
    return slice(first, first + count)


def _loudest(powers: np.ndarray) -> np.ndarray:
    """Of ``powers[part, row, moment]``, the largest at each moment."""
    count = min(_LOUDEST_ROWS, powers.shape[1])
    return np.partition(powers, -count, axis=1)[:, -count:].copy()


def _averaged(power: np.ndarray, fs: float) -> np.ndarray:
    return running_mean(power, max(2, round(_TRANSIENT_S * fs)), "symmetric")
