"""An archive's parts on one clock, each file with the name of its PMU."""

import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from ...errors import InputError, escaped, listed
from ...intervals import Span, Spans
from ...notes import Note
from ..tables.stamps import DAY_S, EPOCH
from .contents import DAMAGE, ReadOptions, opened
from .extents import LONGEST_GAP_S, SHORTEST_STEP_S, Contents
from .local_time import Change, Clock, is_made, possible_changes
from .parts import ArchiveFile, Part, stamped_blocks
from .series import label_series, partition_pmu, within_archive
from .storage import StoredFile

EDGE_S = 5e-4  # a stamp so near before a window's edge is on it, but for rounding
_SERIES_ASKED = 3  # whether the clock changes; they all keep the same
_AROUND_S = 120.0  # of the hour of a change, in which the rows are looked at


@dataclass(frozen=True)
class Archive:
    """``is_fleet`` says that several files hold the same times."""

    parts: tuple[Part, ...]
    dated: bool = True
    clock: Clock = Clock()  # noqa: RUF009
    is_fleet: bool = False

    @cached_property
    def runs(self) -> Spans:
        """The times that have data with no long gap."""
        return Spans(span for part in self.parts for span in part.spans).bridged(LONGEST_GAP_S)

    @cached_property
    def _spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = [(k, *span) for k, part in enumerate(self.parts) for span in part.spans]
        places, starts, ends = np.reshape(rows, (-1, 3)).T.copy()
        return places.astype(int), starts, ends

    def places_in(self, span: Span) -> np.ndarray:
        """Of the parts that may have rows in a span, in the order of their files."""
        places, starts, ends = self._spans
        return np.unique(places[(starts < span.end - EDGE_S) & (ends > span.start + EDGE_S)])

    def within(self, span: Span) -> "Archive":
        return replace(self, parts=tuple(self.parts[k] for k in self.places_in(span)))

    @cached_property
    def _digests(self) -> np.ndarray:
        def digest(part: Part) -> bytes:
            file = part.file
            own = [file.stored.identity, file.series, part.extent[:2], part.spans, part.reached]
            return hashlib.sha256(json.dumps(own).encode()).digest()[:8]

        return np.frombuffer(b"".join(map(digest, self.parts)), np.uint64)

    def identity(self, span: Span) -> list[object]:
        """All that decides what is read of a span."""
        return [span, self.is_fleet, int(self._digests[self.places_in(span)].sum())]

    def values_in(self, span: Span) -> float:
        """About how many there are."""
        own = (self.parts[k] for k in self.places_in(span))
        return sum(p.extent.values * (p.spans & span).total_s / p.spans.total_s for p in own)

    def file_at(self, time_s: float, channel: str = "") -> ArchiveFile:
        """That which holds a time, or is nearest to it. In a fleet, that of the channel's PMU."""
        places, starts, ends = self._spans
        apart = np.maximum(np.maximum(starts - time_s, time_s - ends), 0)
        parts = [self.parts[k] for k in places[apart == apart.min()]]
        files = [part.file for part in [p for p in parts if self._holds(p, time_s)] or parts]
        own = (f for f in files if f.series and f"{channel}:".startswith(f"{f.series}:"))
        return next(own, files[-1])

    def place(self, time_s: float) -> str:
        """How a time is named in a list of failures."""
        return f"{self.file_at(time_s).stored.shown} from {self.moment(time_s)}"

    def _holds(self, part: Part, time_s: float) -> bool:
        """The spans of a part in a repeated hour reach over both of its passes."""
        local, (start, end) = self.clock.local(time_s), part.extent.spans.extent
        steady = self.clock.steady(np.array([start, local, end - SHORTEST_STEP_S]), part.reached)[1]
        return start <= local < end and abs(steady - time_s) < 1

    def date(self, time_s: float) -> datetime | None:
        """As the files' own clock shows it."""
        if not self.dated or not 0 < time_s < 5e9:
            return None
        return EPOCH + timedelta(seconds=round(self.clock.local(time_s), 3))

    def moment(self, time_s: float) -> str:
        date = self.date(round(time_s))
        return f"{date:%Y-%m-%d %H:%M:%S}" if date else f"{time_s:.0f} s"


def arrange(
    found: dict[StoredFile, Contents],
    options: ReadOptions,
    notes: list[Note],
    failures: dict[str, str],
) -> Archive:
    """Of files in the order of their names. One that fits no common clock joins ``failures``."""
    dated = 2 * sum(own.dated for own in found.values()) >= len(found)
    for file in (file for file, own in found.items() if own.dated != dated):
        own, others = ("only relative times", "dates")[:: 1 if dated else -1]
        failures[file.shown] = (
            f"{file.name} has {own}, and the others have {others}. Scan it apart."
        )
    if not (found := {file: own for file, own in found.items() if own.dated == dated}):
        return Archive(())
    found = _with_one_order_of_dates(found, notes)
    names = within_archive([file.path for file in found])
    stamped = [Spans(s for e in own.extents for s in e.spans).bridged(0) for own in found.values()]
    delays = [0.0] * len(found) if dated else _delays(found, stamped, notes)
    changes = possible_changes(Spans(s for own in stamped for s in own).bridged(0)) if dated else []
    twice = Spans(change.hour for change in changes if change.back)
    spans = [own.moved(delay) for own, delay in zip(stamped, delays, strict=True)]
    series = label_series(names, spans, twice)
    parts = [
        Part(file, extent, extent.spans.moved(delay))
        for (stored, own), name, label, delay in zip(
            found.items(), names, series, delays, strict=True
        )
        for file in [
            ArchiveFile(stored, own.kind, own.header, escaped(name), escaped(label), delay)
        ]
        for extent in own.extents
        if extent.spans
    ]
    archive = Archive(tuple(parts), dated, Clock(), len(set(series)) > 1)
    clock = Clock(tuple(_changes_made(archive, changes, options)))
    for hour, back in clock.changes:
        how = "back" if back else "forward"
        text = (
            f"The clock goes {how} by an hour at {archive.moment(hour[back])}. Dates are by the "
            "clock of their own time, and seconds count on evenly."
        )
        notes.append(Note("time-assumed", text))
    return (
        replace(archive, parts=_on_clock(parts, clock), clock=clock) if clock.changes else archive
    )


