"""What a scan keeps of each stretch, and all of that gathered."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...intervals import Span
from ...notes import Note, loaded_notes
from .. import jobs
from .plan import Stretch

STALE_S = 3600.0  # the oldest quiet chunk that serves the paper's detector as its noise


def state_path(folder: Path, stretch: Stretch) -> Path:
    return folder / f"stretch-{stretch.key}.json"


def finished(folder: Path, stretch: Stretch) -> dict[str, Any] | None:
    """Its state, unless it lacked a file or failed: what was in the way may be gone."""
    state = jobs.read_state(state_path(folder, stretch))
    return state if state and not state["failures"] else None


@dataclass
class Gathered:
    """``usable_s`` and ``faults`` are by branch or plain signal, and ``buses`` has all of those.

    ``read`` are the times of all recordings, and ``recorded`` those with any usable channel.
    ``remarks`` has the analyses' warnings, each with the starts of the stretches that gave it.
    """

    notes: list[Note]
    failures: dict[str, str]
    pieces: list[dict[str, Any]] = field(default_factory=list)
    modes: list[dict[str, Any]] = field(default_factory=list)
    ringdowns: list[dict[str, Any]] = field(default_factory=list)
    remarks: defaultdict[Note, list[float]] = field(default_factory=lambda: defaultdict(list))
    read: list[Span] = field(default_factory=list)
    recorded: list[Span] = field(default_factory=list)
    band_hz: set[float] = field(default_factory=set)
    buses: dict[str, str | None] = field(default_factory=dict)
    usable_s: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    faults: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, states: Iterable[dict[str, Any]]) -> None:
        for state in states:
            self.notes += loaded_notes(state)
            self.failures |= state["failures"]
            self.pieces += state["pieces"]
            self.modes += state["modes"]
            self.ringdowns += state["ringdowns"]
            for remarks in state["remarks"]:
                for note in loaded_notes(remarks):
                    self.remarks[note].append(remarks["start_s"])
            self.read += map(Span._make, state["read"])
            self.recorded += map(Span._make, state["recorded"])
            self.band_hz.update(state["band_hz"])
            for name, (bus, usable_s, faults) in state["channels"].items():
                self.buses[name] = bus
                self.usable_s[name] += usable_s
                self.faults[name].update(faults)
