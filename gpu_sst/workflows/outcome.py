"""What a scan or a batch returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..notes import Note

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a scan or a batch found.

    Attributes
    ----------
    table : DataFrame
        A row for each occurrence, as written to events.csv or summary.csv. A batch also has a row
        for each event that is quiet or failed.
    failures : dict
        The reason, by path, for each input that could not be analysed.
    analysed, skipped : int
        Events or chunks analysed now, and found finished by an earlier run.
    warnings : tuple of str
        A scan's repairs and gaps. A batch keeps them in each event's result.
    unconfirmed : DataFrame or None
        A scan's lines that stand out but are not alarms. A batch counts them in its table.
    searched : str
        The band that a scan searched, in words.
    catalogue, modes : DataFrame or None
        A scan's catalogue.csv and modes.csv.

    Examples
    --------
    >>> import gpu_sst
    >>> outcome = gpu_sst.batch("nowhere.csv", "out")
    >>> outcome.analysed, len(outcome.failures), list(outcome.table.status)
    (0, 1, ['failed'])
    """

    table: "pd.DataFrame"
    failures: dict[str, str]
    analysed: int
    skipped: int
    warnings: tuple[Note, ...] = ()
    unconfirmed: "pd.DataFrame | None" = None
    searched: str = ""
    catalogue: "pd.DataFrame | None" = None
    modes: "pd.DataFrame | None" = None
