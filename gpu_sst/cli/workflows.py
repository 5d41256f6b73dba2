"""Commands for many files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_sst

from . import flags
from .printing import complain, say, show_table

if TYPE_CHECKING:
    from ..workflows.outcome import Outcome

Inputs = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders of them.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="Where results go. A rerun resumes.")]
_SHOWN = 30


# A scan finds its own quiet times, and its table has no place for band-pass rates.
@flags.analysis_flags(without=("detector", "quiet", "cross_check"))
def scan(
    paths: Inputs,
    out: Folder,
    chunk_s: Annotated[float, typer.Option(metavar="S", help="Analysed at a time.")] = 600.0,
    **options: Any,
) -> None:
    """Turn a long archive of consecutive files into a list of events."""
    outcome = gpu_sst.scan(paths, out, chunk_s=chunk_s, progress=True, **options)
    if outcome.warnings:
        complain(
            "warning", f"{len(outcome.warnings)} repairs and gaps are in {out / 'warnings.txt'}"
        )
    _finish(outcome, ["file", "start_s", "end_s"], "stretches", out / "events.csv")


@flags.analysis_flags()
def batch(
    paths: Inputs,
    out: Folder,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on Dask.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes.")] = None,
    reports: Annotated[bool, typer.Option("--reports", help="Write each report.html.")] = False,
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
    if len(shown):
        show_table(columns, shown.where(shown.notna(), None).itertuples(index=False))
    say(
        f"Analysed {outcome.analysed} {unit}, skipped {outcome.skipped} finished earlier, "
        f"{len(outcome.failures)} failed. All {len(outcome.table)} rows are in {table}"
    )
    if outcome.unconfirmed is not None:
        where = table.with_name("unconfirmed.csv")
        say(f"{outcome.searched} {len(outcome.unconfirmed)} unconfirmed lines are in {where}")
    for path, reason in outcome.failures.items():
        complain("error", f"{path}: {reason}")
    if outcome.failures:
        raise typer.Exit(1)
