"""A report for each occurrence, from the time around it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...analysis import analyze_window
from ...errors import InputError
from ...intervals import Span, Spans
from ...notes import Note
from ...readers.archive.index import Archive
from ...transforms.selection import made_current
from ..following import Piece
from ..jobs import digest
from ..settings import Settings
from .joining import Joiner, read_chunks, span_of
from .plan import Stretch, chunks_of

_LONGEST_S = 3600.0  # of a report's recording, unless a chunk is longer
# An occurrence of this significance shows in less: so many times its length, or so many cycles.
_PLAIN, _WITH_CALM, _CYCLES = 6.0, 1.5, 30


class ReportTask(NamedTuple):
    """``largest`` is when the occurrence had its peak."""

    stretch: Stretch
    archive: Archive
    largest: Span
    folder: Path

    @property
    def page(self) -> Path:
        return self.folder / "report.html"

    @property
    def is_done(self) -> bool:
        return self.page.exists() and (self.folder / "result.json").exists()


def report_task(event: Piece, archive: Archive, chunk_s: float, key: str, out: Path) -> ReportTask:
    """The occurrence with some calm on each side; or of a long one, the time when it is largest.

    If an hour would be decimated, that is a chunk, unless no chunk has shown it.
    """
    largest, whole = event["largest"], Span(event["start_s"], event["end_s"])
    run = max(archive.runs, key=lambda run: (Spans([run]) & largest).total_s)
    length_s = _LONGEST_S
    if event.get("significance", 0) >= _PLAIN:
        length_s = min(max(_WITH_CALM * whole.length, _CYCLES / event["frequency_hz"]), length_s)
    length_s = min(max(length_s, chunk_s) if event["long"] else chunk_s, run.length)
    middle_s = whole.middle if whole.length < length_s else largest.middle
    start_s = min(max(math.floor(middle_s - length_s / 2), run.start), run.end - length_s)
    span = Span(start_s, start_s + length_s)
    own = digest([key, archive.identity(span)])
    stretch = Stretch(tuple(chunks_of(span, chunk_s).values()), span, own)
    date = archive.date(span.start)
    when = f"{date:%Y%m%dT%H%M%S}" if date else f"{span.start:.0f}s"
    return ReportTask(stretch, archive.within(span), largest, out / "reports" / f"{when}-{own[:8]}")


def write_report(
    task: ReportTask, settings: Settings, device: int | None = None, memory_mb: float | None = None
) -> None:
    joiner, notes, failures = Joiner(task.stretch), list[Note](), dict[str, str]()
    for chunk, loaded in read_chunks(task.archive, [task.stretch], settings.reading()):
        notes, failures = notes + loaded.notes, failures | loaded.failures
        for recording in loaded.recordings:
            joiner.add(chunk, recording)
    if not (recordings := joiner.recordings()):
        raise InputError(next(iter(failures.values()), "Its samples are gone."))
    recording = max(recordings, key=lambda own: (Spans([span_of(own)]) & task.largest).total_s)
    start = task.archive.date(recording._first_s)
    recording = recording._with(recording.values, start=start, warnings=tuple(dict.fromkeys(notes)))
    options, run, inputs = settings.window_arguments(memory_mb)
    if recording._top_hz < math.inf:
        band = options.band and (options.band[0], min(options.band[1], recording._top_hz))
        options, inputs = replace(options, band=band), inputs | {"ambient": None}
    with made_current(device):
        analyze_window(recording, options, run, **inputs).save(task.folder)
