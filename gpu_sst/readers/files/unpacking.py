"""From paths to named contents: folders are listed, and .gz and .zip are unpacked."""

import gzip
import io
import mmap
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...errors import InputError, escaped
from ...notes import Note
from . import limits

Content = bytes | mmap.mmap
DATA_SUFFIXES = frozenset({
    ".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm", ".parquet", ".pq", ".gz", ".zip", ".cfg",
    ".dat", ".cff", ".c37", ".mat",
})  # fmt: skip
PARTNERS = {".cfg": (".dat", ".DAT"), ".dat": (".cfg", ".CFG")}  # a COMTRADE record's other file
GZIP_MAGIC = b"\x1f\x8b"
_DOCUMENTS = ("readme", "license", "licence", "notice", "changelog")
_DEEPEST = 3
# Measurements compress about fivefold, and frozen ones perhaps a hundredfold.
_MOST_EXPANSION, _ALWAYS_UNPACKED = 250, 2**26


@dataclass(frozen=True)
class File:
    name: str
    content: Content

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()


def looks_like_data(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in DATA_SUFFIXES and not path.name.startswith((".", "~$", *_DOCUMENTS))


def open_files(paths: list[Path], notes: list[Note]) -> list[File]:
    files: list[File] = []
    # Files of one name are told apart by their folders.
    nested = len({path.name for path in paths}) < len(paths) or sum(map(os.path.isdir, paths)) > 1
    for path in paths:
        try:
            for member in _members(path, notes):
                name = f"{member.resolve().parent.name}/" * nested + member.name
                files += unpack(File(escaped(name), _load(member)), notes)
                limits.check(len(files), limits.FILES, "The number of files")
        except FileNotFoundError:
            if path.parts[0] in ("tcp:", "udp:", "listen:"):
                raise InputError("That is a stream's address. Use `gpu-sst watch`.") from None
            raise InputError(f"{path} does not exist. Check the path.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    return files


def _members(path: Path, notes: list[Note]) -> list[Path]:
    if path.is_dir():
        entries = sorted(entry for entry in path.iterdir() if entry.is_file())
        members = [entry for entry in entries if _wanted(entry.name, notes)]
        if not members:
            raise InputError(
                f"The folder {path} holds no data file. Give the folder or file of one event, "
                "or use `gpu-sst batch` for many."
            )
        return members
    return [path, *partners(path)[:1]]


def partners(path: Path) -> list[Path]:
    others = (path.with_suffix(suffix) for suffix in PARTNERS.get(path.suffix.lower(), ()))
    return [other for other in others if other.is_file()]


def natural_order(path: str | Path) -> str:
    """A key by which part9 comes before part10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), str(path))


def _wanted(name: str, notes: list[Note]) -> bool:
    if not looks_like_data(name) and not PurePosixPath(name).name.startswith("."):
        notes.append(
            Note("file-skipped", f"Passed over {name}, which is not named like a data file.")
        )
    return looks_like_data(name)


def _load(path: Path) -> Content:
    size = path.stat().st_size
    limits.check(size, limits.FILE_BYTES, f"The size of {path.name} in bytes")
    with path.open("rb") as stream:
        if size < 2**24:
            return stream.read(2**24 if path.is_file() else limits.FILE_BYTES)
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)


def unpack(file: File, notes: list[Note], depth: int = 0) -> Iterator[File]:
    magic = file.content[:4]
    if not magic.startswith((GZIP_MAGIC, b"PK\x03\x04")):
        yield file
        return
    if depth == _DEEPEST:
        raise InputError(f"{file.name} is an archive within too many others. Unpack it first.")
    allowed = min(limits.FILE_BYTES, max(_ALWAYS_UNPACKED, _MOST_EXPANSION * len(file.content)))
    what = f"The unpacked size of {file.name} in bytes"
    try:
        if magic.startswith(GZIP_MAGIC):
            parts, size = [], 0
            with gzip.open(io.BytesIO(file.content)) as stream:
                while part := stream.read(2**24):
                    parts.append(part)
                    size += len(part)
                    limits.check(size, allowed, what)
            inner = [File(file.name[:-3] if file.suffix == ".gz" else file.name, b"".join(parts))]
        else:
            with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
                entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
                limits.check(len(entries), limits.FILES, f"The number of files in {file.name}")
                limits.check(sum(entry.file_size for entry in entries), allowed, what)
                if "xl/workbook.xml" in archive.namelist():
                    yield file
                    return
                inner = [
                    File(entry.filename, archive.read(entry))
                    for entry in entries
                    if not entry.is_dir() and _wanted(entry.filename, notes)
                ]
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{file.name} cannot be unpacked ({error}). It is damaged, cut short or encrypted: "
            "copy or export it again."
        ) from None
    if not inner:
        raise InputError(f"{file.name} holds no data file. Check what was packed.")
    for member in inner:
        yield from unpack(member, notes, depth + 1)
