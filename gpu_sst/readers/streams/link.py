"""The sockets of one connection to a stream."""

import selectors
import socket
from contextlib import ExitStack, suppress

from .address import Address
from .frames import Command, Splitter, command_frame
from .health import Health
from .ports import READ_BYTES, Listener, Ports, datagram_socket

_CONNECTING_S = 5.0
_TURN_S = 0.02  # of waiting for datagrams, before the socket for commands is read again


class Link(ExitStack):
    """Commands out, and frames in. Any ``OSError`` means that the connection is lost.

    The bytes of each socket are cut into frames apart, as datagrams may come amid a long frame.
    """

    def __init__(self, address: Address, ports: Ports, health: Health) -> None:
        super().__init__()
        self.address, self.splitter = address, Splitter(health)
        self.selector = self.enter_context(selectors.DefaultSelector())
        self.control: socket.socket | None = None  # connected to the device
        self.listener: Listener | None = None
        self.by_port: tuple[socket.socket, tuple] | None = None  # or commands go from this, to that
        try:
            self._open(ports, health)
        except BaseException:
            self.close()
            raise

    def _open(self, ports: Ports, health: Health) -> None:
        address, device = self.address, None
        if address.device and address.is_tcp:
            self.control = self.enter_context(
                socket.create_connection(address.device, _CONNECTING_S)
            )
            self.control.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            device = self.control.getpeername()
        elif address.device:
            # The device must be of the family of the port from which it is called.
            own = socket.getaddrinfo(*address.listen)[0][0] if address.listen else socket.AF_UNSPEC
            family, *_, device = socket.getaddrinfo(*address.device, own, socket.SOCK_DGRAM)[0]
            if not address.listen or address.is_multicast:
                self.control = self.enter_context(datagram_socket(family))
                self.control.connect(device)
        if self.control:
            self.selector.register(self.control, selectors.EVENT_READ)
        if address.listen:
            self.listener = Listener(address.idcode, str(device[0]) if device else None, health)
            port = self.enter_context(ports.listening(address, self.listener))
            self.by_port = (port, device) if device else None

    def send(self, command: Command) -> None:
        """A device that has hung up may still have sent much, so only reading finds that out."""
        frame = command_frame(command, self.address.idcode)
        with suppress(OSError):
            if self.control:
                self.control.sendall(frame)
            elif self.by_port:
                self.by_port[0].sendto(frame, self.by_port[1])

    def read(self, timeout_s: float) -> list[bytes]:
        """The frames that come within a time."""
        frames = []
        if self.control and self.selector.select(0 if self.listener else timeout_s):
            received = self.control.recv(READ_BYTES)
            if self.address.is_tcp and not received:
                raise ConnectionError(0, "the device closed the connection")
            frames, timeout_s = list(self.splitter.feed(received)), 0
        if self.listener:
            frames += self.listener.take(min(timeout_s, _TURN_S) if self.control else timeout_s)
        return frames
