"""The tables of a scan."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ...output import replacing, write_csv, write_text
from ...report.rows import EVENT_COLUMNS, LATER_COLUMNS, LATEST_COLUMNS, UNCONFIRMED_COLUMNS
from ...report.tables import modes_frame, ringdowns_frame
from .. import jobs, known
from ..following import Piece
from .findings import Findings

# New columns go last, so that each column of an earlier release keeps its place.
_EVENTS = [
    "start", "end", *EVENT_COLUMNS, "harmonics", "file", *LATER_COLUMNS, *LATEST_COLUMNS, "name",
    "active_s", "peak", "unit", "channel", "report",
]  # fmt: skip
_CATALOGUE = [
    "frequency_hz", "bus", "occurrences", "active_s", "peak_mw", "severity", "first", "last",
    "status", "kind", "name", "beyond", "area", "asset", "control", "confidence", "lowest_hz",
    "highest_hz", "peak_mvar", "peak", "unit", "channel", "format",
]  # fmt: skip
_CHANNELS = ["name", "bus", "usable_s", "usable_share", "faults"]
_TEXTS = (
    "bus", "beyond", "area", "asset", "control", "confidence", "file", "trend", "severity", "kind",
    "code", "name", "unit", "channel", "report", "status",
)  # fmt: skip
_DATE = "datetime64[ms]"
_TYPES = (
    dict.fromkeys(_TEXTS, "string")
    | dict.fromkeys(("harmonics", "bursts", "occurrences", "format"), "int64")
    | dict.fromkeys(("start", "end"), _DATE)
)


def write_tables(out: Path, found: Findings) -> dict[str, pd.DataFrame]:
    """Returns them by their files' names."""
    columns = ["start", "end", *UNCONFIRMED_COLUMNS, "active_s", "report"]
    columns.insert(columns.index("reason") + 1, "file")  # where the second release had it
    tables = {
        "events": _typed((_placed(event, found) for event in found.events), _EVENTS),
        "unconfirmed": pd.DataFrame([_placed(x, found) for x in found.lines], columns=columns),
        "catalogue": _catalogue(found),
        "modes": _modes(found),
        "ringdowns": _dated(ringdowns_frame(found.ringdowns), found, "time", "start", "end"),
        "pmus": pd.DataFrame(found.channels, columns=_CHANNELS),
    }
    for name, table in tables.items():
        write_csv(out / f"{name}.csv", table)
    with replacing(out / "events.parquet") as scratch:
        tables["events"].attrs["format"] = jobs.STATE_FORMAT
        tables["events"].to_parquet(scratch, index=False)
    write_text(out / "warnings.txt", "".join(f"{note}\n" for note in found.notes))
    return tables


def _typed(rows: Iterable[Piece], columns: list[str], **types: str) -> pd.DataFrame:
    own = {name: (_TYPES | types).get(name, "float64") for name in columns}
    return pd.DataFrame(list(rows), columns=columns).astype(own)


def _placed(piece: Piece, found: Findings) -> Piece:
    """With its file, its dates, and its times counted from the archive's start."""
    file = found.archive.file_at(piece["start_s"] + 0.1, piece["channel"])
    placed = piece | {"file": file.stored.name}
    for edge in ("start", "end"):
        placed[edge] = found.archive.date(round(piece[f"{edge}_s"], 1))
        placed[f"{edge}_s"] = round(piece[f"{edge}_s"] - found.span.start, 1)
    return placed


def _catalogue(found: Findings) -> pd.DataFrame:
    """``first`` and ``last`` are dates; or without those, seconds."""
    dated = found.archive.dated
    rows = (
        own
        | {"first": own["start" if dated else "start_s"], "last": own["end" if dated else "end_s"]}
        for own in (_placed(entry, found) | {"format": known.FORMAT} for entry in found.catalogue)
    )
    return _typed(rows, _CATALOGUE, **dict.fromkeys(("first", "last") if dated else (), _DATE))


def _modes(found: Findings) -> pd.DataFrame:
    table = modes_frame(mode for track in found.tracks for mode in track)
    table.insert(0, "mode", [k for k, track in enumerate(found.tracks) for _ in track])
    return _dated(table, found, "start", "end")


def _dated(table: pd.DataFrame, found: Findings, *names: str) -> pd.DataFrame:
    """With a date before each of some times, and those counted from the archive's start."""
    for place, name in enumerate(names):
        seconds = table[f"{name}_s"].astype(float)
        dates = [found.archive.date(round(time_s, 1)) for time_s in seconds]
        table.insert(place, name, pd.Series(dates, dtype=_DATE))
        table[f"{name}_s"] = (seconds - found.span.start).round(1)
    return table
