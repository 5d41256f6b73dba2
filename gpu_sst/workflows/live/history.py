"""The recent past of every channel, in fixed memory: minutes as recorded, and an hour thinned."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...detection.scales import lowest_hz
from ...recordings.repairs import repair
from ...threads import row_blocks
from .fleet import Fleet, within_a_turn

# The first tier holds this long, within these numbers of samples. A further tier holds this many.
_FIRST_S, _FIRST_SAMPLES, _LATER_SAMPLES = 300.0, (3000, 18000), 3600
_HOME_CYCLES = 20  # a tier serves the lines of which it holds so many cycles: some, and a lead-in
_THINNED_TO = (
    300  # samples of the next tier in one tier's length, so 15 to its fastest line's cycle
)
# The filter against aliases reaches this many new samples each way, under a Kaiser window of this
# shape. It is flat to this share of the new rate, and what would fold on to that is 80 dB down.
_REACH, _KAISER, _FLAT = 5, 8.0, 0.25
_BLOCK = 15  # new samples at a time; each block costs a repair of every row


class Tier:
    """A ring of the newest samples of all rows at one rate. Sample ``n`` is at ``n / fs``."""

    def __init__(self, fleet: Fleet, fs: float, length: int, top_hz: float) -> None:
        self.fleet, self.fs, self.length, self.top_hz = fleet, fs, length, top_hz
        self.ring = np.full((len(fleet), length), np.nan, np.float32)
        self.count = 0
        self.blank = 0  # samples at the very start that its filter had no past for

    @property
    def held(self) -> int:
        return min(max(self.count - self.blank, 0), self.length)

    @property
    def home_hz(self) -> float:
        """Slower lines are for the next tier."""
        return _HOME_CYCLES * self.fs / self.length

    def append(self, values: np.ndarray) -> None:
        at = self.count % self.length
        fits = min(values.shape[1], self.length - at)
        self.ring[:, at : at + fits] = values[:, :fits]
        self.ring[:, : values.shape[1] - fits] = values[:, fits:]
        self.count += values.shape[1]

    def samples(self, rows: slice | np.ndarray, first: int, stop: int) -> np.ndarray:
        """A copy of samples that are still held."""
        at = first % self.length
        beyond = max(0, at + stop - first - self.length)
        return np.hstack([self.ring[rows, at : at + stop - first], self.ring[rows, :beyond]])

    def steps(self, first: int, stop: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For blocks of rows: the change to each sample from the last, and the share that is known.

        Changes have no drift to leak into a short window. An unknown one is zero.
        """
        for rows in row_blocks(len(self.ring), stop - first):
            steps = within_a_turn(
                np.diff(self.samples(rows, first - 1, stop)), self.fleet.turns[rows]
            )
            known = np.ones(len(steps))
            if np.isnan(steps.sum()):
                missing = np.isnan(steps)
                steps[missing], known = 0, 1 - missing.mean(axis=1)
            yield rows, steps, known

    def rearrange(self, fleet: Fleet) -> None:
        self.ring, self.fleet = rearranged(self.ring, fleet.rows_in(self.fleet), np.nan), fleet


def rearranged(by_row: np.ndarray, earlier_rows: np.ndarray, fresh: float) -> np.ndarray:
    """What was kept for each row, for a changed fleet. A new row has the index -1."""
    kept = by_row[earlier_rows]
    kept[earlier_rows < 0] = fresh
    return kept


def make_tiers(fleet: Fleet, fs: float, band: tuple[float, float] | None) -> list[Tier]:
    """As many tiers as the lowest frequency needs."""
    lowest = max(band[0], lowest_hz(fs) / 10) if band else lowest_hz(fs)
    tiers = [Tier(fleet, fs, int(np.clip(_FIRST_S * fs, *_FIRST_SAMPLES)), fs / 2)]
    while tiers[-1].home_hz > lowest:
        rate = tiers[-1].fs / (tiers[-1].length // _THINNED_TO)
        tiers.append(Tier(fleet, rate, _LATER_SAMPLES, _FLAT * rate))
        tiers[-1].blank = _REACH
    return tiers


def thin_into(slower: Tier, tier: Tier) -> None:
    """Add the next block to a slower tier, if all that its filter reaches has come."""
    step = round(tier.fs / slower.fs)
    first, stop = (slower.count - _REACH) * step, (slower.count + _BLOCK - 1 + _REACH) * step + 1
    if stop > tier.count:
        return
    taps = np.sinc(np.arange(-_REACH * step, _REACH * step + 1) / step)
    taps *= np.kaiser(len(taps), _KAISER)
    block = np.full((len(tier.ring), _BLOCK), np.nan)
    skipped, none = -min(first, 0) // step, np.empty(0, int)
    for rows in row_blocks(len(block), stop - first):
        values, turns = (
            tier.samples(rows, max(first, 0), stop).astype(float),
            tier.fleet.turns[rows],
        )
        missing = np.isnan(values)
        for row, turn in zip(values, turns, strict=True):
            scale = 2 * np.pi / turn if turn else 1.0
            row[:] = repair(scale * row, none, "angle" if turn else "plain", [])[0] / scale
        thinned = sliding_window_view(values, len(taps), 1)[:, ::step] @ (taps / taps.sum())
        around = sliding_window_view(missing[:, (_REACH - 1) * step :], 2 * step, 1)[:, ::step]
        thinned[around[:, : thinned.shape[1]].all(axis=2)] = np.nan
        block[rows, skipped:] = thinned
    slower.append(within_a_turn(block, tier.fleet.turns))
