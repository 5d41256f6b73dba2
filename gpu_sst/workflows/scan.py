"""A long archive to a list of events, a stretch at a time."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..analysis import analyze
from ..detection.refinement import DROPOUT_S
from ..errors import InputError, require_flag, require_positive
from ..output import make_folder, replacing, write_csv, write_json, write_text
from ..readers.reading import Paths, as_paths
from ..recordings.recording import Recording
from ..report import wording
from ..report.page import index_html
from ..report.tables import COMPONENT_COLUMNS, component_row
from ..results.result import Result
from . import archive, jobs
from .outcome import Outcome
from .settings import Settings, WorkflowOptions

_OVERLAP_S = 120.0  # so that an oscillation near a border is seen whole, with its lead-in
_AMBIENT_S = 240.0
_STALE_S = 3600.0
_SAME_HZ = 0.03
_COLUMNS = [
    "start", "end", *(name for name in COMPONENT_COLUMNS if name != "harmonic_of"),
    "harmonics", "file",
]  # fmt: skip


def scan(
    paths: Paths,
    out: str | Path,
    *,
    chunk_s: float = 600.0,
    progress: bool = False,
    **options: Unpack[WorkflowOptions],
) -> Outcome:
    """List the oscillations in consecutive files. A rerun analyses only what is new or changed.

    Overlapping stretches are analysed by the method of [1]_, each with the latest quiet one as its
    ambient reference. An oscillation that crosses a border is joined into one row.

    Parameters
    ----------
    paths : path, or list of paths
        Files, or folders of them, in any order.
    out : path
        Gets events.csv, events.parquet, warnings.txt and index.html.
    chunk_s : float
        The seconds analysed at a time; at least 240.
    progress : bool
        Show a progress bar on standard error.
    **options
        The keywords of ``gpu_sst.read`` and ``gpu_sst.analyze``, with ``ambient`` as a path.
        A scan finds its own quiet times, so it takes no ``quiet``.

    Returns
    -------
    Outcome
        Its ``table`` has a row for each oscillation.

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation Identification
       and Filtering from Multi-Channel Time-Frequency Representation", arXiv:2108.08736.

    Examples
    --------
    >>> import gpu_sst
    >>> forcing = gpu_sst.Forcing(bus=2, frequency_hz=0.8, start_s=100, end_s=200)
    >>> frame = gpu_sst.simulate([forcing], machines=3, duration_s=300, fs=10).to_dataframe()
    >>> frame.iloc[:1500].to_parquet("first.parquet")
    >>> frame.iloc[1500:].to_parquet("second.parquet")
    >>> list(gpu_sst.scan(["first.parquet", "second.parquet"], "scan").table.bus)
    ['2']
    """
    if require_positive("chunk_s", chunk_s) < 2 * _OVERLAP_S:
        raise InputError(f"chunk_s must be at least {2 * _OVERLAP_S:g} s, not {chunk_s:g}.")
    if options.get("quiet"):
        raise InputError("A scan finds its own quiet times. Leave quiet out, or give ambient.")
    progress = require_flag("progress", progress)
    out, settings = Path(out), Settings(options)
    files = jobs.distinct((file for path in as_paths(paths) for file in _files_in(path)), out)
    folder = out / "state"
    make_folder(folder)
    failures, states = {}, {}
    with jobs.progress_bar("Files", len(files), progress) as step:
        for path in files:
            try:
                states[path] = archive.index_file(path, settings, folder)
            except Exception as error:  # one file's fault must not cost the others
                failures[str(path)] = jobs.reason(error)
            step()
    notes = [note for state in states.values() for note in state["warnings"]]
    entries = archive.arrange(states, notes)
    stretches = archive.stretches(entries, chunk_s, _OVERLAP_S, notes)
    scanner, pieces = _Scanner(settings, folder), []
    with jobs.progress_bar("Stretches", len(stretches), progress) as step:
        for stretch in stretches:
            where = f"{stretch.entries[0].path} from {stretch.start_s - entries[0].start_s:.0f} s"
            try:
                state = scanner.visit(stretch)
                pieces += state["pieces"]
                notes += state["warnings"]
            except Exception as error:
                failures[where] = jobs.reason(error)
            step()
    notes = list(dict.fromkeys(notes))
    table = _write(_join(pieces), entries, out, notes, failures)
    return Outcome(table, failures, scanner.analysed, scanner.skipped, tuple(notes))


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return jobs.data_files(path) + [
        file for sub in jobs.subfolders(path) for file in _files_in(sub)
    ]


class _Scanner:
    """Analyses stretches in turn. The latest quiet one is the ambient reference."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.settings, self.folder = settings, folder
        self.arguments = settings.analysis_arguments()
        self.loader = archive.Loader(settings.read)
        self.calm: archive.Stretch | None = None
        self.calm_recording: Recording | None = None
        self.analysed = self.skipped = 0

    def visit(self, stretch: archive.Stretch) -> dict[str, Any]:
        if self.calm and stretch.start_s - self.calm.end_s > _STALE_S:
            self.calm = self.calm_recording = None
        key = self.settings.key(stretch.identity(), self.calm and self.calm.identity())
        path, recording = self.folder / f"stretch-{key}.json", None
        if state := jobs.read_state(path):
            self.skipped += 1
        else:
            if self.calm and self.calm_recording is None:
                self.calm_recording = _calm_part(self.loader.load(self.calm))
            recording = self.loader.load(stretch)
            result = self._analyze(recording)
            state = {
                "format": jobs.STATE_FORMAT,
                "pieces": _pieces(result, stretch),
                "warnings": [f"From {_moment(stretch)}: {note}" for note in result.warnings],
            }
            write_json(path, state)
            self.analysed += 1
        if not state["pieces"] and stretch.end_s - stretch.start_s >= _AMBIENT_S:
            self.calm, self.calm_recording = stretch, recording and _calm_part(recording)
        return state

    def _analyze(self, recording: Recording) -> Result:
        if self.arguments["ambient"] or self.calm_recording is None:
            return analyze(recording, **self.arguments)
        try:
            arguments: dict[str, Any] = self.arguments | {"ambient": self.calm_recording}
            return analyze(recording, **arguments)
        except InputError:  # the channels or the rate have changed; any other cause comes again
            return analyze(recording, **self.arguments)


