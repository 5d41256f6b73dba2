"""A long archive to a list of events, a stretch at a time."""

import math
from datetime import timedelta
from pathlib import Path
from typing import Any, Unpack

from ..analysis import analyze
from ..detection.rules import DYING_AWAY, FREE_DECAY
from ..detection.scales import lowest_hz
from ..errors import InputError, require_flag, require_positive
from ..notes import Note, loaded_notes, stored_notes
from ..output import make_folder, write_json
from ..readers.reading import Paths, as_paths
from ..recordings.recording import Recording
from ..results.result import Result
from . import archive, events, jobs
from .outcome import Outcome
from .scan_output import write_scan
from .settings import Settings, WorkflowOptions

_OVERLAP_S = 120.0  # so that an oscillation near a border is seen whole, with its lead-in
# Slow lines and weak ones need more than a chunk, so a second pass takes this many at a time, with
# this share of overlap: by default an hour, and nine cycles of the lowest frequency.
_LONG_CHUNKS, _LONG_OVERLAP = 6, 0.25
# Samples of all channels in such a stretch, unless a chunk has more. An hour of 70 branches at 30
# samples/s fits, in about 300 MB. A larger grid is decimated.
_LONG_SAMPLES = 32_000_000
# The paper's detector needs ambient noise: this much of the latest quiet stretch, if no older.
_AMBIENT_S, _STALE_S = 240.0, 3600.0
_SHORTEST_S = {"paper": 30.0, "calibrated": 1.0}  # of a run of files; less holds no oscillation


