"""The recent past of every channel, in fixed memory: minutes as recorded, and an hour decimated."""

from collections.abc import Iterator

import numpy as np

from ...detection.scales import lowest_hz
from ...recordings.resampling import LowPass, resample_rows
from ...threads import row_blocks
from .layout import ChannelLayout, within_a_turn

# The first tier is this long, within these numbers of samples. A further tier has this many.
_FIRST_S, _FIRST_SAMPLES, _LATER_SAMPLES = 300.0, (3000, 18000), 3600
# The first tier keeps this many of its lengths. A slow tone is looked at over up to this many
# cycles of that, as a weak one needs them for its comparison with the noise before it.
_FIRST_DEPTH, _WINDOW_CYCLES = 2, 60
_HOME_CYCLES = 20  # a tier serves the tones of which it holds so many cycles: some, and a lead-in
_DECIMATED_TO = 300  # samples of the next tier in the length of one; 15 to a cycle of its tones
_LOW_PASS = LowPass(0.25)  # it reaches only five new samples ahead, which an alarm must wait for
_BLOCK = 15  # new samples at a time, so that little is filtered twice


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

    def rearrange(self, layout: ChannelLayout, earlier_rows: np.ndarray) -> None:
        self.ring, self.layout = rearranged(self.ring, earlier_rows, np.nan), layout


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
        tiers.append(Tier(layout, rate, _LATER_SAMPLES, _LOW_PASS.flat_share * rate))
        tiers[-1].blank = _LOW_PASS.reach
    return tiers


def decimate_into(slower: Tier, tier: Tier) -> None:
    """Add the next block to a slower tier, if all that its filter reaches has come."""
    step, reach = round(tier.fs / slower.fs), _LOW_PASS.reach
    first, stop = max(slower.count - reach, 0), slower.count + _BLOCK + reach
    if (stop - 1) * step >= tier.count:
        return
    values = tier.samples(slice(None), first * step, (stop - 1) * step + 1)
    lowered = resample_rows(values, tier.layout.turns, 1, step, _LOW_PASS, despike=True)
    block = lowered[:, slower.count - first :][:, :_BLOCK]
    block[:, : max(slower.blank - slower.count, 0)] = np.nan
    slower.append(within_a_turn(block, tier.layout.turns))
