"""A report for each occurrence, from the time around it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...analysis import analyze_window
from ...errors import InputError
from ...intervals import Span, Spans
from ...readers.archive.index import Archive
from ...transforms.selection import made_current
from ..following import Piece
from ..jobs import digest
from ..settings import Settings
from .plan import OVERLAP_S, Stretch, chunks_of
from .reading import read_stretches

_LONGEST_S = 3600.0  # of a report's recording, unless a chunk is longer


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
    """The occurrence with some calm on each side; or of a long one, the chunk where it is largest.

    What only a long stretch shows gets one.
    """
    largest, whole = event["largest"], Span(event["start_s"], event["end_s"])
    run = max(archive.runs, key=lambda run: (Spans([run]) & largest).total_s)
    whole = whole.widened(OVERLAP_S / 2)
    length_s = min(max(_LONGEST_S, chunk_s) if event["long"] else chunk_s, run.length)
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
    ((_, loaded),) = read_stretches(task.archive, [task.stretch], settings.reading())
    if not loaded.recordings:
        raise InputError(next(iter(loaded.failures.values()), "Its samples are gone."))
    recording = max(
        loaded.recordings,
        key=lambda r: (Spans([(r._first_s, r._first_s + r.duration_s)]) & task.largest).total_s,
    )
    start, notes = task.archive.date(recording._first_s), tuple(loaded.notes)
    recording = recording._with(recording.values, start=start, warnings=notes)
    options, run, inputs = settings.window_arguments(memory_mb)
    if recording._top_hz < math.inf:
        band = options.band and (options.band[0], min(options.band[1], recording._top_hz))
        options, inputs = replace(options, band=band), inputs | {"ambient": None}
    with made_current(device):
        analyze_window(recording, options, run, **inputs).save(task.folder)
