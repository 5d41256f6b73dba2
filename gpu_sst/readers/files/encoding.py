"""Decodes a file's bytes as text."""

import codecs
import re
from pathlib import Path

from ...errors import InputError
from ...notes import Note
from .unpacking import File, open_files

_HEAD = 2**20  # characters, in which a header ends
_PADDING = re.compile(r"(?<=[^\0\n])\0+(?=[\s,;|\":])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text_file(path: str | Path, notes: list[Note]) -> str:
    """The text of one file, which may be compressed."""
    return decode(open_files([Path(path)], notes)[0], None, notes)


def decode(file: File, encoding: str | None, notes: list[Note]) -> str:
    """Without the NUL characters that pad names of a fixed width."""
    text = _decoded(file, encoding, notes)
    if "\0" not in text[:_HEAD]:
        return text
    text, count = _PADDING.subn("", text)
    if count:
        notes.append(Note("encoding", f"{file.name}: {count} cells were padded with NUL."))
    return text


def _decoded(file: File, encoding: str | None, notes: list[Note]) -> str:
    content = bytes(file.content)
    encoding = encoding or _wide_encoding(content[:4096])
    try:
        return content.decode(encoding or "utf-8", "replace" if encoding else "strict").lstrip(
            "\ufeff"
        )
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is unknown. Try cp1252 or cp1251.") from None
    except UnicodeDecodeError:
        notes.append(
            Note(
                "encoding",
                f"{file.name} is not UTF-8 and was read as Windows-1252. If names look wrong, "
                "set `encoding` in a channel map.",
            )
        )
        return content.decode("cp1252", "replace")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) < len(head) // 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
