"""The index of an archive, which is kept so that a rerun opens only the files that are new."""

import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import reason
from ...intervals import Spans
from ...output import write_json
from ...readers.archive.contents import ReadOptions, find_contents
from ...readers.archive.extents import Contents, Extent, in_groups
from ...readers.archive.storage import StoredFile
from ...threads import map_parallel
from .. import jobs
from ..executors import Runner
from ..settings import Settings

# A task takes some seconds: for so many bytes that must all be read, or a thousand other files.
_TASK_BYTES = 2**28
_FILE_BYTES = _TASK_BYTES // 1000
_SEEKABLE = (".parquet", ".pq", ".csv", ".tsv", ".txt")
_SAVED_EVERY_S = 30.0


def index_files(
    files: Sequence[StoredFile],
    settings: Settings,
    folder: Path,
    run: Runner,
    failures: dict[str, str],
    progress: bool,
) -> dict[StoredFile, Contents]:
    """In the files' order. Those that cannot be read join ``failures``."""
    path, options = folder / "index.json", settings.reading()
    stored = (jobs.read_state(path) or {}).get("files", {})
    key = settings.reading_key()
    keys = {file: jobs.digest([key, file.identity]) for file in files}
    found = {file: _loaded(stored[own]) for file, own in keys.items() if own in stored}
    if not (new := [file for file in files if file not in found]):
        return found

    def save() -> float:
        entries = {keys[file]: contents for file, contents in found.items()}
        write_json(path, {"format": jobs.STATE_FORMAT, "files": entries}, indent=None)
        return time.monotonic()

    costs = [
        _FILE_BYTES if f.name.lower().endswith(_SEEKABLE) else _FILE_BYTES + f.size for f in new
    ]
    tasks = [new[own.start : own.stop] for own in in_groups(costs, _TASK_BYTES)]
    answers, saved = run(partial(_index, options=options), tasks), time.monotonic()
    with closing(answers), jobs.progress_bar("Files", len(new), progress) as step:
        for task, answer in answers:
            each = [reason(answer)] * len(task) if isinstance(answer, Exception) else answer
            for file, contents in zip(task, each, strict=True):
                if isinstance(contents, str):
                    failures[file.shown] = contents
                else:
                    found[file] = contents
            saved = save() if time.monotonic() - saved > _SAVED_EVERY_S else saved
            step(len(task))
    save()
    return {file: found[file] for file in files if file in found}


def _index(files: list[StoredFile], options: ReadOptions) -> list[Contents | str]:
    def contents(file: StoredFile) -> Contents | str:
        try:
            found = find_contents(file, options)
        except Exception as error:  # one file's fault must not cost the others
            return reason(error)
        return found._replace(names=[]) if found.dated else found  # dates order them without

    return list(map_parallel(contents, files))


def _loaded(entry: list[Any]) -> Contents:
    found = Contents(*entry)
    extents = [Extent(*own[:3], Spans(own[3])) for own in found.extents]
    return found._replace(extents=extents)