def scan(
    paths: Paths,
    out: str | Path,
    *,
    chunk_s: float = 600.0,
    progress: bool = False,
    **options: Unpack[WorkflowOptions],
) -> Outcome:
    """List the oscillations in consecutive files. A rerun analyses only what is new or changed.

    Overlapping stretches are analysed by the method of [1]_, and then six of them at a time,
    for slow lines and weak ones. An oscillation that crosses a border is joined into one row.

    Parameters
    ----------
    paths : path, or list of paths
        Files, or folders of them, in any order.
    out : path
        Gets events.csv, events.parquet, unconfirmed.csv, warnings.txt and index.html.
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
    notes = [note for state in states.values() for note in loaded_notes(state)]
    entries = archive.arrange(states, notes)
    scanner, pieces, bands = _Scanner(settings, folder, chunk_s), [], []
    runs = archive.unbroken_runs(entries, _SHORTEST_S[settings.options["detector"]], notes)
    stretches = [stretch for run in runs for stretch in scanner.stretches(run)]
    with jobs.progress_bar("Stretches", len(stretches), progress) as step:
        for stretch in stretches:
            where = f"{stretch.entries[0].path} from {stretch.start_s - entries[0].start_s:.0f} s"
            try:
                state = scanner.visit(stretch)
                # The stretch before has seen how a swing began that only dies away in this one.
                opens = any(stretch.start_s == run.start_s for run in runs)
                pieces += [p for p in state["pieces"] if opens or not _only_fades(p, stretch)]
                notes += loaded_notes(state)
                bands.append(state["band_hz"])
            except Exception as error:
                failures[where] = jobs.reason(error)
            step()
    notes = list(dict.fromkeys(notes))
    table, unconfirmed, searched = write_scan(
        out, *events.join(pieces), bands, entries, notes, failures
    )
    return Outcome(
        table, failures, scanner.analysed, scanner.skipped, tuple(notes), unconfirmed, searched
    )


def _only_fades(piece: dict[str, Any], stretch: archive.Stretch) -> bool:
    cut_off = piece["start_s"] < stretch.start_s + 1 / piece["frequency_hz"]
    return bool(piece.get("code") in ((DYING_AWAY, FREE_DECAY) if cut_off else (DYING_AWAY,)))


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return jobs.data_files(path) + [
        file for sub in jobs.subfolders(path) for file in _files_in(sub)
    ]


class _Scanner:
    """Analyses stretches in turn, and keeps what each gave."""

    def __init__(self, settings: Settings, folder: Path, chunk_s: float) -> None:
        self.settings, self.folder, self.chunk_s = settings, folder, chunk_s
        self.arguments = settings.analysis_arguments()
        self.as_printed = self.arguments["detector"] == "paper"
        if not self.as_printed:
            self.arguments["false_alarms_per_hour"] /= 2  # for each pass
        self.loader = archive.Loader(settings.read)
        self.calm: archive.Stretch | None = None
        self.calm_recording: Recording | None = None
        self.analysed = self.skipped = 0

    def stretches(self, run: archive.Stretch) -> list[archive.Stretch]:
        chunks, long_s = (
            archive.stretches(run, self.chunk_s, _OVERLAP_S),
            _LONG_CHUNKS * self.chunk_s,
        )
        if len(chunks) == 1 or self.as_printed:
            return chunks
        return chunks + archive.stretches(run, long_s, _LONG_OVERLAP * long_s)

    def visit(self, stretch: archive.Stretch) -> dict[str, Any]:
        if self.calm and stretch.start_s - self.calm.end_s > _STALE_S:
            self.calm = self.calm_recording = None
        long = stretch.end_s - stretch.start_s > self.chunk_s + 1e-3
        key = self.settings.key(
            stretch.identity(), self.calm and self.calm.identity(), long and self.chunk_s
        )
        path, recording = self.folder / f"stretch-{key}.json", None
        if state := jobs.read_state(path):
            self.skipped += 1
        else:
            if self.calm and self.calm_recording is None:
                self.calm_recording = _calm_part(self.loader.load(self.calm))
            if long:
                state = self._long_state(stretch, key)
            else:
                recording = self.loader.load(stretch)
                state = _state(self._analyze(recording), stretch, key, long)
            write_json(path, state)
            self.analysed += 1
        if (
            self.as_printed
            and not state["pieces"]
            and stretch.end_s - stretch.start_s >= _AMBIENT_S
        ):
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

    def _long_state(self, stretch: archive.Stretch, key: str) -> dict[str, Any]:
        """Only what lasts too long for the chunks' overlap, since they have seen the rest."""
        recording = self.loader.load_long(stretch, self.chunk_s, _LONG_SAMPLES)
        arguments, notes = dict(self.arguments), []
        if recording.fs < stretch.entries[0].fs:
            low, high = arguments["band"] or (lowest_hz(recording.fs), math.inf)
            high = min(high, recording._top_hz)
            arguments |= {"band": (low, high), "ambient": None}
            notes.append(
                Note(
                    "band-reduced",
                    f"Above {high:.3g} Hz, lines too weak to show in {self.chunk_s:g} s were not "
                    "sought: longer stretches of so many branches are decimated. Raise chunk_s for "
                    "them.",
                )
            )
            if low >= high:
                empty = {"format": jobs.STATE_FORMAT, "pieces": [], "band_hz": []}
                return empty | stored_notes(notes)
        state = _state(analyze(recording, **arguments), stretch, key, long=True)
        pieces = [p for p in state["pieces"] if max(b - a for a, b in p["spans"]) > _OVERLAP_S]
        if pieces:  # with none, its warnings would only repeat the chunks' repairs
            notes += loaded_notes(state)
        return state | {"pieces": pieces} | stored_notes(notes)


def _state(result: Result, stretch: archive.Stretch, key: str, long: bool) -> dict[str, Any]:
    return {
        "format": jobs.STATE_FORMAT,
        "pieces": events.pieces_of(result, stretch.start_s, key, long),
        "band_hz": result.searched["band_hz"],
        **stored_notes([Note(n.code, f"From {_moment(stretch)}: {n}") for n in result.warnings]),
    }


def _calm_part(recording: Recording) -> Recording:
    """A copy of a quiet stretch's end, less the overlap, where an oscillation may have begun."""
    end_s = recording.duration_s - _OVERLAP_S
    return recording.crop(max(end_s - _AMBIENT_S, 0), end_s).pick(recording._searched_names)


def _moment(stretch: archive.Stretch) -> str:
    if stretch.entries[0].dated:
        return f"{archive.EPOCH + timedelta(seconds=stretch.start_s):%Y-%m-%d %H:%M:%S}"
    return f"{stretch.start_s:.0f} s"
