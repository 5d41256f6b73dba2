"""How a watch stands, for a terminal, a page and the metrics."""

from dataclasses import dataclass
from datetime import UTC, datetime

from ...readers.streams.aligner import BEHIND_S
from ...readers.streams.health import Health
from ...report.mode_wording import mode_text
from ...report.numbers import duration_text
from ...results.component import Component
from ...results.modes import Mode
from .alarm import Alarm
from .desk import Entry
from .monitor import NOT_WATCHING, WARMING_UP, WATCHING

_OLD_S = 120.0  # beyond any backlog that is kept, and any frame's length
_TOLD_BLIND_HZ = 0.03  # slower swings are rare, and an hour would pass before the band is whole


@dataclass(frozen=True)
class Receiver:
    """Of calls, with the messages that wait for it, and why if it has failed."""

    name: str
    waiting: int
    trouble: str | None


@dataclass(frozen=True)
class Status:
    """``at`` is its newest sample, and ``behind_s`` its backlog.

    ``entries`` has the alarms that are open or have lately ended, and ``known`` the lines that run
    without one. ``examined`` has the frequencies of large changes that are too young to be judged.
    ``unkept`` names what cannot be written.
    """

    state: str
    streams: tuple[Health, ...]
    own: Health
    entries: tuple[Entry, ...]
    raised: int
    at: datetime | None
    behind_s: float
    modes: tuple[Mode, ...] = ()
    known: tuple[Component, ...] = ()
    examined: tuple[float, ...] = ()
    blind_below_hz: float | None = None
    receivers: tuple[Receiver, ...] = ()
    unkept: tuple[str, ...] = ()

    @property
    def watching(self) -> bool:
        return self.state == WATCHING

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """Those that are open."""
        return tuple(entry.alarm for entry in self.entries if entry.is_open)

    @property
    def level(self) -> str:
        """What colours the headline: "alarm", "unknown", "caution" or "calm"."""
        if self.state == NOT_WATCHING:
            return "unknown"
        if any(entry.is_open and not entry.shelf for entry in self.entries):
            return "alarm"
        if self.state == WARMING_UP:
            return "unknown"
        return "caution" if self.alarms or self.examined or self._cautions() else "calm"

    @property
    def headline(self) -> str:
        """The state of the grid, or that it is not known."""
        return " ".join(self.sentences)

    @property
    def sentences(self) -> list[str]:
        """Those of the headline. The first can stand alone."""
        count = len(self.alarms)
        alarms = f"{count} OPEN {'ALARMS' if count > 1 else 'ALARM'}"
        if self.state == NOT_WATCHING:
            text = "NOT WATCHING: there are no data to search, so the state of the grid is unknown."
            return [text, *([f"{alarms} from before."] if count else [])]
        if self.state == WARMING_UP:
            text = "WARMING UP: too few data are in to call the grid calm."
            return [*([f"{alarms}."] if count else []), text, *self._cautions()]
        if not count:
            alarms = "No new oscillation" if self.known else "No oscillation"
            if self.examined:
                alarms = f"A large change near {min(self.examined):.1g} Hz is being examined"
            elif any(stream.problem for stream in self.streams):
                alarms += " in what is seen"
        told = [f"{alarms}, as of {self.at:%Y-%m-%d %H:%M:%S} UTC.", *self._cautions()]
        if self.known:
            freqs = ", ".join(f"{line.frequency_hz:.3g}" for line in self.known)
            told.append(f"Known lines run at {freqs} Hz.")
        if self.blind_below_hz and self.blind_below_hz > _TOLD_BLIND_HZ:
            told.append(f"Swings under {self.blind_below_hz:.1g} Hz need more data.")
        return told

    def _cautions(self) -> list[str]:
        told = []
        if critical := [mode_text(mode) for mode in self.modes if mode.status == "critical"]:
            told.append(f"CRITICAL DAMPING: {critical[0]}.")
        if down := sum(bool(stream.problem) for stream in self.streams):
            told.append(f"{down} of {len(self.streams)} streams give no data.")
        if self.behind_s > BEHIND_S:
            told.append(f"It is {self.behind_s:.0f} s behind.")
        age_s = (datetime.now(UTC) - self.at.replace(tzinfo=UTC)).total_seconds() if self.at else 0
        if age_s > _OLD_S:
            told.append(f"By this machine's clock, the data are {duration_text(age_s)} old.")
        if failing := [own.name for own in self.receivers if own.trouble]:
            told.append(f"Calls do not reach {', '.join(failing)}.")
        if self.unkept:
            told.append("Its folder cannot be written.")
        return told
