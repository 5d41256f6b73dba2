"""A long archive to its occurrences, their catalogue and a page of findings."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from ...errors import InputError, reason, require_count, require_flag, require_positive
from ...output import make_folder
from ...readers.archive.index import Archive, arrange
from ...readers.archive.storage import list_files
from ...readers.reading import Paths, as_paths
from ...severity import rank
from .. import executors, jobs
from ..outcome import Outcome
from ..settings import Settings, WorkflowOptions
from ..worker_pools import make_pools, workers_that_fit
from . import plan
from .indexing import index_files
from .state import STALE_S, Gathered, finished, state_path

if TYPE_CHECKING:
    from .findings import Findings

T = TypeVar("T")


def scan(
    paths: Paths,
    out: str | Path,
    *,
    chunk_s: float = 600.0,
    scheduler: str | None = None,
    workers: int | None = None,
    known: str | Path | None = None,
    reports: bool = False,
    progress: bool = False,
    **options: Unpack[WorkflowOptions],
) -> Outcome:
    """List the oscillations in an archive. A rerun analyses only what is new or changed.

    About an hour at a time is analysed by the method of [1]_. If that has too many samples, its
    chunks are, and the hour is decimated for slow lines, weak ones and the natural modes.

    Parameters
    ----------
    paths : path, or list of paths
        Files, or folders of them, in any order: wide or long tables, a file or a folder for each
        PMU, or partitions. A text such as ``s3://bucket/folder`` names another file system.
    out : path
        Gets index.html, the tables as CSV, events.parquet and warnings.txt.
    chunk_s : float
        The seconds read at a time, and in a wide area analysed at a time; at least 240.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers see the same paths.
    workers : int, optional
        Local processes. By default one for each core, as far as memory allows; or for each GPU.
    known : path, optional
        An earlier scan's catalogue.csv, against which lines are ``new``, ``known`` or ``grown``.
    reports : bool
        Write a report for each occurrence above faint.
    progress : bool
        Show a progress bar on standard error.
    **options
        The keywords of ``gpu_sst.read`` and ``gpu_sst.analyze``, with ``ambient`` as a path.
        A scan finds its own quiet times, so it takes no ``quiet``.

    Returns
    -------
    Outcome
        Its ``table`` has a row for each occurrence, and its ``catalogue`` for each source and
        frequency. A file that cannot be read is in its ``failures``, and costs no other.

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
    if require_positive("chunk_s", chunk_s) < 2 * plan.OVERLAP_S:
        raise InputError(f"chunk_s must be at least {2 * plan.OVERLAP_S:g} s, not {chunk_s:g}.")
    if options.get("quiet"):
        raise InputError("A scan finds its own quiet times. Leave quiet out, or give ambient.")
    reports, progress = require_flag("reports", reports), require_flag("progress", progress)
    workers = None if workers is None else require_count("workers", workers)
    out, settings = Path(os.path.abspath(out)), Settings(options, local=scheduler is None)
    earlier = []
    if known is not None:
        from ..known import read_known

        earlier = read_known(known)
    files = list_files(as_paths(paths, os.fspath), out)
    job = _Job(out, settings, float(chunk_s), scheduler, workers, progress)
    make_folder(job.folder)

    found = Gathered([], {})
    contents = index_files(files, settings, job.folder, job.run_plainly, found.failures, progress)
    archive = arrange(contents, settings.reading(), found.notes, found.failures)
    analysed, skipped = job.survey(archive, found)

    # The workers have not had to wait for these imports.
    from .findings import find
    from .review import write_review
    from .tables import write_tables

    findings = find(archive, found, earlier)
    if reports:
        job.report(findings)
    tables = write_tables(out, findings)
    write_review(
        out, findings, len(contents), known is not None, settings.options["damping_levels"]
    )
    return Outcome(
        tables["events"], findings.failures, analysed, skipped, tuple(findings.notes),
        tables["unconfirmed"], findings.searched, tables["catalogue"], tables["modes"],
    )  # fmt: skip


