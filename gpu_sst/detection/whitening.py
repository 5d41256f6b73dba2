"""Divides each channel by the broad shape of its own spectrum.

Then units do not matter, a large plant's noise buries no tone on a small channel, and slow drift
does not leak into short windows.
"""

from itertools import pairwise

import numpy as np
import scipy.fft

from ..transforms.backends.row_operations import Array
from ..transforms.rows import PackedRows, Rows, operations_on

# The shape is a median in each half octave, smoothed by straight lines on log scales over this many
# octaves. That is too broad to follow a mode or a tone, and spreads a transient over about a cycle.
_SMOOTHING_OCTAVES = 0.75
# It spans at least this many values, as at the low end a tone's skirts fill whole octaves.
_SMOOTHING_VALUES = 100
_FEWEST = 8  # coefficients in a median: enough to step over a tone
_MOST = 128  # coefficients in a median: enough to be steady
_MEDIAN_OF_SQUARE = 0.455  # of a standard normal variable
_HIGH = 0.9  # the quantile of a block that a tone raises if it wanders by 3%
_HIGH_SQUARE = 2.71  # that quantile of the square of a standard normal variable
_DEEPEST = 1e-13  # of a channel's largest coefficient, in power; below lies float32's rounding
_PACKED_FROM_BYTES = 2**27  # a smaller copy is not worth the time that unpacking takes
_LAST_EDGE = 0.85  # of the band; a block beyond it would be under half as wide as the rest


class Whitener:
    """Learns each row's spectrum within a band. ``rows`` then has noise of about unit variance.

    Between ``edges_hz``, ``log_levels`` has each row's smooth density. ``log_highs`` has that by
    its larger values, which a wandering tone raises.
    """

    def __init__(self, values: Rows, fs: float, band: tuple[float, float]) -> None:
        self.fs, self.operations, length = fs, operations_on(values), values.shape[1]
        padded = scipy.fft.next_fast_len(length, real=True)
        first, last = (min(round(2 * padded * hz / fs), padded) for hz in band)
        edges = [min(max(first, 1), last - 1)]
        while (edge := max(edges[-1] + _FEWEST, round(edges[-1] * np.sqrt(2)))) < _LAST_EDGE * last:
            edges.append(edge)
        self.blocks = [
            slice(start, stop, (stop - start) // _MOST + 1)
            for start, stop in zip(edges, [*edges[1:], last], strict=True)
        ]
        counts = np.array([len(range(padded)[block]) for block in self.blocks])
        self.ranks = np.column_stack([(counts - 1) // 2, counts // 2, (_HIGH * counts).astype(int)])
        self.knots = np.log(
            [np.sqrt(b.start * b.stop + 0.5) * fs / 2 / padded for b in self.blocks]
        )
        self.smoother = _smoother(self.knots, np.diff([*edges, last]), np.array(edges))
        self.log_levels = np.empty((len(values), len(edges)), np.float32)
        self.edges_hz = np.array([*edges, last]) * fs / 2 / padded
        self.log_highs = np.empty_like(self.log_levels)
        self.rows = self._whiten(values, learn=True)

    def like(self, values: np.ndarray) -> Rows:
        """Another recording of the same channels, through the same filters."""
        return self._whiten(values, learn=False)

    def scales(self, hz: float) -> np.ndarray:
        """What each row was divided by at a frequency."""
        shares = [np.interp(np.log(hz), self.knots, one) for one in np.eye(len(self.knots))]
        return np.exp(self.log_levels @ shares / 2, dtype=np.float32)

    def _whiten(self, values: Rows, learn: bool) -> Rows:
        ops, xp, length = self.operations, self.operations.xp, values.shape[1]
        large = 4 * len(values) * length > _PACKED_FROM_BYTES
        out = ops.hold(PackedRows(values.shape) if large else np.empty(values.shape, np.float32))
        padded = scipy.fft.next_fast_len(length, real=True)
        log_hz = np.log(np.maximum(np.arange(padded), 0.5) * self.fs / 2 / padded)
        place = np.interp(log_hz, self.knots, np.arange(len(self.knots)))
        edges = np.searchsorted(place, np.arange(len(self.knots) + 1)).tolist()
        share = (place % 1).astype(np.float32)

        def work(rows: slice) -> None:
            block = ops.fetch(values, rows)
            if is_copy := padded > length:
                block = xp.concatenate((block, block[:, : 2 * length - padded - 1 : -1]), axis=1)
            cosines = ops.dct(block, norm="ortho", overwrite_x=is_copy)
            if learn:
                self.log_levels[rows], self.log_highs[rows] = self._log_levels(cosines)
            at_knots = -0.5 * self.log_levels[rows].T[..., None]
            rises = np.diff(at_knots, axis=0, append=at_knots[-1:])
            at_knots, rises, shares = map(ops.upload, (at_knots, rises, share))
            log_gains = xp.empty(cosines.shape, np.float32)
            for knot, (first, stop) in enumerate(pairwise(edges)):
                own = xp.multiply(rises[knot], shares[first:stop], out=log_gains[:, first:stop])
                own += at_knots[knot]
            cosines *= xp.exp(log_gains, out=log_gains)
            out[rows] = ops.idct(cosines, norm="ortho", overwrite_x=True)[:, :length]

        ops.each_rows(work, *values.shape)
        return out

    def _log_levels(self, cosines: Array) -> tuple[np.ndarray, np.ndarray]:
        ops = self.operations
        sizes = ops.xp.abs(cosines)
        ranked = ops.download(ops.select(sizes[:, None], self.blocks, self.ranks))
        medians, highs = (
            (ranked[..., :2].sum(axis=2) / 2).astype(float),
            ranked[..., 2].astype(float),
        )
        floor = _DEEPEST * ops.download(sizes.max(axis=1, keepdims=True)).astype(float) ** 2
        levels = np.maximum(medians**2 / _MEDIAN_OF_SQUARE, np.where(floor > 0, floor, 1))
        return np.log(levels) @ self.smoother.T, np.log(np.maximum(highs**2 / _HIGH_SQUARE, levels))


def _smoother(knots: np.ndarray, counts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The matrix of a local linear regression over the blocks."""
    widths = np.maximum(_SMOOTHING_OCTAVES * np.log(2), np.log1p(_SMOOTHING_VALUES / edges) / 2)
    apart = knots - knots[:, None]
    weights = np.exp(-0.5 * (apart / widths[:, None]) ** 2) * np.minimum(counts, _MOST)
    weights /= weights.sum(axis=1, keepdims=True)
    mean, square = ((weights * apart**power).sum(axis=1, keepdims=True) for power in (1, 2))
    return weights * (1 - mean * (apart - mean) / (square - mean**2 + 1e-9))
