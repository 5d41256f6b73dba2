"""Rows at another sample rate: for ``Recording.resample``, a scan's hours and a monitor's."""

from dataclasses import dataclass

import numpy as np

from ..threads import row_blocks
from .repairs import IMPOSSIBLE, replace_spikes, without_gaps

_ATTENUATION_DB = 80  # of what would fold on to the flat band
_SMOOTH = 8.0  # times its mean step; a row with no larger one has no spike to replace


@dataclass(frozen=True)
class LowPass:
    """A filter against aliases, which is flat up to ``flat_share`` of the lower sample rate.

    The wider that band, the further the filter reaches, and the longer a stream must wait for it.
    """

    flat_share: float

    @property
    def reach(self) -> int:
        """In samples at the lower rate, each way, by Kaiser's formula for a window's length."""
        transition = 2 * np.pi * (1 - 2 * self.flat_share)
        return round((_ATTENUATION_DB - 7.95) / (2.285 * transition) / 2)

    def taps(self, factor: int) -> np.ndarray:
        """A sinc under Kaiser's window, as from SciPy's firwin, which is slow to import."""
        places = np.arange(-self.reach * factor, self.reach * factor + 1)
        taps = np.sinc(places / factor) * np.kaiser(len(places), 0.1102 * (_ATTENUATION_DB - 8.7))
        return taps / taps.sum()


WIDE = LowPass(0.4)  # for recordings, where no one waits


def resample_rows(
    values: np.ndarray,
    turns: np.ndarray,
    up: int,
    down: int,
    low_pass: LowPass,
    despike: bool = False,
) -> np.ndarray:
    """The rows at ``up / down`` times their rate, in double precision. The first sample stays.

    Rows with a turn are angles, and come back unwrapped. Gaps are filled for the filter, and a new
    sample is missing if no old one is known within a sample of the lower rate.
    """
    length, taps = values.shape[1], low_pass.taps(max(up, down))
    places = np.arange(-(-length * up // down)) * down / up

    def filtered(whole: np.ndarray) -> np.ndarray:
        # The filter's ripple on a level or a drift would be far larger than a swing.
        level, slope = whole[:, :1], (whole[:, -1:] - whole[:, :1]) / max(length - 1, 1)
        rest = whole - level - slope * np.arange(length)
        return _polyphase(rest, up, down, taps) + level + slope * places

    # It is linear, so many short rows take it faster as a matrix.
    matrix = filtered(np.eye(length)) if len(values) > 2 * length else None
    out = np.empty((len(values), len(places)))
    for rows in row_blocks(len(values), length):
        whole = _continuous(values[rows], turns[rows], despike)
        out[rows] = filtered(whole) if matrix is None else whole @ matrix
        if not (known := np.abs(values[rows]) < IMPOSSIBLE).all():
            out[rows][_far_from_known(known, places, max(1, down / up))] = np.nan
    return out


def _polyphase(rows: np.ndarray, up: int, down: int, taps: np.ndarray) -> np.ndarray:
    """SciPy's ``resample_poly``. Long rows are decimated much faster by a matrix product."""
    reach, count = len(taps) // 2, -(-rows.shape[1] // down)
    if up > 1 or rows.shape[1] <= 2 * len(taps):
        from scipy.signal import resample_poly

        return resample_poly(rows, up, down, axis=1, window=taps, padtype="antireflect")
    # A block of outputs needs its own block of inputs, and the next.
    outputs = -(-2 * reach // down)
    width, blocks = outputs * down, -(-count // outputs)
    matrix = np.zeros((2 * width, outputs))
    for k in range(outputs):
        matrix[k * down : k * down + len(taps), k] = taps
    after = (blocks + 1) * width - reach - rows.shape[1]
    padded = np.pad(rows, ((0, 0), (reach, after)), "reflect", reflect_type="odd")
    sums = (padded.reshape(-1, width) @ np.hstack(np.split(matrix, 2))).reshape(
        len(rows), -1, 2, outputs
    )
    return (sums[:, :-1, 0] + sums[:, 1:, 1]).reshape(len(rows), -1)[:, :count]


def _continuous(values: np.ndarray, turns: np.ndarray, despike: bool) -> np.ndarray:
    """A copy with no gap and no wrap. Few rows have either, so the rest are passed over."""
    whole = values.astype(float)
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(whole))
    limits = np.where(turns > 0, turns / 2, IMPOSSIBLE / 2)
    if despike:
        limits = np.minimum(limits, _SMOOTH * steps.mean(axis=1))
    for row in np.flatnonzero(~(steps.max(axis=1) <= limits)):
        to_radians = 2 * np.pi / turns[row] if turns[row] else 1.0
        mended, _ = without_gaps(to_radians * whole[row], np.empty(0, int), bool(turns[row]))
        if despike:
            replace_spikes(mended)
        whole[row] = mended / to_radians
    return whole


def _far_from_known(known: np.ndarray, places: np.ndarray, reach: float) -> np.ndarray:
    counts = np.pad(known.cumsum(axis=1), ((0, 0), (1, 0)))
    first = np.maximum(np.ceil(places - reach), 0).astype(int)
    stop = np.minimum(np.floor(places + reach) + 1, known.shape[1]).astype(int)
    return counts[:, stop] == counts[:, first]
