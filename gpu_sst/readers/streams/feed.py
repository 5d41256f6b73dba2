"""From the addresses of streams to recordings of about a second, for as long as they send."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...errors import InputError, listed
from ...notes import Note
from ...recordings.recording import Recording
from ..branches.channel_map import ChannelMap, load_map
from ..reading import Reading
from .address import parse_address
from .aligner import Aligner, Chunk
from .samples import Samples
from .wiring import Wiring

MOST_STREAMS = 256
_INSPECTION_S = 15.0  # of waiting for the first data
# Columns are paired on this much, which shows their sizes and their phases.
_PAIRING_S, _PAIRING_SAMPLES = 2.0, 16
_PAIR_AGAIN_S = 30.0  # at the soonest, for columns that had no data when they were paired


class Feed:
    """Pairs the streams' columns as a file's are, and again when they change."""

    def __init__(
        self,
        addresses: Sequence[str],
        channels: Path | None,
        keep_flagged: bool,
        tell: Callable[[Note], None],
    ) -> None:
        parsed, notes = [parse_address(text) for text in addresses], list[Note]()
        if len({address.name for address in parsed}) < len(parsed) or len(parsed) > MOST_STREAMS:
            raise InputError(f"Give each stream once, and at most {MOST_STREAMS} of them.")
        self.given, self.keep_flagged, self.tell = load_map(channels, notes), keep_flagged, tell
        for note in notes:
            tell(note)
        self.aligner, self.label = Aligner(parsed, tell), listed((a.name for a in parsed), 2)
        self.samples: Samples | None = None
        self.wiring: Wiring | None = None
        self.waiting: list[tuple[Chunk, np.ndarray]] = []
        self.sample: np.ndarray | None = None  # on which the columns were paired
        self.unheard, self.paired_s, self.has_paired = np.zeros(0, bool), 0.0, False

    def recordings(self, timeout_s: float) -> list[tuple[Recording, float]]:
        """What comes within a time, each with the seconds that are missing before it."""
        if (chunk := self.aligner.take(timeout_s)) is None:
            return []
        values = self.hold(chunk)
        if (
            self.wiring
            and abs(chunk.utc_s - self.paired_s) > _PAIR_AGAIN_S
            and np.isfinite(values[self.unheard]).any()
        ):
            self.wiring = None
        if not self.wiring:
            if not self.can_pair:
                return []
            self.wiring = self._pair()
        waiting, self.waiting = self.waiting, []
        return [(self.wiring.recording(values, _date(c.utc_s)), c.gap_s) for c, values in waiting]

    def hold(self, chunk: Chunk) -> np.ndarray:
        """Decode a chunk, and keep its values until they are paired."""
        if not (self.samples and self.samples.serves(chunk)):
            self.samples, self.wiring, self.sample = Samples(chunk, self.keep_flagged), None, None
            # So little was waiting for its pairing that it only lengthens the gap.
            lost_s = sum(c.gap_s + v.shape[1] / c.fs for c, v in self.waiting)
            chunk, self.waiting = replace(chunk, gap_s=chunk.gap_s + lost_s), []
        values = self.samples.of(chunk)
        self.waiting.append((chunk, values))
        return values

    @property
    def can_pair(self) -> bool:
        held = sum(values.shape[1] for _, values in self.waiting)
        return bool(self.samples and held >= max(_PAIRING_S * self.samples.fs, _PAIRING_SAMPLES))

    def reading(self, given: ChannelMap) -> Reading:
        """Of the values that wait; or for a column that was heard before, of those of then."""
        assert self.samples
        sample = np.hstack([values for _, values in self.waiting])
        if self.sample is not None:
            length = min(sample.shape[1], self.sample.shape[1])
            sample = np.where(self.unheard[:, None], sample[:, :length], self.sample[:, :length])
        self.sample, self.unheard = sample, np.isnan(sample).all(axis=1)
        return self.samples.reading(sample.copy(), self.waiting[0][0].utc_s, given, self.label)

    def _pair(self) -> Wiring:
        """What would refuse a file ends a watch at its start, but must not end one that runs."""
        assert self.samples
        self.paired_s, had_paired, self.has_paired = self.waiting[0][0].utc_s, self.has_paired, True
        try:
            return Wiring(self.reading(self.given))
        except InputError as error:
            if not had_paired:
                raise
            text = f"The columns are now watched as plain signals, which name no source. {error}"
            self.tell(Note("plain-signals", text))
        names = tuple(channel.name for channel in self.samples.channels)
        return Wiring(self.reading(ChannelMap(signals=names)))


def sample_streams(addresses: Sequence[str], channels: Path | None, keep_flagged: bool) -> Reading:
    """What is understood of the first seconds of some streams."""
    notes: list[Note] = []
    feed = Feed(addresses, channels, keep_flagged, notes.append)
    healths = [inbox.health for inbox in feed.aligner.inboxes]
    with feed.aligner as aligner:
        heard = time.monotonic()
        while not feed.can_pair:
            if chunk := aligner.take(0.1):
                heard = time.monotonic()
                feed.hold(chunk)
            elif time.monotonic() - heard > _INSPECTION_S or all(
                health.counts["outage"] and health.trouble and not health.frames
                for health in healths
            ):
                raise InputError(f"{feed.label} gave too few data. {' '.join(notes[-3:])}".strip())
    reading = feed.reading(feed.given)
    return replace(reading, notes=notes + reading.notes)


def _date(utc_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * utc_s))