def _with_one_order_of_dates(
    found: dict[StoredFile, Contents], notes: list[Note]
) -> dict[StoredFile, Contents]:
    """Dates that may be either are read day first, if the files then lie nearer to each other."""

    def day_first(own: Contents) -> Contents:
        extents = []
        for extent in (extent for extent in own.extents if extent.spans):
            date = EPOCH + timedelta(seconds=extent.spans.extent.start)
            other = date.replace(month=date.day, day=date.month) if date.day <= 12 else date
            extents.append(
                extent._replace(spans=extent.spans.moved((other - date).total_seconds()))
            )
        return own._replace(extents=extents)

    def days(reading: dict[StoredFile, Contents]) -> float:
        starts = [s.start for own in reading.values() for e in own.extents for s in e.spans]
        return float(np.std(starts) / DAY_S)

    swapped = {file: day_first(own) for file, own in found.items() if own.month_first}
    if not swapped or days(found | swapped) > days(found) - 1e-3:
        return found
    text = f"The dates of {len(swapped)} files were read day first, which keeps them together."
    notes.append(Note("time-assumed", text))
    return found | swapped


def _delays(
    found: dict[StoredFile, Contents], spans: list[Spans], notes: list[Note]
) -> list[float]:
    """If all stamps start anew, files with any column in common follow each other."""
    if np.ptp([own.extent.start for own in spans]) >= 1:
        return [0.0] * len(found)
    series: dict[tuple[str, str], int] = {}
    ends: defaultdict[int, float] = defaultdict(float)
    delays = []
    for place, ((file, contents), own) in enumerate(zip(found.items(), spans, strict=True)):
        keys = [(partition_pmu(file.path), name) for name in contents.names]
        first = next((series[key] for key in keys if key in series), place)
        series |= dict.fromkeys(keys, first)
        delays.append(ends[first])
        ends[first] += own.extent.length
    if later := [file.name for file, delay in zip(found, delays, strict=True) if delay]:
        text = (
            "The files have no dates, and were taken to follow each other in name order: "
            f"{listed(later, 3)} came after others with the same columns."
        )
        notes.append(Note("time-assumed", text))
    return delays


def _changes_made(archive: Archive, changes: list[Change], options: ReadOptions) -> list[Change]:
    """Those that the rows around their hours show. A part is read once for all of them."""
    around = Spans(change.hour for change in changes).widened(_AROUND_S)
    rows: dict[int, dict[tuple[str, ...], np.ndarray]] = {}
    made = []
    for change, span in zip(changes, around, strict=True):
        places = archive.places_in(span).tolist()
        asked = list(dict.fromkeys(archive.parts[k].file.series for k in places))[:_SERIES_ASKED]
        channels = defaultdict(list)
        for place in (k for k in places if archive.parts[k].file.series in asked):
            if place not in rows:
                rows[place] = _rows_within(archive.parts[place], around, options)
            for key, own in rows[place].items():
                channels[key].append(own[:, span.covers(own[0])])
        if any(is_made(change, *np.hstack(own)) for own in channels.values()):
            made.append(change)
    return made


@np.errstate(all="ignore")
def _rows_within(part: Part, spans: Spans, options: ReadOptions) -> dict[tuple, np.ndarray]:
    """The stamps and the values of one channel of each of its PMUs."""
    file, found = part.file, defaultdict(list)
    with (
        suppress(InputError, *DAMAGE),  # which is told when its samples are needed
        opened(file.stored, file.kind, file.header, file.name, options) as read,
    ):
        for block in stamped_blocks(part, read, []):
            inside = spans.covers(block.seconds)
            measured = (x for x in block.columns if x[0].quantity not in ("bookkeeping", "invalid"))
            for channel, values in [next(measured, block.columns[0])]:
                found[block.origin, channel.name].append([block.seconds[inside], values[inside]])
    return {key: np.hstack(own) for key, own in found.items()}


def _on_clock(parts: list[Part], clock: Clock) -> tuple[Part, ...]:
    reached: defaultdict[str, float] = defaultdict(lambda: -np.inf)
    hours, placed = Spans(hour for hour, back in clock.changes if back), []
    for part in parts:
        series, span = part.file.series, part.spans.extent
        before = reached[series] if hours.overlaps(span) else -np.inf
        placed.append(replace(part, spans=clock.spans(part.spans).bridged(0), reached=before))
        reached[series] = clock.reached(span, reached[series])
    return tuple(placed)