def _survey_share(share: plan.Share, **arguments: Any) -> None:
    """Only the process that analyses waits for the detector's imports."""
    from .survey import survey_share

    survey_share(share, **arguments)


@dataclass(frozen=True)
class _Job:
    """Deals a scan's work out."""

    out: Path
    settings: Settings
    chunk_s: float
    scheduler: str | None
    workers: int | None
    progress: bool

    @property
    def folder(self) -> Path:
        return self.out / "state"

    def run_plainly(self, work: Callable[[T], Any], tasks: Sequence[T]) -> executors.Answers[T]:
        """For work that needs no GPU, and little memory."""
        pool = executors.WorkerPool(work, self.workers or workers_that_fit(0))
        return executors.run(work, tasks, self.scheduler, lambda: [pool])

    def _pools(self, work: Callable[..., Any], values: float) -> list[executors.WorkerPool]:
        """For analyses of chunks of so many values."""
        return make_pools(work, self.settings, values, self.workers, workers_that_fit(values))

    def _run(
        self, label: str, work: Callable[..., Any], tasks: Sequence[T], values: float
    ) -> list[tuple[T, str]]:
        """The tasks that failed, and why."""
        work, failed = partial(work, settings=self.settings.prepared()), []
        answers = executors.run(work, tasks, self.scheduler, partial(self._pools, work, values))
        with closing(answers), jobs.progress_bar(label, len(tasks), self.progress) as step:
            for task, answer in answers:
                if isinstance(answer, Exception):
                    failed.append((task, reason(answer)))
                step()
                import_module(".tables", __package__)  # pandas, while the last workers finish
        return failed

    def survey(self, archive: Archive, found: Gathered) -> tuple[int, int]:
        """How many chunks were analysed now, and how many before."""
        key, is_paper = self.settings.key(), self.settings.is_paper
        stretches = [
            stretch
            for run in archive.runs
            for stretch in plan.plan(archive, run, self.chunk_s, key, not is_paper)
        ]
        for k in range(1, len(stretches) * is_paper):  # each depends on the quiet ones before it
            stretches[k] = replace(
                stretches[k], key=jobs.digest([s.key for s in stretches[k - 1 : k + 1]])
            )
        todo, lost = [s for s in stretches if not finished(self.folder, s)], []
        if todo:
            values = max(archive.values_in(stretch.chunks[0]) for stretch in todo)
            if is_paper:
                start_s = todo[0].span.start - STALE_S
                shares = [plan.share_of(archive, [s for s in stretches if s.span.end >= start_s])]
            else:
                shares = plan.shares(archive, todo, self._seats(values))
            work = partial(_survey_share, folder=self.folder)
            for share, why in self._run("Shares", work, shares, values):
                lost += (own := [s for s in share.stretches if not finished(self.folder, s)])
                found.failures |= {archive.place(stretch.own.start): why for stretch in own}
        states = (jobs.read_state(state_path(self.folder, stretch)) for stretch in stretches)
        found.add(filter(None, states))
        whole, due, failed = (
            sum(len(s.own_chunks) for s in own) for own in (stretches, todo, lost)
        )
        return due - failed, whole - due

    def _seats(self, values: float) -> int:
        """How many tasks run at once."""
        if self.scheduler:
            return executors.threads_on_dask(self.scheduler)
        return sum(pool.workers for pool in self._pools(_survey_share, values))

    def report(self, found: "Findings") -> None:
        """Gives each occurrence above faint its ``report``. Those of the same time share one."""
        from .reports import report_task, write_report

        key = self.settings.key()
        told = [piece for piece in found.events + found.lines if rank(piece["severity"])]
        tasks = [report_task(piece, found.archive, self.chunk_s, key, self.out) for piece in told]
        if todo := list({task.folder: task for task in tasks if not task.is_done}.values()):
            values = max(task.archive.values_in(task.stretch.chunks[0]) for task in todo)
            for task, why in self._run("Reports", write_report, todo, values):
                found.failures[str(task.page)] = why
        for piece, task in zip(told, tasks, strict=True):
            piece["report"] = task.page.relative_to(self.out).as_posix() if task.is_done else None
