"""Puts several streams on one grid of times, about a second at a time.

The clock is the data's. The wall clock only limits the wait for a stream, and shows a backlog.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...notes import Note
from .address import Address
from .client import Client
from .clock import REPEATS_S, Leaps
from .decoder import Decoder
from .health import Health
from .inbox import LATE, MISSING, TOLERANCE, Inbox
from .ports import Ports

_CHUNK_S = 1.0
_ROUNDING_S = 1e-5  # of seconds since 1970, in double precision and with a margin
_WAIT_S, _FIRST_WAIT_S = 2.0, 6.0  # for a stream that lags the others, and for all to connect
_ONE_CLOCK_S = 600.0  # streams that start further apart than this have different clocks
_TRUST_ASTRAY_S = 300.0  # of silence from all others, before a stream's odd clock is followed
BEHIND_S, _SKIP_S = 10.0, 60.0  # a backlog is told from the first, and skipped from the second


@dataclass(frozen=True)
class Taken:
    """One stream's frames by slot, and the ``places`` among those of a chunk's samples."""

    decoder: Decoder
    health: Health
    places: np.ndarray
    frames: dict[int, bytes]


@dataclass(frozen=True)
class Chunk:
    """Samples at the rate of the fastest stream, from the time ``utc_s`` on.

    ``gap_s`` has passed since the last chunk, and is infinite if the clock has stepped back.
    """

    utc_s: float
    gap_s: float
    fs: float
    streams: tuple[Taken, ...]


class Aligner:
    """Runs a client for each stream, within a ``with`` block. ``behind_s`` is the backlog."""

    def __init__(self, addresses: Sequence[Address], tell: Callable[[Note], None]) -> None:
        self.changed, self.stop, self.leaps = threading.Condition(), threading.Event(), Leaps()
        self.inboxes = [
            Inbox(
                Health(a.name, tell), self.leaps, self.changed, self.stop, a.is_tcp and not a.listen
            )
            for a in addresses
        ]
        ports = Ports()
        self.clients = [
            Client(a, own, ports, self.stop) for a, own in zip(addresses, self.inboxes, strict=True)
        ]
        self.health = Health("The watch", tell, "watch")
        self.behind_s = 0.0
        self.next_s: float | None = None
        self._origin_s = 0.0  # chunks end at whole lengths from it, as a monitor's steps do
        self._lead_s = math.inf  # of the wall clock over the data's, when it was least
        self._released, self._awaited = time.monotonic(), list(self.inboxes)

    def __enter__(self) -> "Aligner":
        for client in self.clients:
            client.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop.set()
        deadline = time.monotonic() + 1  # for their last command; one may still be connecting
        for client in self.clients:
            client.join(max(0, deadline - time.monotonic()))

    @property
    def has_run_dry(self) -> bool:
        """Whether every stream is down, and none has left a frame to take."""
        return all(inbox.health.is_down and not inbox.arrivals for inbox in self.inboxes)

    def take(self, timeout_s: float) -> Chunk | None:
        """The next chunk, if one is ready within a time."""
        deadline = time.monotonic() + timeout_s
        while True:
            with self.changed:
                if chunk := self._next():
                    self.changed.notify_all()
                    return chunk
            if time.monotonic() > deadline:
                return None
            time.sleep(0.02)

    def _next(self) -> Chunk | None:
        now, firsts = time.monotonic(), self._first_times()
        if not firsts:
            self.behind_s = 0.0
            return None
        start_s = self._start(firsts)
        fs = max(inbox.runs[0].rate for inbox in self.inboxes if inbox.runs)
        first = math.ceil(start_s * fs - TOLERANCE)
        if not self._is_near(start_s):
            self._origin_s = first / fs
        length = max(1, round(_CHUNK_S * fs))
        stop = first + length - (first - round(self._origin_s * fs)) % length
        present = [
            inbox
            for inbox, own in firsts.items()
            if start_s - _ROUNDING_S <= own < stop / fs - _ROUNDING_S
        ]

        def ending_at(last_s: float) -> int:
            return min(stop, max(first + 1, math.floor(last_s * fs + TOLERANCE) + 1))

        for inbox in (inbox for inbox in present if len(inbox.runs) > 1):  # its form then changes
            stop = ending_at(inbox.newest_s)
        age_s = now - min(inbox.arrivals[0][0] for inbox in present or firsts)
        # A replay may be ahead of its own pace, and then has time to spare.
        overdue_s = min(age_s, now - start_s - self._lead_s) if self._is_near(start_s) else age_s
        waiting = [
            inbox
            for inbox in self.inboxes
            if not inbox.has_all(first / fs, (stop - 1) / fs)
            and (inbox in present or inbox in self._awaited or self._is_close(inbox, start_s, now))
        ]
        if waiting and overdue_s < _CHUNK_S + (_FIRST_WAIT_S if self.next_s is None else _WAIT_S):
            return None
        if present:  # what has not come by now may still follow
            stop = ending_at(max(inbox.newest_s for inbox in present))
        self._pace(start_s, now, age_s, overdue_s)
        return self._chunk(first, stop, fs, present)

    def _first_times(self) -> dict[Inbox, float]:
        """Of each stream that has frames, and whose clock can be trusted for now."""
        forsaken = time.monotonic() - self._released > _TRUST_ASTRAY_S
        firsts = {}
        for inbox in self.inboxes:
            if (
                (first_s := inbox.first_s) is not None
                and self.next_s
                and 0 < self.next_s - first_s <= REPEATS_S
            ):
                inbox.health.fault("late", LATE, inbox.discard(self.next_s))
                first_s = inbox.first_s
            if first_s is not None:
                inbox.is_astray &= not (forsaken or self._is_near(first_s))
                firsts[inbox] = first_s
        return {inbox: first_s for inbox, first_s in firsts.items() if not inbox.is_astray}

    def _start(self, firsts: dict[Inbox, float]) -> float:
        """Where the data go on: next, or after a gap, or by the clock that most streams have."""
        times = np.array(list(firsts.values()))
        if self.next_s is not None and (ahead := times[times > self.next_s - REPEATS_S]).size:
            slowest_s = max(1 / inbox.runs[0].rate for inbox in firsts)
            return (
                self.next_s
                if ahead.min() < self.next_s + slowest_s - _ROUNDING_S
                else float(ahead.min())
            )
        together = np.abs(times[:, None] - times) < _ONE_CLOCK_S
        best = np.lexsort((np.abs(times - time.time()), -together.sum(axis=1)))[0]
        return float(times[together[best]].min())

    def _is_near(self, time_s: float) -> bool:
        return self.next_s is not None and abs(time_s - self.next_s) <= REPEATS_S

    @staticmethod
    def _is_close(inbox: Inbox, start_s: float, now: float) -> bool:
        """Whether a stream that was given up is now so little behind that it is worth the wait."""
        return now - inbox.heard < _WAIT_S and start_s - inbox.newest_s < _WAIT_S

    def _pace(self, start_s: float, now: float, age_s: float, overdue_s: float) -> None:
        fresh = age_s < _CHUNK_S + _WAIT_S or not self._is_near(start_s)
        self._lead_s = now - age_s - start_s if fresh else min(self._lead_s, now - start_s)
        self.behind_s, self._released = max(0.0, overdue_s - _CHUNK_S), now
        text = f"it has fallen over {BEHIND_S:g} s behind the streams, so alarms come late."
        self.health.fault("behind", text, self.behind_s > BEHIND_S)

    def _chunk(self, first: int, stop: int, fs: float, present: list[Inbox]) -> Chunk:
        start_s, times, streams = first / fs, np.arange(first, stop) / fs, []
        gap_s = 0.0 if self.next_s is None else round((start_s - self.next_s) * fs) / fs
        if gap_s < 0:
            gap_s = math.inf
            self.health.fault("clock", "the streams' clock has stepped back, and is followed.")
        self.next_s, self._awaited = stop / fs, present or self._awaited
        for inbox in (inbox for inbox in self.inboxes if inbox.runs):
            if 0 < gap_s < math.inf and inbox in present:
                inbox.health.fault("missing", MISSING, round(gap_s * inbox.runs[0].rate))
            decoder = inbox.runs[0].decoder
            streams.append(Taken(decoder, inbox.health, *inbox.take(times, stop / fs)))
            self._drop_unusable(inbox)
        leaps = sum(sign for at, sign in tuple(self.leaps.items()) if start_s >= at + max(sign, 0))
        return Chunk(start_s - leaps, gap_s, fs, tuple(streams))

    def _drop_unusable(self, inbox: Inbox) -> None:
        """Empty an inbox whose clock is far from the others', or that holds too long a backlog."""
        if (first_s := inbox.first_s) is None or self.next_s is None:
            return
        apart_s, waited_s = first_s - self.next_s, time.monotonic() - inbox.arrivals[0][0]
        others = any(other is not inbox for other in self._awaited) and inbox not in self._awaited
        far = apart_s < -REPEATS_S or (
            apart_s > REPEATS_S and (inbox.is_astray or waited_s > BEHIND_S)
        )
        if others and far:
            inbox.is_astray, side = True, "ahead of" if apart_s > 0 else "behind"
            text = f"its clock is {abs(apart_s):.0f} s {side} the others', so it is left out."
            inbox.health.fault("astray", text, inbox.discard(math.inf))
        elif self.behind_s > _SKIP_S:
            text = f"it was over {_SKIP_S:g} s behind, and skipped those data to catch up."
            self.health.fault("skipped", text, inbox.discard(math.inf))
