"""Takes an oscillation up again after its history is lost, as in a restart or a long outage.

Its onset is not seen again, so the detector is told that the line has been confirmed.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...detection.occurrences import longest_pause_s
from ...results.component import Component
from ...severity import rank
from ..following import piece_of
from .candidates import Candidate
from .kept_source import is_sure
from .layout import ChannelLayout
from .tracking import Event, only_if_sure

# It is sought for this multiple of the time that its alarm took, and within these seconds.
_PATIENCE, _PATIENCE_S = 3.0, (30.0, 300.0)


@dataclass(frozen=True)
class Clues:
    """What helps to find an oscillation again, and is not in its alarm.

    ``hz`` is its latest frequency, ``bus`` and ``confidence`` are by the measurements alone, and
    ``delay_s`` is how long it ran before its alarm.
    """

    hz: float
    delay_s: float
    bus: str | None = None
    confidence: str | None = None
    harmonics: int = 0

    @classmethod
    def of(cls, event: Event) -> "Clues":
        piece = event.piece
        hz = float(event.candidate.hz)
        return cls(hz, event.delay_s, piece["bus"], piece["confidence"], piece["harmonics"])


def resumed(component: Component, clues: Clues, id: int, has_model: bool) -> Event:
    """An event that waits for ``place``. Without an ``id``, it gets a new alarm if it is found."""
    hz = clues.hz
    piece = piece_of(component, 0.0, "resumed", False) | {
        "times": [component.start_s], "freqs": [hz], "frequency_hz": hz, "bus": clues.bus,
        "confidence": clues.confidence, "harmonics": clues.harmonics,
        "worst": rank(component.severity),
    }  # fmt: skip
    patience_s = float(np.clip(_PATIENCE * clues.delay_s, *_PATIENCE_S))
    return Event(
        only_if_sure(piece), component, Candidate(hz, 1 / patience_s, 0.0, 0.0, [], 0.0), id=id,
        delay_s=clues.delay_s, sought_s=patience_s, located=component.sources if has_model else (),
        earlier_sources=component.sources if is_sure(component) else (),
    )  # fmt: skip


def place(event: Event, layout: ChannelLayout, first_s: float) -> None:
    """Seek it from the first sample of a new history on."""
    component, candidate = event.component, event.candidate
    if not event.id and first_s - component.end_s >= longest_pause_s(event.hz):
        event.component = replace(component, spans=())  # a new alarm, for a new occurrence
    # To this piece, any that it may continue is as long as their common time resolves.
    event.piece |= {"start_s": first_s, "end_s": first_s, "spans": [[first_s - 1, first_s]]}
    places = (layout.place_of.get(channel.name) for channel in component.channels)
    candidate.clearest = list(dict.fromkeys(filter(None, places)))  # none, if its PMUs are gone
    candidate.since_s = candidate.seen_s = candidate.due_s = first_s
    candidate.run_s = -np.inf
