"""The recent past of every channel, in fixed memory: minutes as recorded, and an hour decimated."""

from collections.abc import Iterator

import numpy as np

from ...detection.scales import lowest_hz
from ...recordings.repairs import repair
from ...threads import row_blocks
from .key import ChannelLayout, within_a_turn

# The first tier is this long, within these numbers of samples. A further tier has this many.
_FIRST_S, _FIRST_SAMPLES, _LATER_SAMPLES = 300.0, (3000, 18000), 3600
# The first tier keeps this many of its lengths. A slow tone is looked at over up to this many
# cycles of that, as a weak one needs them for its comparison with the noise before it.
_FIRST_DEPTH, _WINDOW_CYCLES = 2, 60
_HOME_CYCLES = 20  # a tier serves the tones of which it holds so many cycles: some, and a lead-in
_DECIMATED_TO = 300  # samples of the next tier in the length of one; 15 to a cycle of its tones
# The filter against aliases reaches this many new samples each way, under a Kaiser window of this
# shape. It is flat to this share of the new rate, and what would fold on to that is 80 dB down.
_REACH, _KAISER, _FLAT = 5, 8.0, 0.25
_BLOCK = 15  # new samples at a time, so that little is filtered twice
_SMOOTH = 8.0  # times its mean step; a row with no larger one has no spike to repair


class Tier:
    """A ring of the newest samples of all rows at one rate. Sample ``n`` is at ``n / fs``.

    Its ``length`` is that of its usual window, and the ring keeps ``depth`` times as much.
    """

    def __init__(
        self, layout: ChannelLayout, fs: float, length: int, top_hz: float, depth: int = 1
    ) -> None:
        self.layout, self.fs, self.length, self.top_hz = layout, fs, length, top_hz
        self.capacity = depth * length
        self.ring = np.full((len(layout), self.capacity), np.nan, np.float32)
        self.count = 0
        self.blank = 0  # samples at the very start that its filter had no past for

    @property
    def held(self) -> int:
        return min(max(self.count - self.blank, 0), self.capacity)

    @property
    def home_hz(self) -> float:
        """Slower tones are for the next tier."""
        return _HOME_CYCLES * self.fs / self.length

    def window(self, hz: float = np.inf) -> int:
        """How many of the newest samples are analysed for a tone, or for a survey."""
        return min(self.held, max(self.length, round(_WINDOW_CYCLES * self.fs / hz)))

    def append(self, values: np.ndarray) -> None:
        at = self.count % self.capacity
        fits = min(values.shape[1], self.capacity - at)
        self.ring[:, at : at + fits] = values[:, :fits]
        self.ring[:, : values.shape[1] - fits] = values[:, fits:]
        self.count += values.shape[1]

    def samples(self, rows: slice | np.ndarray, first: int, stop: int) -> np.ndarray:
        """Samples that are still held. Of a slice of rows, they may be a view."""
        at = first % self.capacity
        own, beyond = self.ring[rows, at : at + stop - first], at + stop - first - self.capacity
        return np.hstack([own, self.ring[rows, :beyond]]) if beyond > 0 else own

    def steps(self, first: int, stop: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For blocks of rows: the change to each sample from the last, and the share that is known.

        Changes have no drift to leak into a short window. An unknown one is zero.
        """
        for rows in row_blocks(len(self.ring), stop - first):
            steps = within_a_turn(
                np.diff(self.samples(rows, first - 1, stop)), self.layout.turns[rows]
            )
            known = np.ones(len(steps))
            if np.isnan(steps.sum()):
                missing = np.isnan(steps)
                steps[missing], known = 0, 1 - missing.mean(axis=1)
            yield rows, steps, known

    def rearrange(self, layout: ChannelLayout) -> None:
        self.ring, self.layout = rearranged(self.ring, layout.rows_in(self.layout), np.nan), layout


def rearranged(by_row: np.ndarray, earlier_rows: np.ndarray, fresh: float) -> np.ndarray:
    """What was kept for each row, for a changed layout. A new row has the index -1."""
    kept = by_row[earlier_rows]
    kept[earlier_rows < 0] = fresh
    return kept


def make_tiers(layout: ChannelLayout, fs: float, band: tuple[float, float] | None) -> list[Tier]:
    """As many tiers as the lowest frequency needs."""
    lowest = max(band[0], lowest_hz(fs) / 10) if band else lowest_hz(fs)
    tiers = [Tier(layout, fs, int(np.clip(_FIRST_S * fs, *_FIRST_SAMPLES)), fs / 2, _FIRST_DEPTH)]
    while tiers[-1].home_hz > lowest:
        rate = tiers[-1].fs / (tiers[-1].length // _DECIMATED_TO)
        tiers.append(Tier(layout, rate, _LATER_SAMPLES, _FLAT * rate))
        tiers[-1].blank = _REACH
    return tiers


def decimate_into(slower: Tier, tier: Tier) -> None:
    """Add the next block to a slower tier, if all that its filter reaches has come."""
    step = round(tier.fs / slower.fs)
    first, stop = (slower.count - _REACH) * step, (slower.count + _BLOCK - 1 + _REACH) * step + 1
    if stop > tier.count:
        return
    skipped, first = -min(first, 0) // step, max(first, 0)
    reach = np.arange(stop - first)[:, None] / step - _REACH - np.arange(_BLOCK - skipped)
    taps = np.sinc(reach) * np.i0(_KAISER * np.sqrt(np.maximum(1 - (reach / _REACH) ** 2, 0)))
    taps *= np.abs(reach) <= _REACH
    taps = (taps / taps.sum(axis=0)).astype(np.float32)
    block = np.full((len(tier.ring), _BLOCK), np.nan)
    for rows in row_blocks(len(block), stop - first):
        values = tier.samples(rows, first, stop)
        levels, changes = _repaired(values, tier.layout.turns[rows])
        decimated = levels + changes @ taps
        if (missing := np.isnan(values)).any():
            decimated[~(~missing @ (np.abs(reach) <= 1))] = np.nan
        block[rows, skipped:] = decimated
    slower.append(within_a_turn(block, tier.layout.turns))


def _repaired(values: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first value, and its change since then: unwrapped, and with no gap or spike."""
    levels, changes = values[:, :1].astype(float), values - values[:, :1]
    steps = np.abs(np.diff(values))
    limits = np.minimum(_SMOOTH * steps.mean(axis=1), np.where(turns > 0, turns / 2, np.inf))
    for row in np.flatnonzero(~(steps.max(axis=1) <= limits)):
        scale = 2 * np.pi / turns[row] if turns[row] else 1.0
        kind = "angle" if turns[row] else "plain"
        whole = repair(scale * values[row].astype(float), np.empty(0, int), kind, [])[0] / scale
        levels[row], changes[row] = whole[0], whole - whole[0]
    return levels, changes