def _calm_part(recording: Recording) -> Recording:
    """A copy of a quiet stretch's end, less the overlap, where an oscillation may have begun."""
    span = slice(
        -round((_AMBIENT_S + _OVERLAP_S) * recording.fs), -round(_OVERLAP_S * recording.fs)
    )
    p, q, v, theta = (
        x[:, span].copy() for x in (recording.p, recording.q, recording.v, recording.theta)
    )
    return replace(recording, p=p, q=q, v=v, theta=theta, _lone_voltages=None)


def _moment(stretch: archive.Stretch) -> str:
    if stretch.entries[0].dated:
        return f"{archive.EPOCH + timedelta(seconds=stretch.start_s):%Y-%m-%d %H:%M:%S}"
    return f"{stretch.start_s:.0f} s"


def _pieces(result: Result, stretch: archive.Stretch) -> list[dict[str, Any]]:
    return [
        component_row(component._to_dict())
        | {
            "start_s": stretch.start_s + component.start_s,
            "end_s": stretch.start_s + component.end_s,
            "harmonics": len(wording.harmonics_of(result, index)),
            "source": component.sources[0]._phrase() if component.sources else "not known",
            "times": (stretch.start_s + component.ridge.times[::8]).round(1).tolist(),
            "freqs": component.ridge.freqs[::8].round(4).tolist(),
        }
        for index, component in wording.fundamentals(result)
    ]


def _join(pieces: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Join pieces that meet in time and frequency into events. The longest names the source."""
    groups: list[list[dict[str, Any]]] = []
    for piece in sorted(pieces, key=lambda piece: piece["start_s"]):
        for group in groups:
            latest = max(group, key=lambda member: member["end_s"])
            if piece["start_s"] < latest["end_s"] + DROPOUT_S:
                shared = np.linspace(piece["start_s"], min(piece["end_s"], latest["end_s"]), 9)
                one, other = (np.interp(shared, p["times"], p["freqs"]) for p in (piece, latest))
                if np.median(np.abs(one - other)) < _SAME_HZ:
                    group.append(piece)
                    break
        else:
            groups.append([piece])
    return [
        max(group, key=lambda piece: piece["end_s"] - piece["start_s"])
        | {name: min(piece[name] for piece in group) for name in ("start_s", "lowest_hz")}
        | {
            name: max(piece[name] for piece in group)
            for name in (
                "end_s",
                "highest_hz",
                "significance",
                "amplitude_mw",
                "amplitude_mvar",
                "harmonics",
            )
        }
        for group in groups
    ]


def _write(
    events: list[dict[str, Any]],
    entries: list[archive.Entry],
    out: Path,
    notes: list[str],
    failures: dict[str, str],
) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for event in events:
        event["file"] = next(
            e for e in reversed(entries) if e.start_s <= event["start_s"] + 0.1
        ).path.name
        for edge in ("start", "end"):
            seconds = event[f"{edge}_s"]
            event[edge] = (
                archive.EPOCH + timedelta(seconds=round(seconds, 1)) if entries[0].dated else None
            )
            event[f"{edge}_s"] = round(seconds - entries[0].start_s, 1)
        when = (
            f"{event['start']:%Y-%m-%d %H:%M:%S}" if event["start"] else f"{event['start_s']:.0f} s"
        )
        text = (
            f"{event['frequency_hz']:.3g} Hz for {event['end_s'] - event['start_s']:.0f} s, "
            f"with swings of \N{PLUS-MINUS SIGN}{wording.size_text(event['amplitude_mw'])} MW. "
            f"Source: {event['source']}"
            + (f", with {event['confidence']} confidence." if event["confidence"] else ".")
        )
        rows.append({"name": f"{when} ({event['file']})", "text": text})
    texts = dict.fromkeys(
        ("bus", "beyond", "area", "asset", "control", "confidence", "file"), "string"
    )
    types = dict.fromkeys(_COLUMNS, "float64") | texts | {"harmonics": "int64"}
    table = pd.DataFrame(events, columns=_COLUMNS)
    table = table.astype(types | dict.fromkeys(("start", "end"), "datetime64[ms]"))
    write_csv(out / "events.csv", table)
    with replacing(out / "events.parquet") as scratch:
        table.attrs["format"] = jobs.STATE_FORMAT
        table.to_parquet(scratch, index=False)
    write_text(out / "warnings.txt", "".join(f"{note}\n" for note in notes))
    rows += [{"name": name, "text": text, "failed": True} for name, text in failures.items()]
    hours = sum(entry.end_s - entry.start_s for entry in entries) / 3600
    lead = f"Oscillations found in {hours:.1f} hours of {len(entries)} files: {len(events)}."
    shown = notes[:100] + ["The rest are in warnings.txt."] * (len(notes) > 100)
    write_text(out / "index.html", index_html("Scan of an archive", lead, rows, shown))
    return table
