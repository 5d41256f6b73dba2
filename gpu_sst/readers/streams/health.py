"""What has gone wrong with a stream: counted every time, and told once."""

import time
from collections import Counter
from collections.abc import Callable, Iterable

from ...errors import listed
from ...notes import Code, Note

_AGAIN_S = 3600.0  # a fault that has not come for this long is news when it comes again
_MOST_NAMES = 100_000  # are remembered as told, should a sender keep renaming its stations


class Health:
    """``counts`` has each kind of fault. ``trouble`` says why no data come, or is None."""

    def __init__(self, name: str, tell: Callable[[Note], None], code: Code = "stream") -> None:
        self.name, self._tell, self._code = name, tell, code
        self.counts: Counter[str] = Counter()
        self.frames = 0
        self.trouble: str | None = "connecting"
        self.is_down = False  # an outage has been told, and lasts
        self.is_blank = False  # its latest second held no usable sample
        self._last: dict[str, float] = {}
        self._named: set[tuple[str, str]] = set()

    @property
    def problem(self) -> str | None:
        """Why its part of the grid is not seen, if it is not."""
        return self.trouble or ("its data are late or unusable" if self.is_blank else None)

    def tell(self, text: str) -> None:
        self._tell(Note(self._code, f"{self.name}: {text}"))

    def fault(self, kind: str, text: str, count: int = 1) -> None:
        now = time.monotonic()
        if count and now - self._last.get(kind, -_AGAIN_S - 1) > _AGAIN_S:
            self.tell(text)
        if count:
            self.counts[kind] += count
            self._last[kind] = now

    def fault_of(self, kind: str, text: str, stations: Iterable[str]) -> None:
        """A fault of some stations, which is told once for each. ``text`` has {} for them."""
        self.counts[kind] += 1
        if new := [name for name in stations if (kind, name) not in self._named]:
            if len(self._named) > _MOST_NAMES:
                self._named.clear()
            self._named.update((kind, name) for name in new)
            self.tell(text.replace("{}", listed(new, 4)))

    def down(self, trouble: str) -> None:
        """No data come. One outage is told once, whatever each attempt to end it meets."""
        if not self.is_down:
            self.counts["outage"] += 1
            self.tell(f"no data, so its part of the grid is not watched: {trouble}.")
        self.trouble, self.is_down = trouble, True

    def up(self) -> None:
        if self.is_down:
            self.tell("data come again.")
        self.trouble, self.is_down = None, False
