"""What a watch keeps of each alarm: a line in a log, a report, and the recording around it."""

import json
from pathlib import Path

from ...errors import InputError, reason
from ...output import make_folder, replacing, write_json
from ...readers.streams.health import Health
from .alarm import Alarm
from .monitor import Monitor
from .tracking import Event

_LOG = "alarms.jsonl"


class AlarmLog:
    """Writes into a folder. If that fails, as on a full disk, it says so and the watch goes on."""

    def __init__(self, folder: Path, monitor: Monitor, health: Health) -> None:
        make_folder(folder)
        try:
            (folder / _LOG).touch()
        except OSError as error:
            raise InputError(
                f"Cannot write in {folder}: {error.strerror}. Choose another."
            ) from None
        self.folder, self.monitor, self.health = folder, monitor, health
        self.folders: dict[int, Path] = {}  # of the open alarms
        self.is_failing = False

    def keep(self, alarm: Alarm, event: Event) -> None:
        if alarm.event == "start":
            self.folders[alarm.id] = self._new_folder(alarm)
        try:
            self._log(alarm)
            if alarm.event != "update":
                self.report(alarm, event)
        except Exception as error:  # no alarm may be lost over its report
            self._failed(error)
        if alarm.event == "end":
            del self.folders[alarm.id]

    def keep_open(self) -> None:
        """Bring the reports of the open alarms up to date, as the watch ends."""
        for alarm, event in self.monitor._open():
            try:
                self.report(alarm, event)
            except Exception as error:
                self._failed(error)

    def report(self, alarm: Alarm, event: Event) -> None:
        """A later report replaces the first, unless it has lost the start, line or source."""
        if not (evidence := self.monitor._evidence(event)):
            return
        recording, result, start_s = evidence
        folder = self.folders[alarm.id]
        shows = any(event.candidate.is_near(*line.frequency_range_hz) for line in result.components)
        lacks = start_s > alarm.component.start_s or not shows or alarm.source_kept
        if lacks and (folder / "result.json").exists():
            folder /= "end"
        make_folder(folder)
        with replacing(folder / "recording.parquet") as scratch:
            recording.to_dataframe().to_parquet(scratch)
        write_json(folder / "alarm.json", alarm.to_dict())
        result.save(folder)
        if self.is_failing:
            self.health.tell(f"{self.folder} can be written again.")
        self.is_failing = False

    def _new_folder(self, alarm: Alarm) -> Path:
        """Named by time and id, and never that of an earlier watch."""
        name = f"{alarm.at:%Y%m%dT%H%M%SZ}-alarm-{alarm.id}"
        folder, again = self.folder / name, 1
        while folder.exists():
            folder = self.folder / f"{name}-{(again := again + 1)}"
        return folder

    def _log(self, alarm: Alarm) -> None:
        line = json.dumps(alarm.to_dict(), allow_nan=False).encode() + b"\n"
        with (self.folder / _LOG).open("ab", buffering=0) as log:
            size = log.tell()
            if log.write(line) < len(line):  # half a line would spoil the next one too
                log.truncate(size)
                raise OSError("The disk is full")

    def _failed(self, error: Exception) -> None:
        self.health.counts["writing"] += 1
        if not self.is_failing:
            self.health.tell(f"alarms go on, but cannot be kept in {self.folder}. {reason(error)}")
        self.is_failing = True
