"""Aligned frames to columns of samples, and those to what a file's would be understood as."""

from itertools import pairwise

import numpy as np

from ...series import wrapped
from ..branches.channel_map import ChannelMap
from ..channel import ANGLES, Block, Channel
from ..reading import Reading, understand_blocks
from .aligner import Chunk, Taken
from .columns import LAYOUT, columns_of


class Samples:
    """The columns of some streams' configurations, and their values in a chunk."""

    def __init__(self, chunk: Chunk, keep_flagged: bool) -> None:
        self.decoders, self.fs, self.keep_flagged = (
            [s.decoder for s in chunk.streams],
            chunk.fs,
            keep_flagged,
        )
        pmus = columns_of([decoder.configuration for decoder in self.decoders])
        self.channels: list[Channel] = [channel for own in pmus for channel in own]
        edges = np.cumsum([0, *(len(decoder.owners) for decoder in self.decoders)])
        self._rows = [slice(*pair) for pair in pairwise(edges)]
        self._is_angle = np.array(
            [channel.unit == "rad" and channel.quantity in ANGLES for channel in self.channels]
        )

    def serves(self, chunk: Chunk) -> bool:
        return self.decoders == [stream.decoder for stream in chunk.streams]

    def of(self, chunk: Chunk) -> np.ndarray:
        """``(column, sample)``, with NaN for what is missing or invalid."""
        values = np.full((len(self.channels), len(chunk.streams[0].places)), np.nan)
        for rows, stream in zip(self._rows, chunk.streams, strict=True):
            if stream.frames:
                values[rows] = self._of_stream(stream, self._is_angle[rows])
            stream.health.is_blank = bool(np.isnan(values[rows]).all())
        return values

    def _of_stream(self, stream: Taken, is_angle: np.ndarray) -> np.ndarray:
        decoder, places = stream.decoder, stream.places
        values, invalid = decoder.measured(list(stream.frames.values()), stream.health)
        outcome = "kept as asked" if self.keep_flagged else "masked (--keep-flagged keeps them)"
        decoder.report(
            stream.health, "invalid", f"{{}} flags data as invalid. They are {outcome}.", invalid
        )
        if invalid.any() and not self.keep_flagged:
            values[invalid[decoder.owners]] = np.nan
        if list(stream.frames) == places.tolist():
            return values
        values = np.hstack([values, np.full((len(values), 1), np.nan)])
        column = {slot: index for index, slot in enumerate(stream.frames)}
        before, after = (
            values[:, [column.get(int(slot), -1) for slot in slots]]
            for slots in (np.floor(places), np.ceil(places))
        )
        if (share := places % 1).any():
            text = f"its frames are interpolated to the fastest stream's {self.fs:g} a second."
            stream.health.fault("interpolated", text)
        change = after - before
        change[is_angle] = wrapped(change[is_angle])
        values = before + share * change
        values[is_angle] = np.where(
            np.abs(before[is_angle]) <= np.pi, wrapped(values[is_angle]), values[is_angle]
        )
        return values

    def reading(self, values: np.ndarray, utc_s: float, given: ChannelMap, label: str) -> Reading:
        seconds = utc_s + np.arange(values.shape[1]) / self.fs
        block = Block(label, LAYOUT, seconds, True, list(zip(self.channels, values, strict=True)))
        return understand_blocks([block], given, label, True, self.fs, [])
