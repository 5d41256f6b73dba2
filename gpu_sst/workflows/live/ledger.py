"""What a watch must not forget, in SQLite: its alarms, its undelivered messages and a few facts."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal, get_args

from ...errors import InputError
from ...output import check_format
from .disk import Disk

FORMAT = 1  # is the file's user_version
Table = Literal["alarms", "messages", "facts"]
_NAME, _LOCK = "watch.sqlite", "watch.lock"
_PREDECESSOR_S = 3.0  # of waiting for a watch that is just ending
_READER_S = 0.5  # of waiting for a program that reads the file; the change is then kept for later
_SELECT = "SELECT key, json FROM %s"
_CREATE = "CREATE TABLE %s (key TEXT PRIMARY KEY, json TEXT NOT NULL);"


class Ledger(ExitStack):
    """Rows of JSON by key. Their owners hold them in memory, so a full disk stops nothing.

    ``found`` has the rows of an earlier watch, and ``is_new`` says that there was no file. Without
    a ``disk``, nothing is kept. Whoever reads or changes what is kept here holds the ``lock``.
    """

    def __init__(self, disk: Disk | None) -> None:
        super().__init__()
        self.disk, self.lock, self.is_new = disk, threading.RLock(), True
        self.found: dict[Table, dict[str, Any]] = {table: {} for table in get_args(Table)}
        self._unsaved: dict[tuple[Table, str], Any] = {}
        self._file: sqlite3.Connection | None = None
        self._depth, self._has_tables = 0, False
        try:
            if disk and self._claim(disk):
                self._open(disk)
        except BaseException:
            self.close()
            raise

    @property
    def is_kept(self) -> bool:
        return self._file is not None

    @contextmanager
    def change(self) -> Iterator[None]:
        """All that is put within the outermost block is saved at its end, or none of it."""
        with self.lock:
            self._depth += 1
            try:
                yield
            finally:
                self._depth -= 1
            if not self._depth:
                self._save()

    def put(self, table: Table, key: object, row: Any) -> None:
        """None deletes the row."""
        with self.change():
            if self._file:
                self._unsaved[table, str(key)] = row

    def __exit__(self, *details: Any) -> None:
        with self.lock:  # a call that is still on its way may yet want to change it
            self._file = None
            super().__exit__(*details)

    def _connect(self, path: Path, timeout_s: float) -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout_s, check_same_thread=False)
        self.callback(connection.close)
        return connection

    def _claim(self, disk: Disk) -> bool:
        """Whether it got the folder's lock, which the system frees however the process ends."""
        try:
            lock = self._connect(disk.folder / _LOCK, _PREDECESSOR_S)
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"Another watch keeps its alarms in {disk.folder}. Give each its own folder."
                ) from None
            disk.health.tell(
                f"SQLite cannot lock {disk.folder} ({error}), so a restart will keep only what is "
                "in the log. Use a local disk."
            )
            return False
        return True

    def _open(self, disk: Disk) -> None:
        path, file = disk.folder / _NAME, None
        try:
            file = self._connect(path, _PREDECESSOR_S)
            if version := file.execute("PRAGMA user_version").fetchone()[0]:
                check_format({"format": version}, FORMAT, path)
                self.found = {
                    table: {key: json.loads(row) for key, row in file.execute(_SELECT % table)}
                    for table in self.found
                }
            file.execute(f"PRAGMA busy_timeout = {1000 * _READER_S:.0f}")
            self._file, self.is_new, self._has_tables = file, not version, bool(version)
        except sqlite3.OperationalError as error:
            raise InputError(f"{path} cannot be opened: {error}.") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            assert file
            file.close()
            aside = path.rename(f"{path}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}")
            disk.health.tell(
                f"{path} is damaged ({error}), and is now {aside.name}. Ids and open alarms are "
                "taken from the log, but acknowledgements and undelivered messages are lost."
            )
            self._open(disk)

    def _save(self) -> None:
        if not (self.disk and self._file and self._unsaved):
            return
        with self.disk.writing(_NAME):
            if not self._has_tables:
                tables = "".join(_CREATE % table for table in self.found)
                self._file.rollback()
                self._file.executescript(f"BEGIN; {tables} PRAGMA user_version = {FORMAT}; COMMIT")
                self._has_tables = True
            with self._file as file:
                for (table, key), row in self._unsaved.items():
                    if row is None:
                        file.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
                    else:
                        file.execute(f"REPLACE INTO {table} VALUES (?, ?)", (key, json.dumps(row)))
            self._unsaved.clear()
