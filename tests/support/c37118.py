"""A C37.118 sender for tests: frames packed field by field, and a server that can misbehave.

It shares no code with the package, and tshark checks what it makes.
"""

import cmath
import math
import select
import socket
import struct
import threading
import time
from binascii import crc_hqx
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

SOC = 1_700_000_000
OFF, ON, CFG2, CFG3 = 1, 2, 5, 6


def frame(kind, idcode, body, soc=SOC, fraction=0, version=1):
    content = struct.pack(
        ">BBHHII", 0xAA, kind << 4 | version, 16 + len(body), idcode, soc, fraction
    )
    return content + body + struct.pack(">H", crc_hqx(content + body, 0xFFFF))


@dataclass
class Pmu:
    """A phasor whose name starts or ends with V is a voltage. ``format`` is the FORMAT word."""

    station: str
    phasors: list
    format: int = 15
    analogs: list = field(default_factory=list)
    words: int = 0
    revision: int = 1
    types: list = ()  # a CFG-3's low bits; by default the positive sequence
    turn: float = 0.0

    def scale(self, name):
        return 10.0 if "V" in name[:1] + name[-1:] else 0.25

    def describe(self, idcode, third):
        def name(text):
            return (
                bytes([len(text.encode())]) + text.encode()
                if third
                else text.encode()[:16].ljust(16)
            )

        names = [*self.phasors, *self.analogs, *(f"D{k}" for k in range(16 * self.words))]
        body = name(self.station) + struct.pack(">H", idcode) + bytes(16 * third)
        body += struct.pack(">4H", self.format, len(self.phasors), len(self.analogs), self.words)
        body += b"".join(map(name, names))
        for k, own in enumerate(self.phasors):
            current, scale = "V" not in own[:1] + own[-1:], self.scale(own)
            if third:
                code = 8 * current + (self.types[k] if self.types else 1)
                body += struct.pack(
                    ">HBBff", 0, code, 0, 1 if self.format & 2 else scale, self.turn
                )
            else:
                body += struct.pack(">I", current << 24 | round(scale * 1e5))
        body += (struct.pack(">ff", 2, 5) if third else struct.pack(">I", 70 << 24)) * len(
            self.analogs
        )
        body += struct.pack(">HH", 0, 0xFFFF) * self.words
        body += struct.pack(">3fc2i", 45, -120, math.inf, b"M", 0, 0) * third
        return body + struct.pack(">HH", 0, self.revision)

    def block(self, phasors, stat=0, hz=60.0, slope=0.0, analogs=()):
        """A phasor of None is a concentrator's filler."""
        body, polar = struct.pack(">H", stat), self.format & 1
        for name, x in zip(self.phasors, phasors, strict=True):
            if self.format & 2:
                pair = (
                    (math.nan,) * 2 if x is None else cmath.polar(x) if polar else (x.real, x.imag)
                )
                body += struct.pack(">ff", *pair)
            elif x is None:
                body += b"\x80\x00" * 2
            elif polar:
                body += struct.pack(
                    ">Hh", round(abs(x) / self.scale(name)), round(1e4 * cmath.phase(x))
                )
            else:
                body += struct.pack(
                    ">hh", *(round(part / self.scale(name)) for part in (x.real, x.imag))
                )
        whole = round(1000 * (hz - 60)), round(100 * slope)
        body += struct.pack(">ff", hz, slope) if self.format & 8 else struct.pack(">hh", *whole)
        body += struct.pack(f">{len(analogs)}{'f' if self.format & 4 else 'h'}", *analogs)
        return body + b"\xaa\x01" * self.words


@dataclass
class Stream:
    pmus: list
    rate: int = 10
    idcode: int = 7
    time_base: int = 1_000_000

    def body(self, third):
        blocks = b"".join(pmu.describe(k + 100, third) for k, pmu in enumerate(self.pmus))
        return (
            struct.pack(">IH", self.time_base, len(self.pmus))
            + blocks
            + struct.pack(">h", self.rate)
        )

    def configuration(self, third=False):
        if third:
            return frame(5, self.idcode, b"\0\0" + self.body(True), version=2)
        return frame(3, self.idcode, self.body(False))

    def fragments(self, size=None):
        """A CFG-3 in pieces with a checksum each; or without a size, full ones with one in all."""
        body, step = self.body(True), size or 65535 - 16
        parts = [body[at : at + step] for at in range(0, len(body), step)]
        parts = [
            struct.pack(">H", k + 1 if k + 1 < len(parts) else 0xFFFF) + p
            for k, p in enumerate(parts)
        ]
        if size:
            return [frame(5, self.idcode, part, version=2) for part in parts]
        frames = [
            struct.pack(
                ">BBHHII", 0xAA, 0x52, 14 + len(p) + 2 * (p is parts[-1]), self.idcode, SOC, 0
            )
            + p
            for p in parts
        ]
        return [
            *frames[:-1],
            frames[-1] + struct.pack(">H", crc_hqx(frames[0][:16] + body, 0xFFFF)),
        ]

    def data(self, slot, blocks, quality=0, soc=SOC):
        seconds, within = divmod(slot, self.rate) if self.rate > 0 else (-slot * self.rate, 0)
        fraction = quality << 24 | round(within * self.time_base / abs(self.rate))
        return frame(0, self.idcode, b"".join(blocks), soc + seconds, fraction)


