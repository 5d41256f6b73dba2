"""The files of an archive: on this machine, or wherever pyarrow or fsspec reaches."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from ...errors import InputError, escaped
from ..files.unpacking import PARTNERS, looks_like_data, natural_order, partners

_URL = re.compile(r"([a-z][\w+.-]+)(://|::)", re.I)  # one letter is a drive


@dataclass(frozen=True)
class StoredFile:
    """``url`` is what the user gave to reach its file system; a local file has none.

    The ``partner`` of a COMTRADE record holds its samples.
    """

    url: str
    path: str
    size: int
    changed_ns: int
    partner: "StoredFile | None" = None

    @property
    def name(self) -> str:
        return escaped(PurePosixPath(self.path).name)

    @property
    def shown(self) -> str:
        """Its place, without any password or token of the URL."""
        return escaped(f"{_scheme(self.url)}://{self.path}" if self.url else self.path)

    @property
    def identity(self) -> list[Any]:
        return [self.shown, self.size, self.changed_ns, self.partner and self.partner.identity]

    def open(self) -> pa.NativeFile:
        if self.url:
            return _file_system(self.url)[0].open_input_file(self.path)
        return pa.OSFile(os.fsencode(self.path))


def list_files(paths: Sequence[str], out: Path) -> list[StoredFile]:
    """Each data file once, in natural order, and none that is within ``out``."""
    found: dict[tuple[str, str], StoredFile] = {}
    for path in paths:
        files = _remote(path) if _URL.match(path) else _local(Path(os.path.abspath(path)), out)
        found |= {(_scheme(file.url), file.path): file for file in files}
    for (scheme, path), file in list(found.items()):
        stem, suffix = os.path.splitext(path)
        others = ((scheme, stem + other) for other in PARTNERS[".cfg"])
        if suffix.lower() == ".cfg" and (key := next((k for k in others if k in found), None)):
            found[scheme, path] = replace(file, partner=found.pop(key))
    if not found:
        raise InputError("No recording was found. Check the paths; --out must be another folder.")
    return sorted(found.values(), key=lambda f: natural_order(os.path.splitext(f.path)[0]))


def _scheme(url: str) -> str:
    return match[1] if (match := _URL.match(url)) else ""


def _local(path: Path, out: Path) -> Iterator[StoredFile]:
    if path.resolve().is_relative_to(out.resolve()):
        return
    if not path.is_dir():
        yield from map(_local_file, [path, *partners(path)])
        return
    try:
        entries = list(os.scandir(path))
    except OSError:
        yield _local_file(path)  # reading it will tell why
        return
    for entry in entries:
        if entry.is_dir():
            yield from _local(Path(entry), out) if not entry.name.startswith(".") else ()
        elif looks_like_data(entry.name):
            yield _local_file(Path(entry))


def _local_file(path: Path) -> StoredFile:
    try:
        stat = path.stat()
    except OSError:
        return StoredFile("", path.as_posix(), 0, 0)
    return StoredFile("", path.as_posix(), stat.st_size, stat.st_mtime_ns)


def _remote(url: str) -> list[StoredFile]:
    from pyarrow import fs

    try:
        system, root = _file_system(url)
        infos = [info := system.get_file_info(root)]
        if info.type == fs.FileType.NotFound:
            raise FileNotFoundError("it does not exist")
        if not info.is_file:
            infos = [
                each
                for each in system.get_file_info(fs.FileSelector(root, recursive=True))
                if each.is_file
                and looks_like_data(each.base_name)
                and "/." not in each.path[len(root) :]
            ]
    except (OSError, ValueError, ImportError) as error:
        raise InputError(
            f"The {_scheme(url)} address cannot be listed: {str(error).replace(url, 'it')}. Check "
            "it. What pyarrow does not reach needs fsspec, and its package for that file system."
        ) from None
    return [StoredFile(url, each.path, each.size, each.mtime_ns or 0) for each in infos]


@lru_cache(maxsize=16)
def _file_system(url: str) -> tuple[Any, str]:
    from pyarrow import fs

    try:
        return fs.FileSystem.from_uri(url)
    except pa.ArrowInvalid:
        import fsspec

        system, root = fsspec.url_to_fs(url)
        return fs.PyFileSystem(fs.FSSpecHandler(system)), root
