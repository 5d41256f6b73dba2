"""Time stamps to slots on an even grid, past wrong stamps, jumps of a clock and leap seconds."""

from collections.abc import Iterator

from ..merging.sampling import ON_GRID
from .configuration import Configuration
from .frames import HEADER
from .health import Health

REPEATS_S = 60.0  # a sender may send so much again; further back, its clock has stepped
# A frame that skips more than this many is believed once this many agree with it.
_SKIPPED, _AGREEING = 5, 3
_MOST_DOUBTED = 12  # redundant links send each frame a few times, and a stopped clock for ever
_LEAP_FLAGS, _LEAP_REMOVED, _CLOCK_FAILED = 0x30, 0x40, 15  # in the byte of time quality
_DAY_S = 86400
MISFIT = "frames whose stamps fit none of their neighbours' were dropped."
# The leap seconds that any stream has shown: the second of UTC that follows each, and its sign.
Leaps = dict[int, int]


class Clock:
    """Slot ``n`` lies ``n / rate`` seconds after 1970, counting the leap seconds seen since."""

    def __init__(self, configuration: Configuration, leaps: Leaps, health: Health) -> None:
        self.rate, self.time_base = float(configuration.rate), configuration.time_base
        self.leaps, self.health = leaps, health
        self.newest: int | None = None
        self._shift = 0.0  # of the stamps from the grid, in slots
        self._passed: dict[int, int] = {}  # the leaps that it has shown itself, and at which second
        self._doubted: list[tuple[float, bytes]] = []

    def place(self, frame: bytes) -> Iterator[tuple[int, bytes]]:
        """The frames that can now be placed, with their slots."""
        position, newest = self._position(frame), self.newest
        slot = round(position - self._shift)
        if frame[10] & 15 == _CLOCK_FAILED:
            self.health.fault("clock", "its clock reports a failure. Its stamps are used.")
        if (
            newest is not None
            and abs(position - self._shift - slot) < ON_GRID
            and -REPEATS_S * self.rate <= slot - newest <= _SKIPPED
            and not self._leap(slot, frame)
        ):
            self._drop_doubted()
            self.newest = max(newest, slot)
            yield slot, frame
            return
        if self._doubted:
            step = position - self._doubted[-1][0]
            agrees = abs(round(step)) <= _SKIPPED and abs(step - round(step)) < ON_GRID
            if not agrees or len(self._doubted) == _MOST_DOUBTED:
                self._drop_doubted()
        self._doubted.append((position, frame))
        if len({round(own - position) for own, _ in self._doubted}) == _AGREEING:
            yield from self._jump()

    def _position(self, frame: bytes) -> float:
        *_, soc, fraction = HEADER.unpack_from(frame)
        leaps = tuple(self.leaps.items())  # other streams add to them
        soc += sum(sign for at, sign in leaps if soc >= self._passed.get(at, at + 2))
        return float(soc * self.rate + (fraction & 0xFFFFFF) * self.rate / self.time_base)

    def _leap(self, slot: int, frame: bytes) -> int:
        """1 if a second is repeated here as a leap second is, -1 if one is left out so, or 0."""
        soc, flagged = int.from_bytes(frame[6:10]), frame[10] & _LEAP_FLAGS
        if not (flagged or (soc + 1) % _DAY_S <= 1) or self.newest is None or self.rate < 1:
            return 0
        if any(abs(soc - at) < _DAY_S for at in self._passed):
            return 0
        sign = -1 if flagged and frame[10] & _LEAP_REMOVED else 1
        step, near = slot + sign * self.rate - self.newest, min(_SKIPPED, self.rate / 2 + 0.5)
        return sign if 0 < step <= near and slot % self.rate < near else 0

    def _jump(self) -> Iterator[tuple[int, bytes]]:
        (position, first), frames = self._doubted[0], [frame for _, frame in self._doubted]
        self._doubted, self._shift = [], position - round(position)
        if abs(self._shift) < ON_GRID:
            self._shift = 0.0
        else:
            text = "its stamps lie between the usual instants, and were moved to the nearest."
            self.health.fault("off grid", text)
        if sign := self._leap(round(position), first):
            soc = int.from_bytes(first[6:10])
            at = next((at for at in tuple(self.leaps) if abs(at - soc) <= 1), soc)
            self.leaps[at], self._passed[at] = sign, soc
            self.health.fault("leap second", "a leap second came. The samples run on evenly.")
        slots = [round(self._position(frame) - self._shift) for frame in frames]
        self.newest = max(slots)
        yield from zip(slots, frames, strict=True)

    def _drop_doubted(self) -> None:
        if self._doubted:
            self.health.fault("stamp", MISFIT, len(self._doubted))
            self._doubted = []
