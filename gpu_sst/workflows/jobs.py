"""What scans and batches share: their settings, and knowing what is already done."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, require_choice
from ..options import make_options
from ..output import check_format
from ..readers.channel_map import load_map
from ..readers.files import looks_like_data
from ..readers.reading import read
from ..recordings.recording import Recording
from ..transforms.selection import BACKENDS, select_backend
from ..version import __version__

if TYPE_CHECKING:
    import pandas as pd

STATE_FORMAT = 1
_FILE_OPTIONS = ("channels", "network", "dynamics", "ambient")
_RUN_OPTIONS = ("backend", "device", "memory_mb")  # these change how it runs, but not the answer


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a scan or a batch found.

    Attributes
    ----------
    table : DataFrame
        As written to events.csv or summary.csv.
    failures : dict
        The reason, by path, for each input that could not be analysed.
    analysed, skipped : int
        Events or stretches analysed now, and found finished by an earlier run.
    warnings : tuple of str
    """

    table: "pd.DataFrame"
    failures: dict[str, str]
    analysed: int
    skipped: int
    warnings: tuple[str, ...] = ()


class Settings:
    """The arguments of ``read`` and ``analyze``, checked before any work starts."""

    def __init__(self, given: dict[str, Any], *, local: bool = True) -> None:
        given = dict(given)
        self.keep_flagged = bool(given.pop("keep_flagged", False))
        if isinstance(given.get("ambient"), Recording):
            raise InputError("Here, ambient is the path of a recording, which each worker reads.")
        self.files = {
            name: Path(path).resolve() for name in _FILE_OPTIONS if (path := given.pop(name, None))
        }
        for name, path in self.files.items():
            if not path.exists():
                raise InputError(f"The {name} file {path} does not exist. Check the path.")
        if "dynamics" in self.files and "network" not in self.files:
            raise InputError("A .dyr file needs its .raw file: give the network too.")
        load_map(self.files.get("channels"), [])
        self.run = {"backend": "auto"} | {n: given.pop(n) for n in _RUN_OPTIONS if n in given}
        self.options = asdict(make_options(given))
        require_choice("backend", self.run["backend"], BACKENDS)
        self.on_gpu = False
        if local:
            run: dict[str, Any] = dict(self.run)
            self.run["backend"] = select_backend(run.pop("backend"), **run).name
            self.on_gpu = self.run["backend"] == "cuda"

    def read(self, path: Path) -> Recording:
        return read(path, channels=self.files.get("channels"), keep_flagged=self.keep_flagged)

    def analysis_arguments(self) -> dict[str, Any]:
        model = {name: self.files.get(name) for name in ("network", "dynamics")}
        ambient = self.read(self.files["ambient"]) if "ambient" in self.files else None
        return self.options | self.run | model | {"ambient": ambient}

    def key(self, *more: Any) -> str:
        """Changes when anything does that the answer depends on."""
        files = {name: fingerprint(path) for name, path in self.files.items()}
        return digest([__version__, self.options, self.keep_flagged, files, *more])


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:20]


def fingerprint(path: Path) -> list[Any]:
    """Names, sizes and times of change. A COMTRADE record includes its partner file."""
    try:
        members = sorted(path.iterdir()) if path.is_dir() else [path, *_partners(path)]
        stats = [(member.name, member.stat()) for member in members]
    except OSError:
        return []
    return [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]


def _partners(path: Path) -> list[Path]:
    others = {".cfg": (".dat", ".DAT"), ".dat": (".cfg", ".CFG")}.get(path.suffix.lower(), ())
    return [path.with_suffix(suffix) for suffix in others if path.with_suffix(suffix).is_file()]


def distinct(paths: Iterable[Path], out: Path) -> list[Path]:
    """Each input once, in natural order, and none of our own output."""
    found = {Path(os.path.abspath(path)) for path in paths}
    found = {p for p in found if not (p.suffix.lower() == ".dat" and found & set(_partners(p)))}
    found = {path for path in found if not path.resolve().is_relative_to(out.resolve())}
    if not found:
        raise InputError("No recording was found. Check the paths; --out must be another folder.")
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda m: m[0].zfill(20), str(p)))


def data_files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.is_file() and looks_like_data(path.name)]


def subfolders(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith(".")]


def read_state(path: Path) -> dict[str, Any] | None:
    """None if there is none, or it is damaged: that work is simply done again."""
    try:
        state = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    check_format(state, STATE_FORMAT, path)
    return dict(state)


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@contextmanager
def progress_bar(label: str, total: int, shown: bool) -> Iterator[Any]:
    """Yields a function to call after each step."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True, force_jupyter=False)
    with Progress(*columns, console=console, disable=not shown, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=total)
        yield lambda: progress.advance(task)
