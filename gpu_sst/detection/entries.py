"""Describes a tone in its entry of the log: where and when it runs, and how large it is."""

import numpy as np

from ..intervals import Spans
from ..notes import Note
from ..recordings.signals import Signals
from ..ridges.ridge import Ridge
from .decisions import DecisionLog, Entry
from .detection import Detection


def place(entry: Entry, ridge: Ridge, spans: Spans) -> Entry:
    (entry.low_hz, entry.high_hz), (entry.start_s, entry.end_s) = ridge._range, spans.extent
    return entry


def size(entry: Entry, signals: Signals, row: int, amplitude: float) -> None:
    channel = signals.channels[row]
    entry.channel, entry.unit = channel.name, channel.unit
    entry.amplitude = float(channel.scale * amplitude)


def describe(tone: Detection, signals: Signals) -> Detection:
    """Bring a tone's entry up to date. Its size is its largest power, or its plain signal."""
    sizes, row = np.abs(tone.amplitudes), tone.clearest
    if tone.in_branches:
        row = int(sizes[signals.power_rows].argmax())
    size(place(tone.entry, tone.ridge, tone.spans), signals, row, sizes[row])
    tone.entry.snr = tone.snr
    return tone


def of_multiple(tone: Detection, ridge: Ridge, log: DecisionLog) -> Entry:
    """A new entry for a multiple of a tone's frequency, of which nothing is known yet."""
    return log.add(Entry("multiple", *ridge._range, *tone.spans.extent))


def too_many(most: int) -> Note:
    return Note("max-components", f"Stopped at max_components={most}; there may be more.")


def conclude(tone: Detection, outcome: str, signals: Signals) -> None:
    """Note what a tone is in the result."""
    entry = describe(tone, signals).entry
    entry.outcome = outcome
    entry.decided_by = tone.veto.code if tone.veto and outcome == "unconfirmed" else None
