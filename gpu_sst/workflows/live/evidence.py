"""A folder for each alarm, with its report and the recording around it."""

import os
import re
import shutil
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ...errors import listed, require_positive
from ...output import make_folder, replacing, write_json
from ...recordings.recording import Recording
from ...results.result import Result
from .alarm import Alarm
from .disk import Disk
from .monitor import Monitor
from .tracking import Event

_FOLDER = re.compile(r"\d{8}T\d{6}Z-alarm-\d+(-\d+)?")
LATER = "end"  # the folder of a report that cannot replace the first
_RECORDING = "recording.parquet"
_MOST_WAITING = 8  # reports, each with a recording of up to 40 MB; then the watch waits for one
_PRUNE_EVERY_S = 3600.0


@dataclass(frozen=True)
class Retention:
    """How old the alarms' folders may get, and how large together. None is no limit."""

    days: float | None = None
    megabytes: float | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--keep-days", self.days), ("--keep-mb", self.megabytes)):
            if value is not None:
                require_positive(flag, value)


class Evidence:
    """Writes and prunes on a thread of its own. ``in_use`` names the open alarms' folders."""

    def __init__(
        self,
        disk: Disk,
        monitor: Monitor,
        retention: Retention | None,
        in_use: Callable[[], set[str]],
    ) -> None:
        self.disk, self.monitor, self.retention, self.in_use = disk, monitor, retention, in_use
        self._writer = ThreadPoolExecutor(1, "evidence")
        self._waiting: deque[tuple[str, Future[None]]] = deque()
        self._prune_at = 0.0

    def new_folder(self, alarm: Alarm) -> str:
        """Named by time and id, and never that of an earlier watch."""
        first = name = alarm._folder_name
        again = 1
        while (self.disk.folder / name).exists():
            name = f"{first}-{(again := again + 1)}"
        return name

    def lacks(self, name: str) -> bool:
        """Whether a folder has no report and none is to come, as after a kill or a full disk."""
        folder = self.disk.folder / name
        is_due = any(own == name and not job.done() for own, job in self._waiting)
        return not is_due and not any(
            os.path.exists(own / "result.json") for own in (folder, folder / LATER)
        )

    def keep(self, alarm: Alarm, event: Event, name: str) -> None:
        while self._waiting and (self._waiting[0][1].done() or len(self._waiting) >= _MOST_WAITING):
            self._waiting.popleft()[1].result()
        if evidence := self.monitor._evidence(event):
            band = event.candidate.band
            job = self._writer.submit(self._write, alarm, band, self.disk.folder / name, *evidence)
            self._waiting.append((name, job))
        self._prune_at = 0.0

    def tend(self) -> None:
        """Prune at the start, after each report, and hourly."""
        if self.retention and time.monotonic() >= self._prune_at:
            self._prune_at = time.monotonic() + _PRUNE_EVERY_S
            self._writer.submit(self._prune, self.retention)

    def close(self) -> None:
        self._writer.shutdown()

    def _write(
        self,
        alarm: Alarm,
        band: tuple[float, float],
        folder: Path,
        recording: Recording,
        analyse: Callable[[], Result],
        start_s: float,
    ) -> None:
        """A later report replaces the first, unless it has lost the start, line or source.

        The first recording is written before it is analysed, as a kill may come between.
        """

        def store(into: Path) -> None:
            make_folder(into)
            with replacing(into / _RECORDING) as scratch:
                recording.to_dataframe().to_parquet(scratch)
            write_json(into / "alarm.json", alarm.to_dict())

        with self.disk.writing("reports"):
            if is_first := not (folder / _RECORDING).exists():
                store(folder)
            result = analyse()
            if not is_first:
                ranges = (line.frequency_range_hz for line in result.components)
                shows = any(low < band[1] and band[0] < high for low, high in ranges)
                if start_s > alarm.component.start_s or not shows or alarm.source_kept:
                    folder /= LATER
                store(folder)
            result.save(folder)

    def _prune(self, retention: Retention) -> None:
        """Whole folders go, those written longest ago first. The log stays."""
        removed = []
        try:
            folders, in_use = sorted(map(_measured, self._folders())), self.in_use()
            total_mb = sum(megabytes for _, megabytes, _ in folders)
            for written, megabytes, folder in folders:
                is_old = retention.days and time.time() - written > 86400 * retention.days
                is_over = retention.megabytes and total_mb > retention.megabytes
                if (is_old or is_over) and folder.name not in in_use:
                    shutil.rmtree(folder)
                    removed.append(folder.name)
                    total_mb -= megabytes
        except OSError as error:
            self.disk.health.fault("pruning", f"old evidence cannot be deleted: {error}.")
        if removed:
            self.disk.health.tell(f"old evidence was deleted, as asked: {listed(removed, 4)}.")

    def _folders(self) -> list[Path]:
        own = (path for path in self.disk.folder.iterdir() if _FOLDER.fullmatch(path.name))
        return [path for path in own if path.is_dir() and not path.is_symlink()]


def _measured(folder: Path) -> tuple[float, float, Path]:
    """When it was last written, and its megabytes."""
    files = [path.lstat() for path in folder.rglob("*") if not path.is_dir()] or [folder.stat()]
    return max(file.st_mtime for file in files), sum(file.st_size for file in files) / 1e6, folder
