"""Commands for many files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_sst

from . import flags
from .printing import complain, say, show_table

if TYPE_CHECKING:
    from ..workflows.outcome import Outcome

Inputs = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, or folders of them.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="Where results go. A rerun resumes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on Dask.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes.")]
Reports = Annotated[bool, typer.Option("--reports", help="Write each event's report.html.")]
_SHOWN = 30


# A scan finds its own quiet times, and its table has no place for band-pass rates.
@flags.analysis_flags(without=("detector", "quiet", "cross_check"))
def scan(
    paths: Inputs,
    out: Folder,
    chunk_s: Annotated[float, typer.Option(metavar="S", help="Read at a time.")] = 600.0,
    scheduler: Scheduler = None,
    workers: Workers = None,
    known: Annotated[
        Path | None, typer.Option(metavar="CATALOGUE.csv", help="Mark what is new or has grown.")
    ] = None,
    reports: Reports = False,
    **options: Any,
) -> None:
    """Turn an archive into its events, their catalogue and a page of findings."""
    outcome = gpu_sst.scan(
        paths, out, chunk_s=chunk_s, scheduler=scheduler, workers=workers, known=known,
        reports=reports, progress=True, **options,
    )  # fmt: skip
    if outcome.warnings:
        complain(
            "warning", f"{len(outcome.warnings)} repairs and gaps are in {out / 'warnings.txt'}"
        )
    when = "start" if outcome.table.start.notna().any() else "start_s"
    _finish(outcome, [when, "active_s"], "chunks", out / "events.csv")


@flags.analysis_flags()
def batch(
    paths: Inputs,
    out: Folder,
    scheduler: Scheduler = None,
    workers: Workers = None,
    reports: Reports = False,
    whole_folders: Annotated[
        bool, typer.Option("--whole-folders", help="Each folder given is one event.")
    ] = False,
    **options: Any,
) -> None:
    """Analyse many events, on all cores or on a cluster."""
    outcome = gpu_sst.batch(
        paths, out, scheduler=scheduler, workers=workers, reports=reports,
        whole_folders=whole_folders, progress=True, **options,
    )  # fmt: skip
    _finish(outcome, ["folder", "status"], "events", out / "summary.csv")


def _finish(outcome: "Outcome", first: list[str], unit: str, table: Path) -> None:
    columns = [*first, "frequency_hz", "severity", "peak_mw", "peak_mvar"]
    columns += [
        "bus",
        *["name"] * bool(outcome.table["name"].notna().any()),
        "beyond",
        "confidence",
    ]
    ranks = outcome.table.severity.map({"major": 0, "minor": 1}).fillna(2).to_numpy()
    shown = outcome.table[columns].iloc[ranks.argsort(kind="stable")[:_SHOWN]].astype(object)
    if "start" in shown:
        shown["start"] = [f"{start.round('s'):%Y-%m-%d %H:%M:%S}" for start in shown.start]
    if len(shown):
        show_table(columns, shown.where(shown.notna(), None).itertuples(index=False))
    say(
        f"Analysed {outcome.analysed} {unit}, skipped {outcome.skipped} finished earlier, "
        f"{len(outcome.failures)} failed. All {len(outcome.table)} rows are in {table}"
    )
    if outcome.unconfirmed is not None:
        where = table.with_name("unconfirmed.csv")
        say(f"{outcome.searched} {len(outcome.unconfirmed)} unconfirmed lines are in {where}")
        say(f"Start with {table.with_name('index.html')}")
    for path, reason in outcome.failures.items():
        complain("error", f"{path}: {reason}")
    if outcome.failures:
        raise typer.Exit(1)
