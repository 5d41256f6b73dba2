"""Delivers one receiver's messages at least once, on a thread of its own."""

import threading
import time
from typing import Protocol

from ..backlog import Backlog, Message

_RETRY_S = (0.5, 30.0)  # between rounds: at first, and doubling up to this
LONGEST_S = 86400.0  # after which a message that fails again is given up
_MOST_REFUSALS = 8  # of a message that the receiver calls wrong; they take about 90 s


class NotDeliveredError(Exception):
    """Its text holds nothing of the address. One that ``is_refusal`` will not mend by itself."""

    def __init__(self, cause: str, is_refusal: bool = False) -> None:
        super().__init__(cause)
        self.is_refusal = is_refusal


class Sender(Protocol):
    def send(self, message: Message) -> None: ...


class Courier(threading.Thread):
    """The messages of one alarm keep their order, and one that fails holds up no other alarm's."""

    def __init__(self, sender: Sender, backlog: Backlog) -> None:
        super().__init__(name=backlog.name, daemon=True)
        self.sender, self.backlog, self.health = sender, backlog, backlog.health
        self.trouble: str | None = None
        self.woken, self.is_leaving = threading.Event(), False

    def run(self) -> None:
        wait_s = _RETRY_S[0]
        while True:
            self.woken.clear()
            is_last = self.is_leaving
            has_failed = self._round()
            if is_last:
                return
            self.woken.wait(wait_s if has_failed else None)
            wait_s = min(2 * wait_s, _RETRY_S[1]) if has_failed else _RETRY_S[0]

    def leave(self) -> None:
        """After one more round."""
        self.is_leaving = True
        self.woken.set()

    def _round(self) -> bool:
        """Try all that wait. Returns whether any is left to try again."""
        with self.backlog.ledger.lock:  # so that none goes out before it is saved
            messages = tuple(self.backlog.messages)
        held, has_delivered = set[int](), False
        for message in (message for message in messages if message.subject not in held):
            try:
                self.sender.send(message)
                has_delivered = True
            except Exception as error:
                if self._is_worth_retrying(message, error):
                    held.add(message.subject)
                    continue
            self.backlog.remove(message)
        if self.trouble and has_delivered and not held:
            self.trouble = None
            self.health.tell(f"calls reach {self.name} again.")
        return bool(held)

    def _is_worth_retrying(self, message: Message, error: Exception) -> bool:
        """Tell of a failure. The text of any error but our own may hold the address."""
        cause = str(error) if isinstance(error, NotDeliveredError) else type(error).__name__
        if not self.trouble:
            self.health.counts["calls"] += 1
            self.health.tell(f"calls do not reach {self.name}, and are tried again: {cause}.")
        self.trouble = cause
        message.refusals += isinstance(error, NotDeliveredError) and error.is_refusal
        if message.refusals < _MOST_REFUSALS and time.time() - message.made < LONGEST_S:
            return True
        self.health.fault("undelivered", f"a message to {self.name} was given up: {cause}.")
        return False
