"""Messages that wait for a receiver, in order and in the ledger."""

import time
from dataclasses import dataclass
from typing import Any

from ...readers.streams.health import Health
from .ledger import Ledger

_MOST_MESSAGES = 1000  # of up to 100 kB each


@dataclass(eq=False)
class Message:
    """``subject`` is its alarm's id, or 0 for the watch itself. ``made`` is a Unix time."""

    number: int
    subject: int
    made: float
    body: dict[str, Any]
    refusals: int = 0


class Backlog:
    """When it is full, the oldest update makes room: a later message tells all that it did."""

    def __init__(self, name: str, ledger: Ledger, health: Health) -> None:
        self.name, self.ledger, self.health = name, ledger, health
        stored = ledger.found["messages"]
        own = [key for key in stored if key.rpartition("/")[0] == name]
        messages = (Message(**stored.pop(key)) for key in own)
        self.messages = sorted(messages, key=lambda message: message.number)
        self._last = self.messages[-1].number if self.messages else 0

    def add(self, subject: int, body: dict[str, Any]) -> None:
        with self.ledger.change():
            self._last = max(self._last + 1, time.time_ns() // 1000)  # unique over restarts
            self.messages.append(message := Message(self._last, subject, time.time(), body))
            self.ledger.put("messages", f"{self.name}/{message.number}", vars(message))
            if len(self.messages) > _MOST_MESSAGES:
                updates = (old for old in self.messages if old.body["event"] == "update")
                self.remove(next(updates, self.messages[0]))
                text = f"over {_MOST_MESSAGES} messages wait for {self.name}. Old ones are dropped."
                self.health.fault("undelivered", text)

    def remove(self, message: Message) -> None:
        with self.ledger.change():
            if message in self.messages:
                self.messages.remove(message)
                self.ledger.put("messages", f"{self.name}/{message.number}", None)
