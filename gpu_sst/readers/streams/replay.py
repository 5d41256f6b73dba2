"""Plays a recording as a concentrator would send it, on this machine's loopback."""

import select
import socket
import struct
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ...recordings.recording import Recording
from .configuration import FLOAT_ANALOGS, FLOAT_FREQUENCY, FLOAT_PHASORS, POLAR
from .frames import LARGEST_FRAME, LAST_FRAGMENT, Command, Kind, Splitter, kind_of, make_frame
from .health import Health

IDCODE = 1
_TIME_BASE, _NOMINAL_HZ = 1_000_000, 60
_FORMAT = POLAR | FLOAT_PHASORS | FLOAT_ANALOGS | FLOAT_FREQUENCY
_POSITIVE_VOLTAGE, _POSITIVE_CURRENT = 1, 9
_FRAGMENT_BYTES = LARGEST_FRAME - 18
_FRAMES_AT_ONCE = 30


class Encoder:
    """A PMU for each bus of a recording in kV, with its voltage and its branches' currents."""

    def __init__(self, recording: Recording) -> None:
        self.rate, self.names = round(recording.fs), recording.names
        self.buses: defaultdict[str, list[int]] = defaultdict(list)
        for row, terminal in enumerate(recording._terminals):
            self.buses[terminal.bus].append(row)

    def configuration(self) -> bytes:
        """A CFG-3, in as many fragments as it needs."""
        body = struct.pack(">IH", _TIME_BASE, len(self.buses))
        for number, (bus, rows) in enumerate(self.buses.items()):
            body += _name(bus) + struct.pack(">H16x4H", number + 1, _FORMAT, 1 + len(rows), 0, 0)
            body += b"".join(map(_name, ["V", *(self.names[row] for row in rows)]))
            for code in [_POSITIVE_VOLTAGE] + [_POSITIVE_CURRENT] * len(rows):
                body += struct.pack(">2xBxff", code, 1, 0)
            body += struct.pack(">3fc2i2H", *[np.inf] * 3, b"M", 0, 0, 0, 1)
        body += struct.pack(">h", self.rate)
        parts = [body[at : at + _FRAGMENT_BYTES] for at in range(0, len(body), _FRAGMENT_BYTES)]
        numbers = [*range(1, len(parts)), LAST_FRAGMENT if len(parts) > 1 else 0]
        return b"".join(
            make_frame(Kind.CFG3, IDCODE, number.to_bytes(2) + part)
            for number, part in zip(numbers, parts, strict=True)
        )

    def frames(self, recording: Recording, first_slot: int) -> Iterator[bytes]:
        for first in range(0, recording.p.shape[1], _FRAMES_AT_ONCE):
            at = slice(first, first + _FRAMES_AT_ONCE)
            p, q, v, theta = (
                x[:, at].astype(float)
                for x in (recording.p, recording.q, recording.v, recording.theta)
            )
            voltage = 1e3 * v * np.exp(1j * theta)
            current = (1e6 * (p + 1j * q) / (3 * voltage)).conj()
            stat = np.zeros((p.shape[1], 2), np.uint8)
            hz = np.tile(np.array([_NOMINAL_HZ, 0], ">f4").view(np.uint8), (p.shape[1], 1))
            volts, amperes = (
                np.stack([np.abs(x.T), np.angle(x.T)], axis=2)
                .astype(">f4", order="C")
                .view(np.uint8)
                for x in (voltage, current)
            )
            blocks = [
                part
                for rows in self.buses.values()
                for part in (stat, volts[:, rows[0]], amperes[:, rows].reshape(len(stat), -1), hz)
            ]
            for slot, body in enumerate(np.hstack(blocks), first_slot + first):
                soc, within = divmod(slot, self.rate)
                fraction = round(within * _TIME_BASE / self.rate)
                yield make_frame(Kind.DATA, IDCODE, body.tobytes(), soc, fraction)


def _name(text: str) -> bytes:
    encoded = text.encode()[:255]
    return bytes([len(encoded)]) + encoded


class Replay(threading.Thread):
    """Serves frames once to one client, at a rate, within a ``with`` block. Then it is ``done``."""

    def __init__(self, configuration: bytes, frames: Iterable[bytes], rate: float) -> None:
        super().__init__(daemon=True)
        self.configuration, self.frames, self.rate = configuration, iter(frames), rate
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}/{IDCODE}"
        self.done, self._leaving, self.sent = threading.Event(), threading.Event(), 0

    def __enter__(self) -> "Replay":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self.join(1)
        self.listener.close()

    def run(self) -> None:
        while not self._leaving.is_set():
            if select.select([self.listener], [], [], 0.1)[0]:
                with suppress(OSError), self.listener.accept()[0] as connection:
                    self._serve(connection)

    def _serve(self, connection: socket.socket) -> None:
        splitter, due = Splitter(Health("", lambda _: None)), np.inf
        while not self._leaving.is_set():
            if select.select([connection], [], [], float(np.clip(due - time.monotonic(), 0, 0.1)))[
                0
            ]:
                if not (received := connection.recv(1024)):
                    return
                for frame in splitter.feed(received):
                    command = int.from_bytes(frame[14:16]) if kind_of(frame) == Kind.COMMAND else 0
                    if command == Command.SEND_CFG3:
                        connection.sendall(self.configuration)
                    elif command in (Command.DATA_ON, Command.DATA_OFF):
                        due = time.monotonic() if command == Command.DATA_ON else np.inf
            elif time.monotonic() >= due:
                if (data := next(self.frames, None)) is None:
                    self.done.set()
                    due = np.inf
                    continue
                connection.sendall(data)
                due, self.sent = due + 1 / self.rate, self.sent + 1
