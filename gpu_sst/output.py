"""Writing files so that a reader never sees half of one."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Windows lets no file be replaced while a program has it open.
_CLOSE_IT = "If it is open in Excel or another program, close it there and run this again."
_FORMULAS = ("=", "+", "-", "@")  # begin a cell that a spreadsheet would run


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, which takes the place of ``path`` once it is written."""
    scratch = path.with_name(f".{uuid4().hex[:8]}.{path.name}")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        is_held = isinstance(error, PermissionError) and scratch.exists() and path.is_file()
        advice = _CLOSE_IT if is_held else "Choose another place."
        raise InputError(f"Cannot write {path}: {error.strerror}. {advice}") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def write_json(path: Path, data: Any, indent: int | None = 1) -> None:
    write_text(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")


def write_csv(path: Path, frame: "pd.DataFrame") -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULAS)
        return f"'{cell}" if risky else cell

    texts = {name: frame[name].map(inert) for name in frame if frame[name].dtype.kind == "O"}
    with replacing(path) as scratch:
        frame.assign(**texts).to_csv(
            scratch, index=False, float_format="%.9g", encoding="utf-8-sig"
        )


def as_written(cell: str) -> str:
    """A cell of such a table, without that apostrophe."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULAS) else cell


def check_format(data: Any, supported: int, path: Path | str) -> None:
    """Refuse a file whose format is not one of 1 to ``supported``."""
    found = data.get("format") if isinstance(data, dict) else None
    if found not in range(1, supported + 1):
        raise InputError(
            f"{path} has format {found!r}, and this gpu-sst reads format {supported}. "
            "Upgrade gpu-sst, or use another folder."
        )
