"""Keeps one stream coming: connects, asks for its configuration, and tries again."""

import math
import threading
import time
from collections.abc import Callable

from ..files.unpacking import open_files
from .address import Address
from .frames import Command, Kind
from .inbox import Inbox
from .link import Link
from .ports import Ports
from .receiver import Receiver
from .saved import saved_configuration

_BETWEEN_COMMANDS_S = 0.3  # some devices lose two commands that come in one read
# For a configuration: at first, when a device that lacks CFG-3 may just keep silent, and later.
_FIRST_ANSWER_S, _ANSWER_S = 1.5, 5.0
# A stream is told as silent after the first time without a frame, and is connected afresh after
# the second. Both are at least so many frames.
_SILENT_S, _DEAD_S, _SILENT_FRAMES = 3.0, 15.0, 4
_RETRY_S = (0.25, 30.0)  # between attempts: at first, and doubling up to this
_STEADY_S = 10.0  # of data, after which a connection counts as a success
_POLL_S = 0.1
_REQUESTS = {Kind.CFG3: Command.SEND_CFG3, Kind.CFG2: Command.SEND_CFG2}


class Client(threading.Thread):
    """Fills an inbox until ``stop`` is set.

    A concentrator may take one client's "data off" for all its clients, so that is sent only where
    nothing else will do.
    """

    def __init__(self, address: Address, inbox: Inbox, ports: Ports, stop: threading.Event) -> None:
        super().__init__(name=address.name, daemon=True)
        self.address, self.health, self.ports, self.stop = address, inbox.health, ports, stop
        self.receiver = Receiver(address.idcode, self.health, inbox.leaps, inbox.add)
        self.saved = None
        if address.configuration:
            self.saved = saved_configuration(open_files([address.configuration], [])[0])
        # CFG-3 has whole names and phases, so it comes first, unless it makes a device hang up.
        self.kinds = [Kind.CFG3, Kind.CFG2]
        self.asked: Kind | None = None
        self.commanded = -math.inf  # when it last sent a command

    def run(self) -> None:
        wait_s = _RETRY_S[0]
        while not self.stop.is_set():
            began, frames, self.asked = time.monotonic(), self.health.frames, None
            try:
                with Link(self.address, self.ports, self.health) as link:
                    try:
                        self._follow(link)
                    finally:
                        self._leave(link)
            except _StoppedError:
                return
            except OSError as error:
                self._lost(error)
            except Exception as error:  # whatever a device sends, the watch must go on
                self.health.down(f"{type(error).__name__}: {error}")
            self.receiver.reconnect()
            if self.health.frames > frames and time.monotonic() - began > _STEADY_S:
                wait_s = _RETRY_S[0]
            self.stop.wait(wait_s)
            wait_s = min(2 * wait_s, _RETRY_S[1])

    def _lost(self, error: OSError) -> None:
        cause = str(error.strerror or error).rstrip(".")
        cause = cause[:1].lower() + cause[1:]
        if self.asked and isinstance(error, ConnectionError) and self.address.is_tcp:
            tried_both = self.kinds[0] is Kind.CFG2
            if not self.receiver.run:
                self.kinds.reverse()
                if not tried_both:
                    return
            cause += ". The IDCODE may be wrong, or the device may have too many clients"
        self.health.down(cause)

    def _follow(self, link: Link) -> None:
        receiver = self.receiver
        if self.address.device:
            self._start(link)
        elif self.saved:
            receiver.configure(self.saved)
        heard, frames = time.monotonic(), self.health.frames
        while True:
            self._read_until(link, _POLL_S, lambda: False)
            if receiver.in_doubt and receiver.run:
                self._ask_again(link)
            if self.health.frames > frames:
                heard, frames = time.monotonic(), self.health.frames
            least_s = _SILENT_FRAMES / receiver.run.rate if receiver.run else 0.0
            silent_s = time.monotonic() - heard
            if silent_s > max(_SILENT_S, least_s):
                self.health.down(
                    "the stream is silent" if receiver.run else "no configuration has come"
                )
            if silent_s > max(_DEAD_S, 2 * least_s) and self.address.device:
                return

    def _leave(self, link: Link) -> None:
        """A device sees a connection close, but would go on sending datagrams to nobody."""
        address = self.address
        if (address.listen or not address.is_tcp) and not address.is_multicast:
            self._send(link, Command.DATA_OFF)

    def _start(self, link: Link) -> None:
        receiver = self.receiver
        receiver.may_ask = False
        self._ask(link)
        if receiver.in_doubt and not self.address.is_multicast:
            self._ask_with_data_off(link)
        else:
            self._send(link, Command.DATA_ON)
        if receiver.in_doubt and self.saved:
            self.health.fault("saved", "it gave no configuration, so the saved one is used.")
            receiver.configure(self.saved)
        if receiver.in_doubt or not receiver.run:
            raise TimeoutError(0, "it gives no configuration. The IDCODE may be wrong")
        given, self.asked = receiver.run.decoder.configuration.kind, None
        self.kinds.sort(key=lambda kind: kind is not given)
        receiver.may_ask = True

    def _ask(self, link: Link) -> None:
        receiver = self.receiver
        for kind in self.kinds:
            self.asked = kind
            self._send(link, _REQUESTS[kind])
            probing = kind is Kind.CFG3 and not receiver.run
            self._read_until(
                link, _FIRST_ANSWER_S if probing else _ANSWER_S, lambda: not receiver.in_doubt
            )
            if not receiver.in_doubt:
                return

    def _ask_with_data_off(self, link: Link) -> None:
        """Some devices give their configuration only then. Whatever happens, data go on again."""
        self._send(link, Command.DATA_OFF)
        try:
            self._ask(link)
        finally:
            self._send(link, Command.DATA_ON)

    def _ask_again(self, link: Link) -> None:
        """A PMU has announced a change, or the frames have another size."""
        receiver = self.receiver
        self._read_until(link, _BETWEEN_COMMANDS_S, lambda: not receiver.in_doubt)
        if receiver.in_doubt and self.address.device:
            self._send(link, _REQUESTS[self.kinds[0]])
            self._read_until(link, _FIRST_ANSWER_S, lambda: not receiver.in_doubt)
            if receiver.in_doubt:
                self._start(link)
        elif receiver.in_doubt and receiver.fits:
            receiver.give_up()

    def _send(self, link: Link, command: Command) -> None:
        time.sleep(max(0.0, self.commanded + _BETWEEN_COMMANDS_S - time.monotonic()))
        link.send(command)
        self.commanded = time.monotonic()

    def _read_until(self, link: Link, seconds: float, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + seconds
        while not done() and (left_s := deadline - time.monotonic()) > 0:
            if self.stop.is_set():
                raise _StoppedError
            self.receiver.take(link.read(min(left_s, _POLL_S)))


class _StoppedError(Exception):
    """Leaves a wait, from any depth."""
