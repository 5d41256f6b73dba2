"""A watch's folder, which may fill up while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import reason
from ...output import make_folder
from ...readers.streams.health import Health


class Disk:
    """``failing`` has the parts of the folder whose latest write failed."""

    def __init__(self, folder: Path, health: Health) -> None:
        make_folder(folder)
        self.folder, self.health = folder, health
        self.failing: set[str] = set()

    @contextmanager
    def writing(self, part: str) -> Iterator[None]:
        """A failure is told once, and so is its end. No alarm may be lost over either."""
        try:
            yield
        except Exception as error:
            is_news = not self.failing
            self.health.counts["writing"] += part not in self.failing
            self.failing.add(part)
            if is_news:
                text = f"alarms go on, but cannot be kept in {self.folder}. {reason(error)}"
                self.health.tell(text)
        else:
            if self.failing == {part}:
                self.health.tell(f"{self.folder} can be written again.")
            self.failing.discard(part)
