"""What scans and batches share: finding their inputs, and knowing what is already done."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..output import check_format
from ..readers.files.unpacking import looks_like_data, natural_order, partners

STATE_FORMAT = 1


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:20]


def fingerprint(path: Path) -> list[Any]:
    """Names, sizes and times of change. A COMTRADE record includes its partner file."""
    try:
        members = sorted(path.iterdir()) if path.is_dir() else [path, *partners(path)]
        stats = [(member.name, member.stat()) for member in members]
    except OSError:
        return []
    return [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]


def distinct(paths: Iterable[Path], out: Path) -> list[Path]:
    """Each input once, in natural order, and none of our own output."""
    found = {Path(os.path.abspath(path)) for path in paths}
    found = {p for p in found if not (p.suffix.lower() == ".dat" and found & set(partners(p)))}
    found = {path for path in found if not path.resolve().is_relative_to(out.resolve())}
    if not found:
        raise InputError("No recording was found. Check the paths; --out must be another folder.")
    return sorted(found, key=natural_order)


def data_files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.is_file() and looks_like_data(path.name)]


def subfolders(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith(".")]


def read_state(path: Path) -> dict[str, Any] | None:
    """A stored state, or None if it is missing or damaged, so that the work is done again."""
    try:
        state = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    check_format(state, STATE_FORMAT, path)
    return dict(state)


@contextmanager
def progress_bar(label: str, total: int, shown: bool) -> Iterator[Any]:
    """Yields a function to call after each step, or with a count of steps."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True, force_jupyter=False)
    with Progress(*columns, console=console, disable=not shown, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=total)
        yield lambda count=1: progress.advance(task, count)
