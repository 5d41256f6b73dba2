"""Frames: their common header, their checksum, and finding them in a run of bytes."""

import struct
import time
from binascii import crc_hqx
from collections.abc import Iterator
from enum import IntEnum

from .health import Health

SYNC = 0xAA
HEADER = struct.Struct(">BBHHII")  # SYNC, type and version, FRAMESIZE, IDCODE, SOC, FRACSEC
LARGEST_FRAME = 0xFFFF
LARGEST_CONFIGURATION = 4 * 2**20  # bytes of a CFG-3; the fullest data frame needs under half
LAST_FRAGMENT = 0xFFFF
_SMALLEST_FRAME, _FRAGMENT_HEAD = HEADER.size + 2, HEADER.size + 2
_VERSIONS, _EDITION_2024 = (1, 2), 3
# Each false start costs a checksum. Bytes that are nothing but those may cost this many times their
# number, after this many, and are then passed over whole.
_EFFORT, _FREE_EFFORT = 16, 2**22


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    DATA_OFF = 1
    DATA_ON = 2
    SEND_CFG2 = 5
    SEND_CFG3 = 6


def checksum(content: bytes | bytearray | memoryview) -> int:
    """Zero for a whole frame that is sound."""
    return crc_hqx(content, 0xFFFF)


def kind_of(frame: bytes) -> int:
    return frame[1] >> 4


def idcode_of(frame: bytes) -> int:
    return frame[4] << 8 | frame[5]


def make_frame(
    kind: Kind, idcode: int, body: bytes, soc: int | None = None, fraction: int = 0
) -> bytes:
    version, size = 2 if kind is Kind.CFG3 else 1, _SMALLEST_FRAME + len(body)
    soc = int(time.time()) if soc is None else soc
    content = HEADER.pack(SYNC, kind << 4 | version, size, idcode, soc, fraction) + body
    return content + checksum(content).to_bytes(2)


def command_frame(command: Command, idcode: int, soc: int | None = None) -> bytes:
    return make_frame(Kind.COMMAND, idcode, command.to_bytes(2), soc)


class Splitter:
    """Cuts bytes into sound frames, however they were split or joined on the way.

    It holds less than one frame, and the fragments of one CFG-3, which it gives as one frame.
    """

    def __init__(self, health: Health) -> None:
        self.health, self.pending = health, b""
        self._usual = b""  # how the last data frame began
        self._effort = _FREE_EFFORT
        self._fragments: list[bytes] = []
        self._fragment_bytes, self._unchecked = 0, False

    def feed(self, received: bytes) -> Iterator[bytes]:
        data, at, skipped = self.pending + received, 0, 0
        self._effort = min(self._effort + _EFFORT * len(received), _FREE_EFFORT)
        while at < len(data):
            size = self._claimed_size(data, at)
            if size and at + size > len(data):
                # A damaged size would hold up all behind it, so a sound frame there settles it.
                if (later := self._next_usual(data, at)) is None:
                    break
                skipped, at = skipped + later - at, later
            elif size and (frames := self._checked(data[at : at + size])) is not None:
                at += size
                yield from frames
            else:
                self._effort -= size
                later = data.find(SYNC, at + 1) if self._effort > 0 else -1
                later = len(data) if later < 0 else later
                skipped, at = skipped + later - at, later
        self.pending = data[at:]
        text = "bytes with a bad checksum, or of no frame, were passed over."
        self.health.fault("checksum", text, bool(skipped))

    @staticmethod
    def _claimed_size(data: bytes, at: int) -> int:
        """Of the frame that may begin here, or zero. Too few bytes to tell may begin the least."""
        if data[at] != SYNC:
            return 0
        if at + 4 > len(data):
            return _SMALLEST_FRAME
        kind, version, size = data[at + 1] >> 4, data[at + 1] & 15, data[at + 2] << 8 | data[at + 3]
        known = kind <= Kind.CFG3 and version in _VERSIONS
        return size if size >= _SMALLEST_FRAME and (known or version == _EDITION_2024) else 0

    def _next_usual(self, data: bytes, at: int) -> int | None:
        size = int.from_bytes(self._usual[2:4])
        while (
            self._usual
            and self._effort > 0
            and 0 < (at := data.find(self._usual, at + 1)) <= len(data) - size
        ):
            if not checksum(data[at : at + size]):
                return at
            self._effort -= size
        return None

    def _checked(self, frame: bytes) -> list[bytes] | None:
        """The whole frames that this one makes or completes; or None if it is none."""
        sound = not checksum(frame)
        if frame[1] & 15 == _EDITION_2024:
            text = "its frames are of the 2024 edition, which is not read. Set it to 2011 or 2005."
            self.health.fault("edition", text, sound)
            return [] if sound else None
        if kind_of(frame) == Kind.CFG3 and len(frame) > _FRAGMENT_HEAD + 1 and any(frame[14:16]):
            return self._joined(frame, sound)
        if sound and kind_of(frame) == Kind.DATA:
            self._usual = frame[:6]
        return [frame] if sound else None

    def _joined(self, frame: bytes, sound: bool) -> list[bytes] | None:
        """Fragments have a checksum each; or they are full, and the last has that of them all."""
        index = int.from_bytes(frame[14:16])
        last, parts = index == LAST_FRAGMENT, self._fragments
        if not sound and not (parts if last else len(frame) == LARGEST_FRAME):
            return None
        if index == 1:
            parts, self._fragment_bytes = [frame[:_FRAGMENT_HEAD]], 0
        self._fragments, self._fragment_bytes = [], self._fragment_bytes + len(frame)
        if not parts or not (last or index == len(parts)):
            self.health.fault("fragment", "a fragment of its CFG-3 was lost or out of order.")
        elif self._fragment_bytes > LARGEST_CONFIGURATION:
            limit = f"{LARGEST_CONFIGURATION:,} bytes"
            self.health.fault("configuration", f"its CFG-3 is above the limit of {limit}.")
        elif not last:
            parts.append(frame[_FRAGMENT_HEAD : -2 if sound else None])
            self._fragments, self._unchecked = parts, (index > 1 and self._unchecked) or not sound
        else:
            whole = b"".join([*parts, frame[_FRAGMENT_HEAD:]])
            if (sound and not self._unchecked) or not checksum(whole):
                return [whole]
            self.health.fault("checksum", "the fragments of its CFG-3 have a bad checksum.")
        return []