class Fleet(Stream):
    """Some buses of a recording: a PMU at each, whose currents have the names of its branches."""

    def __init__(self, recording, buses=None, format=15, **more):
        own = {}
        for row, terminal in enumerate(recording._terminals):
            if buses is None or buses(terminal.bus):
                own.setdefault(terminal.bus, []).append(row)
        self.rows = list(own.values())
        self.voltage = 1e3 * recording.v * np.exp(1j * recording.theta.astype(float))
        self.current = (1e6 * (recording.p + 1j * recording.q) / (3 * self.voltage)).conj()
        pmus = [
            Pmu(f"Bus {bus}", ["V", *(recording.names[r] for r in rows)], format)
            for bus, rows in own.items()
        ]
        super().__init__(pmus, **{"rate": round(recording.fs)} | more)

    def sample(self, k, slot=None, stat=0, **stamp):
        blocks = [
            pmu.block([self.voltage[rows[0], k], *self.current[rows, k]], stat)
            for pmu, rows in zip(self.pmus, self.rows, strict=True)
        ]
        return self.data(k if slot is None else slot, blocks, **stamp)

    def samples(self, first=0, stop=None):
        return [self.sample(k) for k in range(first, stop or self.voltage.shape[1])]


class Server(threading.Thread):
    """Answers commands, and plays a script while data are on, on 127.0.0.1.

    The script has bytes to send, seconds to pause, "close", a ``Stream`` to be from then on, or a
    function that is polled until it is true. ``cfg3`` is "give", "ignore" or "close". With
    ``data_to``, data go there as datagrams. ``shy`` gives a configuration only while data are off.
    With ``auto_start``, data flow before any command.
    """

    def __init__(
        self, stream, script, cfg3="give", udp=False, data_to=None, shy=False, port=0,
        auto_start=False,
    ):  # fmt: skip
        super().__init__(daemon=True)
        self.auto_start, self.is_serving = auto_start, False
        self.stream, self.script, self.cfg3, self.shy = stream, list(script)[::-1], cfg3, shy
        self.udp, self.data_to, self.commands, self.connections = udp, data_to, [], 0
        self.datagrams = loopback_sender()
        self.socket = self.datagrams if udp else socket.create_server(("127.0.0.1", port))
        self.address = (
            f"{'udp' if udp else 'tcp'}://127.0.0.1:{self.socket.getsockname()[1]}/{stream.idcode}"
        )
        self.leaving = threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.leaving.set()
        self.join(5)
        self.socket.close()
        self.datagrams.close()

    def run(self):
        while not self.leaving.is_set():
            if select.select([self.socket], [], [], 0.02)[0]:
                self.connections, self.is_serving = self.connections + 1, True
                with suppress(OSError):
                    if self.udp:
                        self.serve(self.socket)
                    else:
                        with self.socket.accept()[0] as connection:
                            self.serve(connection)
                self.is_serving = False

    def serve(self, connection):
        on, due, client = self.auto_start, 0.0, None

        def send(data, to=None):
            if to or self.udp:
                self.datagrams.sendto(data, to or client)
                time.sleep(0.001)
            else:
                connection.sendall(data)

        while not self.leaving.is_set():
            ready = on and self.script and time.monotonic() >= due
            if select.select([connection], [], [], 0 if ready else 0.01)[0]:
                command, client = connection.recvfrom(18)
                if (
                    len(command) < 18
                    or crc_hqx(command, 0xFFFF)
                    or command[4:6] != struct.pack(">H", self.stream.idcode)
                ):
                    return
                self.commands.append(code := command[15])
                on = code == ON or (on and code != OFF)
                if code == CFG3 and self.cfg3 == "close":
                    return
                if (code == CFG2 or (code == CFG3 and self.cfg3 == "give")) and not (
                    self.shy and on
                ):
                    send(self.stream.configuration(code == CFG3))
            elif ready:
                step = self.script.pop()
                if isinstance(step, bytes):
                    send(step, self.data_to)
                elif isinstance(step, Stream):
                    self.stream = step
                elif step == "close":
                    return
                elif not callable(step):
                    due = time.monotonic() + step
                elif not step():
                    self.script.append(step)
                    due = time.monotonic() + 0.01


def loopback_sender():
    """A UDP socket whose multicast never leaves this machine."""
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.bind(("127.0.0.1", 0))
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
    return sender


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
