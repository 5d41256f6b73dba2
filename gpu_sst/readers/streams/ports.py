"""The UDP ports at which streams arrive. Any number of streams may share one."""

import select
import socket
import struct
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from .address import Address
from .frames import Splitter, idcode_of
from .health import Health

READ_BYTES = 2**16  # the largest datagram
_BUFFER_BYTES = 2**23  # asked for, so that no datagram is lost while an analysis has the processor
_MOST_FRAMES = 4096  # wait for a stream's thread, which takes them at once unless it is connecting
_MOST_SENDERS = 1024  # whose half frames are kept
_POLL_S = 0.1


@dataclass(eq=False)
class Listener:
    """One stream's frames. With a ``host``, no other sender's are taken."""

    idcode: int
    host: str | None
    health: Health
    frames: deque[bytes] = field(default_factory=lambda: deque(maxlen=_MOST_FRAMES))
    arrived: threading.Event = field(default_factory=threading.Event)

    def take(self, timeout_s: float) -> list[bytes]:
        self.arrived.wait(timeout_s)
        self.arrived.clear()
        return [self.frames.popleft() for _ in range(len(self.frames))]


class Port(threading.Thread):
    """Deals the frames that come to a socket out to its listeners, by sender and IDCODE."""

    def __init__(self, datagrams: socket.socket) -> None:
        super().__init__(name="port", daemon=True)
        self.socket = datagrams
        self.listeners: tuple[Listener, ...] = ()
        self._splitters: dict[tuple, Splitter] = {}

    def run(self) -> None:
        while self.listeners:
            with suppress(OSError):  # Windows tells here of a command that nobody took
                if select.select([self.socket], [], [], _POLL_S)[0]:
                    self._deal(*self.socket.recvfrom(READ_BYTES))

    def _deal(self, received: bytes, sender: tuple) -> None:
        """A frame that nobody expects goes to the first that hears its sender, to be told."""
        if not (hearing := [own for own in self.listeners if own.host in (None, sender[0])]):
            return
        splitter = self._splitters.pop(sender, None) or Splitter(hearing[0].health)
        self._splitters[sender] = splitter
        if len(self._splitters) > _MOST_SENDERS:
            del self._splitters[next(iter(self._splitters))]
        for frame in splitter.feed(received):
            idcode = idcode_of(frame)
            for listener in [own for own in hearing if own.idcode == idcode] or hearing[:1]:
                splitter.health = listener.health
                listener.frames.append(frame)
                listener.arrived.set()


class Ports:
    """Each port is open while it has a listener."""

    def __init__(self) -> None:
        self._open: dict[tuple, Port] = {}
        self._lock = threading.Lock()

    @contextmanager
    def listening(self, address: Address, listener: Listener) -> Iterator[socket.socket]:
        assert address.listen
        family, *_, end = socket.getaddrinfo(*address.listen, type=socket.SOCK_DGRAM)[0]
        key = end, address.interface
        with self._lock:
            port = self._open[key] = self._open.get(key) or Port(_bound(family, end, address))
            port.listeners += (listener,)
            if not port.is_alive():
                port.start()
        try:
            yield port.socket
        finally:
            with self._lock:
                port.listeners = tuple(own for own in port.listeners if own is not listener)
                if not port.listeners:
                    self._open.pop(key).join()
                    port.socket.close()


def datagram_socket(family: int) -> socket.socket:
    """With as large a buffer as it gets. Linux cuts a request to its limit, and macOS refuses."""
    datagrams, size = socket.socket(family, socket.SOCK_DGRAM), _BUFFER_BYTES
    while size > READ_BYTES:
        with suppress(OSError):
            datagrams.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            break
        size //= 2
    return datagrams


def _bound(family: int, end: tuple, address: Address) -> socket.socket:
    datagrams = datagram_socket(family)
    try:
        if address.is_multicast:  # other programs may listen to the group too
            datagrams.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            _join(datagrams, end[0], address.interface)
        # Bound to its group, a socket hears no other. Windows does not allow that.
        datagrams.bind(("", end[1]) if address.is_multicast and sys.platform == "win32" else end)
    except OSError:
        datagrams.close()
        raise
    return datagrams


def _join(datagrams: socket.socket, group: str, interface: str | None) -> None:
    """On one interface, or on all: PMU data seldom come by that of the default route."""
    joined, refusal = False, OSError(0, "this machine has no IPv4 interface")
    for own in [interface] if interface else _interfaces():
        request = struct.pack("4s4s", socket.inet_aton(group), socket.inet_aton(own))
        try:
            datagrams.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            joined = True
        except OSError as error:
            refusal = OSError(error.errno, f"the group cannot be joined at {own}: {error.strerror}")
    if not joined:
        raise refusal


def _interfaces() -> list[str]:
    import psutil

    addresses = (own for each in psutil.net_if_addrs().values() for own in each)
    return [own.address for own in addresses if own.family == socket.AF_INET]
