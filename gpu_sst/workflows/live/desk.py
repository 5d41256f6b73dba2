"""The alarms as operators deal with them: open or lately ended, acknowledged or shelved."""

import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from ...errors import InputError
from ...severity import rank
from ..known import KnownLine
from .alarm import Alarm
from .expected import as_known, line_of
from .ledger import Ledger
from .resuming import Clues
from .traces import Sizes

LONGEST_SHELF_S = 86400.0  # so that none is forgotten beyond the next day's shift
_WORSE = 2.0  # times its peak; a major alarm can get no more severe, but may still grow
_RECENT = 20  # ended alarms are kept, and any that is still shelved


@dataclass(frozen=True)
class Shelf:
    """A ``line`` is put aside ``until`` a Unix time, unless it grows."""

    until: float
    line: KnownLine

    def holds(self, alarm: Alarm) -> bool:
        return time.time() < self.until and not self.line.has_grown_to(line_of(alarm.component))


@dataclass(frozen=True)
class Entry:
    """An alarm with the latest that is known of it, and the name of its ``folder``.

    ``worst`` is its line as it was when it last got worse, and ``acknowledged`` a Unix time.
    ``called`` has the facts that people have been told, or is None if they have heard nothing.
    """

    alarm: Alarm
    clues: Clues
    worst: KnownLine
    folder: str | None = None
    sizes: Sizes = field(default_factory=Sizes)
    is_confirmed: bool = True  # in this watch's data
    acknowledged: float | None = None
    shelf: Shelf | None = None
    called: list[str] | None = None

    @property
    def is_open(self) -> bool:
        return self.alarm.event != "end"

    def to_row(self) -> dict[str, Any]:
        own = {name: asdict(getattr(self, name)) for name in ("clues", "worst", "sizes")}
        return own | {
            "alarm": self.alarm.to_dict(), "folder": self.folder, "called": self.called,
            "acknowledged": self.acknowledged, "shelf": self.shelf and asdict(self.shelf),
        }  # fmt: skip

    @classmethod
    def from_row(cls, row: dict[str, Any]) -> Self:
        shelf = row["shelf"] and Shelf(row["shelf"]["until"], KnownLine(**row["shelf"]["line"]))
        return cls(
            Alarm._from_dict(row["alarm"]), Clues(**row["clues"]), KnownLine(**row["worst"]),
            row["folder"], Sizes(**row["sizes"]), False, row["acknowledged"], shelf, row["called"],
        )  # fmt: skip


class Desk:
    """``entries`` is replaced and never changed, so any thread may read it."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        rows = ledger.found["alarms"]
        self.entries = {int(id): Entry.from_row(rows.pop(id)) for id in sorted(rows, key=int)}
        self.last_id: int = ledger.found["facts"].get("last_id", 0)

    @property
    def open(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.is_open]

    def adopt(self, logged: Iterable[Alarm]) -> None:
        """Go on from a log alone. In one of a watch without a ledger, ids may come again."""
        starts: dict[int, Alarm] = {}
        latest: dict[int, Alarm] = {}
        for alarm in logged:
            self.last_id = max(self.last_id, alarm.id)
            if alarm.event == "start":
                starts[alarm.id] = alarm
            latest[alarm.id] = alarm
            if alarm.event == "end":
                starts.pop(alarm.id, None)
                del latest[alarm.id]
        with self.ledger.change():
            self.ledger.put("facts", "last_id", self.last_id)
            for id, start in starts.items():
                alarm, tone = replace(latest[id], event="update"), latest[id].component
                clues = Clues(tone.frequency_hz, start.at_s - start.component.start_s)
                folder = start._folder_name if start.at else None
                self.put(Entry(alarm, clues, as_known(tone), folder, is_confirmed=False))

    def follow(self, alarm: Alarm, clues: Clues, is_confirmed: bool) -> Entry:
        """The entry with the latest of its alarm, still to be ``put``.

        An alarm that is worse than before needs a new acknowledgement, and so does one whose shelf
        has run out. A new one stays on the shelf of its line, as a plant may swing on and off.
        """
        tone, entry = alarm.component, self.entries.get(alarm.id)
        entry = entry or Entry(alarm, clues, as_known(tone), shelf=self._shelf_of(alarm))
        is_graver = rank(tone.severity) > rank(entry.worst.severity)
        if is_graver or (entry.worst.growth(line_of(tone)) or 0) > _WORSE:
            entry = replace(entry, worst=as_known(tone), acknowledged=None)
        if entry.shelf and not entry.shelf.holds(alarm):
            entry = replace(entry, shelf=None)
            if alarm.event != "end":
                entry = replace(entry, acknowledged=None, called=entry.called and [])
        return replace(entry, alarm=alarm, clues=clues, is_confirmed=is_confirmed)

    def put(self, entry: Entry, save: bool = True) -> None:
        with self.ledger.change():
            entries, id = dict(self.entries), entry.alarm.id
            if not entry.is_open and entries.get(id, entry).is_open:
                del entries[id]  # so that the ended ones are in the order of their ends
            entries[id] = entry
            if id > self.last_id:
                self.last_id = id
                self.ledger.put("facts", "last_id", id)
            if save:
                self.ledger.put("alarms", id, entry.to_row())
            for old in [own for own in entries.values() if not own.is_open][:-_RECENT]:
                if not (old.shelf and old.shelf.holds(old.alarm) and old.acknowledged):
                    del entries[old.alarm.id]
                    self.ledger.put("alarms", old.alarm.id, None)
            self.entries = entries

    def acknowledge(self, id: int) -> None:
        """Raises ``KeyError`` if there is no such alarm."""
        with self.ledger.change():
            entry = self.entries[id]
            self.put(replace(entry, acknowledged=entry.acknowledged or time.time()))

    def shelve(self, id: int, seconds: float) -> None:
        """That acknowledges it too. No time at all takes its line off the shelf."""
        if not 0 <= seconds <= LONGEST_SHELF_S:
            raise InputError(f"An alarm can be shelved for up to {LONGEST_SHELF_S / 3600:g} hours.")
        with self.ledger.change():
            entry = self.entries[id]
            for other in tuple(self.entries.values()):
                if entry.shelf and other.shelf == entry.shelf:
                    self.put(replace(other, shelf=None))
            if seconds:
                shelf = Shelf(time.time() + seconds, as_known(entry.alarm.component))
                self.put(replace(entry, shelf=shelf))
                self.acknowledge(id)

    def _shelf_of(self, alarm: Alarm) -> Shelf | None:
        shelves = (entry.shelf for entry in self.entries.values() if entry.shelf)
        line = line_of(alarm.component)
        return next((own for own in shelves if own.line.is_of(line) and own.holds(alarm)), None)
