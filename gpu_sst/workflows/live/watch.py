"""Streams in, alarms out, until it is told to stop."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...notes import Note
from ...readers.streams.aligner import BEHIND_S
from ...readers.streams.feed import Feed
from ...readers.streams.health import Health
from ...recordings.recording import Recording
from ...report.mode_wording import mode_text
from ...results.modes import Mode
from .alarm import Alarm
from .alarm_log import AlarmLog
from .monitor import Monitor

_POLL_S = 0.2
# Nothing is being watched once no sample has come for this long, or for so many frames.
_STALE_S, _STALE_FRAMES = 5.0, 5


@dataclass(frozen=True)
class Status:
    """How a watch stands. ``at`` is its newest sample, and ``behind_s`` its backlog."""

    watching: bool
    streams: tuple[Health, ...]
    own: Health
    alarms: tuple[Alarm, ...]
    raised: int
    at: datetime | None
    behind_s: float
    modes: tuple[Mode, ...] = ()

    @property
    def headline(self) -> str:
        """The state of the grid, or that it is not known."""
        down = sum(bool(stream.problem) for stream in self.streams)
        if not self.watching:
            return "NOT WATCHING: there are no data to search, so the state of the grid is unknown."
        if self.alarms:
            text = f"{len(self.alarms)} OPEN {'ALARMS' if len(self.alarms) > 1 else 'ALARM'}"
        else:
            text = "No oscillation in what is seen" if down else "No oscillation"
        text += f", as of {self.at:%Y-%m-%d %H:%M:%S} UTC."
        if critical := [mode_text(mode) for mode in self.modes if mode.status == "critical"]:
            text += f" CRITICAL DAMPING: {critical[0]}."
        if down:
            text += f" {down} of {len(self.streams)} streams give no data."
        if self.behind_s > BEHIND_S:
            text += f" It is {self.behind_s:.0f} s behind."
        return text


class Watch:
    """``tell`` takes each warning, from any thread. ``status`` may be read from any too."""

    def __init__(
        self,
        addresses: Sequence[str],
        monitor: Monitor,
        tell: Callable[[Note], None],
        *,
        channels: Path | None = None,
        keep_flagged: bool = False,
        out: Path | None = None,
    ) -> None:
        self.feed, self.monitor = Feed(addresses, channels, keep_flagged, tell), monitor
        self.health, monitor._on_note = self.feed.aligner.health, tell
        self.alarm_log = AlarmLog(out, monitor, self.health) if out else None
        self.alarms: tuple[Alarm, ...] = ()
        self.raised, self.searched_s = 0, 0.0
        self.at: datetime | None = None
        self._watching, self._stale_at = False, 0.0

    def run(self, raise_alarm: Callable[[Alarm], None], is_over: Callable[[], bool]) -> None:
        was_watching = False
        with self.feed.aligner:
            while not is_over():
                for recording, gap_s in self.feed.recordings(_POLL_S):
                    self._search(recording, gap_s, raise_alarm)
                status = self.status()
                untold = not all(stream.trouble for stream in status.streams)
                text = "frames come, but nothing is watched: they are frozen, old or unusable."
                self.health.fault("blind", text, was_watching and untold and not status.watching)
                was_watching = status.watching
        if self.alarm_log:
            self.alarm_log.keep_open()

    def _search(
        self, recording: Recording, gap_s: float, raise_alarm: Callable[[Alarm], None]
    ) -> None:
        monitor, self._stale_at = self.monitor, math.inf  # a long analysis is no silence
        news = monitor._advance(recording, gap_s)
        self.searched_s = monitor._next_s()
        self.at = monitor._date_of(self.searched_s - 1 / recording.fs)
        self.alarms, self._watching = monitor.alarms, monitor.watching
        for alarm, _ in news:
            self.raised += alarm.event == "start"
            raise_alarm(alarm)
        if self.alarm_log:
            for alarm, event in news:
                self.alarm_log.keep(alarm, event)
        self._stale_at = time.monotonic() + max(_STALE_S, _STALE_FRAMES / recording.fs)

    def status(self) -> Status:
        aligner = self.feed.aligner
        streams = tuple(inbox.health for inbox in aligner.inboxes)
        fresh = time.monotonic() < self._stale_at and not all(own.problem for own in streams)
        return Status(
            self._watching and fresh, streams, self.health, self.alarms, self.raised, self.at,
            aligner.behind_s, self.monitor.modes,
        )  # fmt: skip
