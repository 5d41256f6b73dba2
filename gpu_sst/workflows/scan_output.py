"""The tables and the page of a scan."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from ..errors import escaped
from ..notes import Note
from ..output import replacing, write_csv, write_text
from ..report.page import index_html
from ..report.tables import EVENT_COLUMNS, LATER_COLUMNS, LATEST_COLUMNS, UNCONFIRMED_COLUMNS
from ..report.wording import alias_text, blame_text
from ..severity import rank
from . import archive, jobs
from .events import Piece, severe_first

_COLUMNS = [
    "start",
    "end",
    *EVENT_COLUMNS,
    "harmonics",
    "file",
    *LATER_COLUMNS,
    *LATEST_COLUMNS,
    "name",
]
_TEXTS = (
    "bus", "beyond", "area", "asset", "control", "confidence", "file", "trend", "severity", "kind",
    "code", "name",
)  # fmt: skip
_TYPES = (
    dict.fromkeys(_COLUMNS, "float64")
    | dict.fromkeys(_TEXTS, "string")
    | dict.fromkeys(("harmonics", "bursts"), "int64")
    | dict.fromkeys(("start", "end"), "datetime64[ms]")
)
_NOTES_SHOWN = 100


def write_scan(
    out: Path,
    events: list[Piece],
    lines: list[Piece],
    bands: list[list[float]],
    entries: list[archive.Entry],
    notes: list[Note],
    failures: dict[str, str],
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Write all of it. Returns the events, the unconfirmed lines, and what was searched."""
    events, lines = ([_placed(piece, entries) for piece in pieces] for pieces in (events, lines))
    table = pd.DataFrame(events, columns=_COLUMNS).astype(_TYPES)
    write_csv(out / "events.csv", table)
    with replacing(out / "events.parquet") as scratch:
        table.attrs["format"] = jobs.STATE_FORMAT
        table.to_parquet(scratch, index=False)
    columns = ["start", "end", *UNCONFIRMED_COLUMNS]
    columns.insert(columns.index("reason") + 1, "file")  # where the second release had it
    unconfirmed = pd.DataFrame(lines, columns=columns)
    write_csv(out / "unconfirmed.csv", unconfirmed)
    write_text(out / "warnings.txt", "".join(f"{note}\n" for note in notes))

    edges = [hz for band in bands for hz in band]
    searched = (
        f"Searched {min(edges):g} to {max(edges):g} Hz." if edges else "Nothing was searched."
    )
    hours = sum(entry.end_s - entry.start_s for entry in entries) / 3600
    told = [piece for piece in severe_first(events + lines) if rank(piece["severity"])]
    doubts, faint = sum("reason" in piece for piece in told), len(events + lines) - len(told)
    lead = (
        f"Oscillations found in {hours:.1f} hours of {len(entries)} files: {len(told) - doubts}. "
        f"Unconfirmed lines, which are not alarms: {doubts}. "
        f"Faint lines, which only the tables list: {faint}. {searched}"
    )
    rows = [{"name": _name(piece), "text": _text(piece)} for piece in told]
    failed = [{"name": name, "text": text, "failed": True} for name, text in failures.items()]
    shown = list[str](notes[:_NOTES_SHOWN])
    if len(notes) > _NOTES_SHOWN:
        shown.append("The rest are in warnings.txt.")
    write_text(out / "index.html", index_html("Scan of an archive", lead, [*rows, *failed], shown))
    return table, unconfirmed, searched


def _placed(piece: Piece, entries: list[archive.Entry]) -> Piece:
    """With its file, its dates, and its times counted from the archive's start."""
    file = next(e for e in reversed(entries) if e.start_s <= piece["start_s"] + 0.1).path.name
    placed = piece | {"file": escaped(file)}
    for edge in ("start", "end"):
        seconds = piece[f"{edge}_s"]
        date = archive.EPOCH + timedelta(seconds=round(seconds, 1))
        placed[edge] = date if entries[0].dated else None
        placed[f"{edge}_s"] = round(seconds - entries[0].start_s, 1)
    return placed


def _name(piece: Piece) -> str:
    when = f"{piece['start']:%Y-%m-%d %H:%M:%S}" if piece["start"] else f"{piece['start_s']:.0f} s"
    return f"{when} ({piece['file']})"


def _text(piece: Piece) -> str:
    text = (
        f"{piece['frequency_hz']:.3g} Hz for {piece['end_s'] - piece['start_s']:.0f} s, with "
        f"{piece['severity']} swings of up to {piece['swings']}. "
        + blame_text(piece.get("kind"), piece["source"], piece.get("undecided"))
    )
    if "reason" in piece:
        return f"Unconfirmed: {text} {piece['reason']}{alias_text(piece['alias_hz'])}"
    return text + alias_text(piece["alias_hz"])
