"""The frames of one stream that wait to be analysed, in bounded memory."""

import math
import threading
import time
from collections import deque

import numpy as np

from .clock import REPEATS_S, Leaps
from .health import Health
from .receiver import REPEATED, Run

# An inbox holds at most this long, this much and this many configurations. A TCP sender then waits.
_HELD_S, _HELD_BYTES, _HELD_RUNS = 90.0, 2**27, 8
_REORDER_S = 0.5  # a frame is missing once the stream is so far beyond it
TOLERANCE = 1e-3  # of a slot, for times that were divided by another rate
LATE = "frames came too late to be used."
MISSING = "frames are missing. Gaps of under a second are filled, and longer ones left out."


class Inbox:
    """Filled by a client's thread and emptied by the aligner's, both under ``changed``."""

    def __init__(
        self,
        health: Health,
        leaps: Leaps,
        changed: threading.Condition,
        stop: threading.Event,
        may_wait: bool,
    ) -> None:
        self.health, self.leaps, self.changed = health, leaps, changed
        self.stop, self.may_wait = stop, may_wait
        self.runs: deque[Run] = deque()
        self.arrivals: deque[tuple[float, Run, int]] = deque()  # of the frames that wait
        self.heard = -math.inf
        self.taken_s = -math.inf  # up to this time
        self.is_astray = False  # its clock is far from the others'
        self._lacking: deque[int] = deque(maxlen=10_000)  # slots that were taken empty
        self._before: tuple[int, bytes] | None = None  # the last frame taken, to interpolate from

    def add(self, run: Run, slot: int, frame: bytes) -> None:
        with self.changed:
            room = min(_HELD_S * run.rate + 1, _HELD_BYTES / len(frame))
            while len(self.arrivals) > room or len(self.runs) > _HELD_RUNS:
                if not self.may_wait or self.stop.is_set():
                    self.health.fault(
                        "overflow", "frames came faster than they were analysed, and were dropped."
                    )
                    return
                self.changed.wait(0.1)
            self.heard = time.monotonic()
            if self.health.trouble:
                self.health.up()
            if run not in self.runs:
                self.runs.append(run)
                self.tidy()
            if 0 < self.taken_s - (slot + TOLERANCE) / run.rate <= REPEATS_S:
                run.newest, late = max(run.newest, slot), slot in self._lacking
                self.health.fault(*("late", LATE) if late else ("repeated", REPEATED))
                return
            if slot not in run.frames:
                self.arrivals.append((self.heard, run, slot))
            run.add(slot, frame, self.health)

    def tidy(self) -> None:
        while self.arrivals and self.arrivals[0][2] not in self.arrivals[0][1].frames:
            self.arrivals.popleft()
        while len(self.runs) > 1 and not self.runs[0].frames:
            self.runs.popleft()
            self._before = None

    @property
    def first_s(self) -> float | None:
        return (
            min(self.runs[0].frames) / self.runs[0].rate
            if self.runs and self.runs[0].frames
            else None
        )

    @property
    def newest_s(self) -> float:
        return self.runs[0].newest / self.runs[0].rate if self.runs else -math.inf

    def has_all(self, first_s: float, last_s: float) -> bool:
        """Whether no more frames can be expected between two times."""
        if not self.runs:
            return False
        run = self.runs[0]
        first, last = (
            math.ceil(first_s * run.rate - TOLERANCE),
            math.ceil(last_s * run.rate - TOLERANCE),
        )
        beyond = len(self.runs) > 1 or self.newest_s >= last_s + _REORDER_S
        return beyond or all(slot in run.frames for slot in range(first, last + 1))

    def discard(self, before_s: float) -> int:
        """Drop the first run's frames before a time, and count them."""
        run = self.runs[0]
        old = [slot for slot in run.frames if slot + TOLERANCE < before_s * run.rate]
        for slot in old:
            del run.frames[slot]
        self.tidy()
        return len(old)

    def take(self, times: np.ndarray, until_s: float) -> tuple[np.ndarray, dict[int, bytes]]:
        """The places of some times among the slots, and the frames around them."""
        run, self.taken_s = self.runs[0], until_s
        places = times * run.rate
        places = np.where(np.abs(places - np.rint(places)) < TOLERANCE, np.rint(places), places)
        own = range(math.ceil(places[0]), math.ceil(until_s * run.rate - TOLERANCE))
        frames = dict([self._before] if self._before else [])
        frames |= {slot: run.frames.pop(slot) for slot in own if slot in run.frames}
        lacking = [slot for slot in own if slot not in frames]
        self._lacking.extend(lacking)
        if self._before and run.newest > own.start:
            self.health.fault("missing", MISSING, sum(slot < run.newest for slot in lacking))
        self._before = max(frames.items(), default=None)
        if own.stop in run.frames:
            frames[own.stop] = run.frames[own.stop]
        self.tidy()
        wanted = range(math.floor(places[0]), math.ceil(places[-1]) + 1)
        return places, {slot: frame for slot, frame in frames.items() if slot in wanted}
