"""What a tone does on every channel: its mode shape, and how clearly each channel shows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..intervals import Spans
from ..recordings.signals import Signals
from ..ridges.ridge import Ridge, level_at
from ..series import median, quantile, runs, spaced
from ..transforms.rows import Rows, part_of
from .projection import project, project_multiples
from .scales import HANN_WIDTHS
from .triggers import Trigger, hann

# The noise beside a tone is read this many bins aside: past a Hann window's main lobe.
SIDE_BINS = np.r_[-8:-1, 2:9]
ALL_BINS = np.r_[0, SIDE_BINS]
# A stretch of this many cycles has such a bin half way to the next harmonic.
_FEWEST_CYCLES = 4
_MOST_STRETCHES = 48  # more add cost, and nothing to a mean
SEEN_SNR = 10.0  # noise alone reaches this on one channel in 20,000
MOST_ROWS = 8  # show a tone; MVDR weights over more would need more reference bins than a burst has
_WEAKEST_ROW = 0.03  # of the clearest one's SNR; a fainter one adds nothing
# The noise under a trigger is read in the quietest third of so many windows, a third as long.
_WINDOWS = 24
_LOWEST_THIRD = 0.19  # the mean of the lowest third of noise powers, over that of all
_PAUSES = 10.0  # a trigger with this SNR over those windows has left room to read it
_FEW_ROWS = 0.1  # of all; a copy of more would cost memory, and as much time as it saves
# From so many rows and samples in all, it pays to read the noise only beside the loud ones.
_MANY_ROWS, _MANY_SAMPLES = 128, 2**20
# With less power, a whitened row could show a tone only where its noise is a tenth of the usual.
_LOUD = 3.0
_LOUDEST_SHARE = 0.05  # of the rows, which are read in any case: noise alone makes so many loud
_FEWEST_TRIED = 8 * MOST_ROWS  # of the loudest rows, among which the clearest are
_MOST_ROWS_APART = 0.5  # of all; to copy more takes longer than to read the rest
_FEWEST_PAUSES = 4  # windows, for a median
_FEWEST_WINDOWS = 6  # so that their quietest third has two


def stretches(ridge: Ridge, spans: Spans, window_s: float | None, fs: float) -> list[slice]:
    """The samples over which to sum along a ridge: pieces of a window's length, or whole spans."""
    length_s = max(HANN_WIDTHS * (window_s or np.inf), _FEWEST_CYCLES / ridge.median_hz)
    found = []
    for start, end in spans:
        stop = int(end * fs + 1e-6) + 1
        first = min(int(np.ceil(start * fs - 1e-6)), stop - 1)  # a span may lie between two samples
        length = round(min(length_s * fs, stop - first))
        count = round(1.5 * (stop - first - length) / length) + 1  # a third of each overlaps
        found += [
            slice(a, a + length) for a in spaced(first, stop - length, count).astype(int).tolist()
        ]
    return found[:: len(found) // _MOST_STRETCHES + 1]


def _are_many(whitened: Rows, pieces: list[slice]) -> bool:
    samples = len(whitened) * sum(piece.stop - piece.start for piece in pieces)
    return len(whitened) >= _MANY_ROWS and samples >= _MANY_SAMPLES


def sums_where_shown(
    whitened: Rows,
    fs: float,
    ridge: Ridge,
    pieces: list[slice],
    expected: np.ndarray,
    orders: Sequence[int] = (1,),
) -> np.ndarray:
    """``project_multiples`` in ``ALL_BINS``. Of many rows, only some are read beside the tone.

    Those are the rows where it is ``expected``, and the loudest. On the others it cannot stand out,
    and the noise beside it is taken to be as the whitening has made it.
    """
    if not _are_many(whitened, pieces):
        return project_multiples(whitened, fs, ridge, pieces, ALL_BINS, orders)
    on_it = project_multiples(whitened, fs, ridge, pieces, np.zeros(1), orders)
    sums = np.full((*on_it.shape[:3], len(ALL_BINS)), np.sqrt(np.log(2)), np.complex64)
    sums[..., :1] = on_it
    for own, order in zip(sums, orders, strict=True):
        power = np.square(np.abs(own[..., 0])).mean(axis=1)
        loud = power >= min(_LOUD, quantile(power, 1 - _LOUDEST_SHARE))
        loud[expected] = True
        rows = slice(None) if loud.mean() > _MOST_ROWS_APART else np.flatnonzero(loud)
        shown = part_of(whitened, rows)
        own[rows] = project_multiples(shown, fs, ridge, pieces, ALL_BINS, [order])[0]
    return sums


def noise_beside(sums: np.ndarray) -> np.ndarray:
    """Each whitened row's noise, from sums beside a tone.

    So few are unsteady, and a strong tone's skirts are in them. The broad shape of the spectrum,
    which is one, misses the modes. The geometric mean of the two has half of either fault.
    """
    power = np.square(np.abs(sums.reshape(len(sums), -1)))
    return np.sqrt(np.maximum(median(power) / np.log(2), 1e-12))


def noise_in_pauses(whitened: Rows, fs: float, hz: float, spans: Spans, length: int) -> np.ndarray:
    """Each row's noise at a frequency, in windows outside some spans. Zero if there is no room.

    A mode that is narrower than a bin shows only so.
    """
    free = runs(~spans.covers(np.arange(whitened.shape[1]) / fs))
    starts = np.array([a for first, stop in free for a in range(first, stop - length, length // 2)])
    if len(starts) < _FEWEST_PAUSES:
        return np.zeros(len(whitened))
    nearest = starts[np.argsort(np.abs(starts / fs - np.mean(spans)))[:_WINDOWS]]
    level = level_at(hz)
    sums = project(whitened, fs, level, [slice(a, a + length) for a in nearest], np.zeros(1))
    return median(np.square(np.abs(sums[..., 0]))) / np.log(2)


def clearest_rows(
    whitened: Rows, signals: Signals, trigger: Trigger
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that show a trigger beyond doubt, clearest first, and weights for equal noise.

    Of many rows, only the loudest are tried.
    """
    level, fs = level_at(trigger.hz), signals.fs
    chance = np.log(len(whitened)) + 2  # the SNR that noise gives the best of all rows
    tried = np.arange(len(whitened))
    if _are_many(whitened, [trigger.samples]):
        sizes = np.abs(project(whitened, fs, level, [trigger.samples], np.zeros(1))[:, 0, 0])
        count = max(_FEWEST_TRIED, round(_LOUDEST_SHARE * len(sizes)))
        tried = np.union1d(np.argsort(-sizes)[:count], [trigger.channel])
        whitened = part_of(whitened, tried)
    own = int(tried.searchsorted(trigger.channel))
    sums = project(whitened, fs, level, [trigger.samples], ALL_BINS)
    power, noise = np.abs(sums[:, 0, 0]) ** 2, noise_beside(sums[..., 1:])
    # A mode right under the tone shows only at other times.
    length = round(
        max(trigger.length_s / 3, min(trigger.length_s, _FEWEST_CYCLES / trigger.hz)) * fs
    )
    reach = _WINDOWS * length // 2
    first, last = (
        max(trigger.samples.start - reach, 0),
        min(trigger.samples.stop + reach, whitened.shape[1]) - length,
    )
    starts = spaced(first, last, min(_WINDOWS, 2 * (last - first) // length + 1)).astype(int)
    if len(starts) >= _FEWEST_WINDOWS:
        # This can only lower an SNR, so a row that is faint already needs no second look.
        checked = power > min(_PAUSES, chance) * noise
        checked[own] = True
        pieces = [slice(a, a + length) for a in starts]
        if checked.mean() > _FEW_ROWS:
            windows = project(whitened, fs, level, pieces, np.zeros(1))[checked]
        else:
            windows = project(whitened[checked], fs, level, pieces, np.zeros(1))
        windows = np.sort(np.abs(windows[..., 0]) ** 2, axis=1)[:, : len(starts) // 3]
        # So few windows are unsteady, so they count at half.
        under = noise.copy()
        under[checked] = np.maximum(noise[checked], windows.mean(axis=1) / _LOWEST_THIRD / 2)
        noise = under if np.max(power / under) > _PAUSES else noise
    snrs = power / noise
    least = max(chance, _WEAKEST_ROW * snrs.max())
    ranked = [row for row in np.argsort(-snrs)[: MOST_ROWS - 1] if snrs[row] > least]
    rows = np.array(list(dict.fromkeys([*ranked, own])))
    return tried[rows], (noise[rows] ** -0.5).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Shape:
    """A tone on each row of ``Signals``, with the meanings that ``Detection`` gives."""

    amplitudes: np.ndarray
    snrs: np.ndarray
    seen: np.ndarray
    in_branches: bool
    size: float


def amplitudes_in(rows: Rows, fs: float, ridge: Ridge, pieces: list[slice]) -> np.ndarray:
    """Complex amplitudes, as ``(row, piece)``."""
    sums = project(rows, fs, ridge, pieces, np.zeros(1))[..., 0]
    return sums.astype(complex) * [2 / hann(p.stop - p.start).sum() for p in pieces]


def sizes_in(rows: Rows, fs: float, ridge: Ridge, spans: Spans, window_s: float) -> np.ndarray:
    """Each row's rms amplitude."""
    amplitudes = amplitudes_in(rows, fs, ridge, stretches(ridge, spans, window_s, fs))
    return np.sqrt(np.square(np.abs(amplitudes)).mean(axis=1))


def shape_from(
    sums: np.ndarray, signals: Signals, ridge: Ridge, pieces: list[slice], expected: np.ndarray
) -> Shape:
    """A shape from the whitened rows' sums in ``ALL_BINS``.

    The size is taken on the rows that show the tone, and on those where it is ``expected``. If no
    row shows it beyond chance, the clearest of those does.
    """
    snrs = np.square(np.abs(sums[..., 0])).mean(axis=1) / noise_beside(sums[..., 1:])
    least = SEEN_SNR + np.log(len(snrs))  # among many rows, noise gives one a larger SNR
    clearest = snrs.argmax() if snrs.max() > least else expected[snrs[expected].argmax()]
    parts = amplitudes_in(signals.held, signals.fs, ridge, pieces)
    in_step = parts @ parts[clearest].conj() / len(pieces)
    sizes = np.sqrt(np.square(np.abs(parts)).mean(axis=1))
    # Over many pieces, a row that is in step with the clearest shows the tone too.
    coherence = np.square(np.abs(in_step) / np.maximum(sizes * sizes[clearest], 1e-100))
    seen = (snrs > least) | (
        (coherence > 0.5) & ((1 - coherence.clip(max=1)) ** (len(pieces) - 1) < np.exp(-least))
    )
    seen[clearest] = True
    if in_branches := bool(seen[signals.rows_of("p", "theta")].any()):
        rows = np.arange(len(snrs))[signals.power_rows]
    else:
        rows = np.flatnonzero([c.unit == signals.channels[clearest].unit for c in signals.channels])
    counted = seen | (snrs == snrs[rows].max())
    counted[expected] = True
    size = np.linalg.norm(sizes[rows[counted[rows]]])
    return Shape(sizes * np.exp(1j * np.angle(in_step)), snrs, seen, in_branches, float(size))
