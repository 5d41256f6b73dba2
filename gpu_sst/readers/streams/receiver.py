"""One stream's bytes to data frames, each with its slot and the configuration that it follows."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from ...errors import InputError
from .clock import MISFIT, REPEATS_S, Clock, Leaps
from .configuration import Configuration, parse_configuration
from .decoder import Decoder
from .frames import HEADER, Kind, Splitter, idcode_of, kind_of
from .health import Health

_MOST_HELD_BYTES = 2**25  # of frames that wait for a configuration
REPEATED = "frames came twice, and were used once."


@dataclass(eq=False)
class Run:
    """Frames of one configuration, by slot, over which the clock did not step back."""

    decoder: Decoder
    frames: dict[int, bytes] = field(default_factory=dict)
    newest: int = 0
    _last: int = 0  # the slot of the frame that was last kept
    _skipped: bool = False  # that frame came before its turn

    @cached_property
    def rate(self) -> float:
        return float(self.decoder.configuration.rate)

    def add(self, slot: int, frame: bytes, health: Health) -> None:
        """Of two frames with one stamp and other data, the one that came in its turn is kept."""
        if (known := self.frames.get(slot)) is not None:
            if known[HEADER.size : -2] == frame[HEADER.size : -2]:
                health.fault("repeated", REPEATED)
                return
            health.fault("stamp", MISFIT)
            if slot != self._last + 1 and not (slot == self._last and self._skipped):
                return
        elif slot < self.newest:
            health.fault("out of order", "frames came out of order, and were put in their places.")
        self.frames[slot], self.newest = frame, max(self.newest, slot)
        self._last, self._skipped = slot, slot > self._last + 1


class Receiver:
    """Calls ``deliver`` with a run, a slot and a frame. Without an ``idcode`` it takes the first.

    A frame that may follow another configuration is held, and ``in_doubt`` asks for one.
    While it ``may_ask``, a CFG-2 that outdates a CFG-3 does the same, as it cuts names short.
    """

    def __init__(
        self,
        idcode: int | None,
        health: Health,
        leaps: Leaps,
        deliver: Callable[[Run, int, bytes], None],
    ) -> None:
        self.idcode, self.health, self.leaps, self.deliver = idcode, health, leaps, deliver
        self.splitter = Splitter(health)
        self.in_doubt, self.may_ask = True, False
        self.run: Run | None = None
        self._clock: Clock | None = None
        self._held: deque[bytes] = deque()
        self._held_bytes = 0
        self._changing, self._body = b"", b""

    def reconnect(self) -> None:
        """A device may send another form on each connection, at the same size."""
        self._release()
        self.in_doubt = True

    def feed(self, received: bytes) -> None:
        """The next bytes of a saved stream."""
        self.take(self.splitter.feed(received))

    def take(self, frames: Iterable[bytes]) -> None:
        for frame in frames:
            kind = kind_of(frame)
            if kind not in (Kind.DATA, Kind.CFG2, Kind.CFG3):
                continue
            self.idcode = idcode_of(frame) if self.idcode is None else self.idcode
            if idcode_of(frame) != self.idcode:
                text = f"frames of stream {idcode_of(frame)} came, and were passed over."
                self.health.fault("other stream", text)
            elif kind == Kind.DATA:
                self._data(frame)
            else:
                self._configuration(frame)

    def configure(self, configuration: Configuration) -> None:
        known = self.run and self.run.decoder.configuration
        earlier, is_new = self.run, configuration != known
        if known and (known.kind, configuration.kind) == (Kind.CFG3, Kind.CFG2):
            # A sender of CFG-3 may repeat a CFG-2 unasked, which says the same with shorter names.
            is_new = known.outline() != configuration.outline()
            if is_new and self.may_ask:
                self.in_doubt = True
                return
        if is_new:
            if known:
                self.health.counts["change"] += 1
                self.health.tell("its configuration changed, and is followed.")
            self.run = Run(Decoder(configuration))
            self.run.decoder.report_scaling(self.health)
        self._release(self.run, earlier)

    @property
    def fits(self) -> bool:
        """Whether the newest frame that is held has the size of the known configuration."""
        return bool(self.run and self._held and len(self._held[-1]) == self.run.decoder.frame_size)

    def give_up(self) -> None:
        """Go on with the known configuration, as no other came."""
        self._release(self.run)

    def _configuration(self, frame: bytes) -> None:
        body = frame[1:2] + frame[HEADER.size : -2]
        try:
            known = self.run.decoder.configuration if self.run and body == self._body else None
            self.configure(known or parse_configuration(frame))
            self._body = b"" if self.in_doubt else body
        except InputError as error:
            self.health.fault("configuration", f"its configuration was refused, as {error}.")

    def _data(self, frame: bytes) -> None:
        run = self.run
        if run and not self.in_doubt and len(frame) == run.decoder.frame_size:
            changing = run.decoder.changing(frame)
            if changing == self._changing or not self._changing:
                self._changing = changing
                self._place(run, frame)
                return
        self.in_doubt = True
        self._held.append(frame)
        self._held_bytes += len(frame)
        while self._held_bytes > _MOST_HELD_BYTES:
            self._held_bytes -= len(self._held.popleft())
            self._unread()

    def _release(self, *runs: Run | None) -> None:
        """Give each frame that is held to the first of the runs that it fits."""
        held, self._held, self._held_bytes = self._held, deque(), 0
        self.in_doubt, self._changing = False, b""
        for frame in held:
            fitting = [r for r in runs if r and len(frame) == r.decoder.frame_size]
            if fitting:  # the current run may have been renewed by a step of the clock
                self._place(self.run if self.run and fitting[0] is runs[0] else fitting[0], frame)
            else:
                self._unread()

    def _place(self, run: Run, frame: bytes) -> None:
        configuration, clock = run.decoder.configuration, self._clock
        if not clock or (clock.rate, clock.time_base) != (run.rate, configuration.time_base):
            self._clock = clock = Clock(configuration, self.leaps, self.health)
        for slot, placed in clock.place(frame):
            if len(placed) != run.decoder.frame_size:
                self._unread()
                continue
            if run is self.run and slot < run.newest - REPEATS_S * run.rate:
                self.run = run = Run(run.decoder)
            self.health.frames += 1
            self.deliver(run, slot, placed)

    def _unread(self) -> None:
        text = "data frames fit no configuration that it has sent, and were dropped."
        self.health.fault("size", text)
