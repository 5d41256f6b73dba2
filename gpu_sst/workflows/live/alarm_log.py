"""alarms.jsonl: a line for each event of each alarm, once, however the watch ends."""

import json
import os
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ...output import check_format
from .alarm import FORMAT, Alarm
from .backlog import Backlog
from .disk import Disk
from .ledger import Ledger

_LOG = "alarms.jsonl"


class AlarmLog:
    """A line waits in the ledger until it is on the disk."""

    def __init__(self, disk: Disk, ledger: Ledger) -> None:
        self.disk, self.path = disk, disk.folder / _LOG
        try:
            self.path.touch()
        except OSError as error:
            raise InputError(
                f"Cannot write in {disk.folder}: {error.strerror}. Choose another."
            ) from None
        self.backlog = Backlog(_LOG, ledger, disk.health)

    def flush(self) -> None:
        if self.backlog.messages:
            with self.disk.writing(_LOG):
                for message in tuple(self.backlog.messages):
                    self._append(json.dumps(message.body, allow_nan=False).encode() + b"\n")
                    self.backlog.remove(message)

    def alarms(self) -> Iterator[Alarm]:
        """All that it holds. A line that is no alarm is told, and passed over."""
        with self.path.open("rb") as log:
            for number, line in enumerate(log, 1):
                try:
                    data: dict[str, Any] = json.loads(line)
                    check_format({"format": data["format"]}, FORMAT, self.path)
                    alarm = Alarm._from_dict(data)
                    json.dumps(alarm.to_dict(), allow_nan=False)  # as it may be told again
                except InputError:
                    raise
                except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
                    self.disk.health.fault("log", f"line {number} of {self.path} is no alarm.")
                else:
                    yield alarm

    def _append(self, line: bytes) -> None:
        """A kill or a full disk may have left some of the line there already, or all of it."""
        with self.path.open("a+b") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - len(line), 0))
            if (tail := log.read()) == line:
                return
            begun = tail.rpartition(b"\n")[2]
            log.write(line[len(begun) :] if line.startswith(begun) else b"\n" + line)
            log.flush()
            os.fsync(log.fileno())
