"""Locates oscillations with a grid model, which takes too long for an alarm to wait for it."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future

from ...results.component import Component
from ..following import Piece, apart, piece_of
from .examiner import Examiner, Found, Window
from .tracking import Event

_REST = 4.0  # times a fit's length pass before one is repeated, so fits take a fifth of a core
_PATIENCE_S = 300.0  # for which anything waits for a fit


class Fitter:
    """Fits one event at a time: in the caller's own time, or else on the ``executor``."""

    def __init__(self, examiner: Examiner) -> None:
        self.examiner = examiner
        self.executor: Executor | None = None
        self._wanted: dict[Event, None] = {}
        self._running: tuple[Event, Piece, Window, Future[Found]] | None = None
        self._began, self._rested = 0.0, 0.0

    def ask(self, event: Event) -> None:
        if self.examiner.model:
            self._wanted[event] = None

    def owes(self, event: Event) -> bool:
        """Whether its first answer is still to come."""
        running = self._running
        if running and time.monotonic() - self._began > _PATIENCE_S:
            return False
        return not event.is_fitted and (event in self._wanted or bool(running and event in running))

    def answers(
        self, events: list[Event], window_of: Callable[[Event], Window]
    ) -> Iterator[tuple[Event, Component | None, Window]]:
        """Those that have come for any of the events. None is a fit that did not find its event."""
        self._wanted = {event: None for event in self._wanted if event in events}
        while self._running or self._start(window_of):
            assert self._running
            event, piece, window, future = self._running
            if not future.done():
                return
            now, self._running = time.monotonic(), None
            self._rested = now + _REST * (now - self._began) if self.executor else 0.0
            found = self.examiner.told(window, future.result) or ()
            if event in events:
                yield event, _matching(piece, found, window), window

    def _start(self, window_of: Callable[[Event], Window]) -> bool:
        event = min(self._wanted, key=lambda event: event.is_fitted, default=None)
        if not event or (event.is_fitted and time.monotonic() < self._rested):
            return False
        del self._wanted[event]
        window, self._began = window_of(event), time.monotonic()
        job = self.examiner.search(window, with_model=True, is_aside=bool(self.executor))
        future = self.executor.submit(job) if self.executor else _at_once(job)
        self._running = event, event.piece, window, future
        return True


def _at_once(job: Callable[[], Found]) -> Future[Found]:
    future: Future[Found] = Future()
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
    return future


def _matching(piece: Piece, found: tuple[Component, ...], window: Window) -> Component | None:
    distances = {
        tone: apart(piece_of(tone, window.start_s, "", False), piece)
        for tone in found
        if tone.harmonic_of is None
    }
    nearest = min(distances, key=distances.__getitem__, default=None)
    return nearest if nearest and distances[nearest] < 1 else None
