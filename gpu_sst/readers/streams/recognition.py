"""Tells a saved stream from other files, at little cost to those."""

import re

from ...errors import InputError
from ..files.unpacking import File
from .frames import HEADER, LARGEST_FRAME, checksum

_START = re.compile(rb"(?=\xaa[\x01-\x03\x31-\x33\x51-\x53](..))", re.S)
_TRIES = 64
_CAPTURES = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\x0a\x0d\x0d\x0a")


def is_stream(file: File) -> bool:
    """Whether two sound frames follow each other near its start, or one begins it."""
    head = file.content[: 4 * LARGEST_FRAME]
    if head.startswith(_CAPTURES) and b"\0" in head[:24]:
        raise InputError(
            f"{file.name} is a capture of packets. Save what one device sent: in Wireshark, "
            "follow its stream, pick its direction, show the data as raw, and save that."
        )
    ends = {0}
    for _, match in zip(range(_TRIES), _START.finditer(head[: 2 * LARGEST_FRAME]), strict=False):
        start, size = match.start(), int.from_bytes(match[1])
        whole = HEADER.size < size <= len(head) - start
        # The fragments of a large CFG-3 may have no checksum of their own.
        if whole and (
            not checksum(head[start : start + size]) or (start, size) == (0, LARGEST_FRAME)
        ):
            if start in ends:
                return True
            ends.add(start + size)
    return False
