"""The sockets of one connection to a stream."""

import selectors
import socket
from contextlib import ExitStack, suppress
from typing import cast

from .address import Address
from .frames import Command, command_frame

_CONNECTING_S = 5.0
_BUFFER_BYTES = 2**23  # asked for, so that no datagram is lost while an analysis has the processor
_READ_BYTES = 2**16


class Link(ExitStack):
    """Commands out, and bytes in. Any ``OSError`` means that the connection is lost."""

    def __init__(self, address: Address) -> None:
        super().__init__()
        self.address, self.selector = address, self.enter_context(selectors.DefaultSelector())
        self.control: socket.socket | None = None
        self.device: tuple | None = None
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        address = self.address
        if address.device and address.is_tcp:
            self.control = self.enter_context(
                socket.create_connection(address.device, _CONNECTING_S)
            )
            self.control.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.selector.register(self.control, selectors.EVENT_READ)
            self.device = self.control.getpeername()
        if address.is_tcp and not address.listen:
            return
        end = address.listen or address.device
        assert end
        family, kind, _, _, resolved = socket.getaddrinfo(*end, type=socket.SOCK_DGRAM)[0]
        datagrams = self.enter_context(socket.socket(family, kind))
        with suppress(OSError):
            datagrams.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        (datagrams.bind if address.listen else datagrams.connect)(resolved)
        self.selector.register(datagrams, selectors.EVENT_READ)
        if address.device and not address.is_tcp:
            self.control, self.device = (
                datagrams,
                socket.getaddrinfo(*address.device, family, kind)[0][4],
            )

    def send(self, command: Command) -> None:
        """A device that has hung up may still have sent much, so only reading finds that out."""
        frame = command_frame(command, self.address.idcode)
        with suppress(OSError):
            if self.control and self.device and self.address.listen and not self.address.is_tcp:
                self.control.sendto(frame, self.device)
            elif self.control:
                self.control.sendall(frame)

    def read(self, timeout_s: float) -> bytes:
        """What comes within a time. Datagrams from another host than the device are passed over."""
        for key, _ in self.selector.select(timeout_s):
            own = cast(socket.socket, key.fileobj)
            received, sender = own.recvfrom(_READ_BYTES)
            if own.type == socket.SOCK_STREAM and not received:
                raise ConnectionError(0, "the device closed the connection")
            if own.type == socket.SOCK_STREAM or not self.device or sender[0] == self.device[0]:
                return received
        return b""
