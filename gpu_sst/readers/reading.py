"""Reading files: unpack, recognise, merge in time, interpret the columns, form the powers."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, escaped, listed, require_flag, require_positive
from ..notes import Note
from ..recordings.recording import Recording
from .branches.assembly import assemble
from .branches.channel_map import ChannelMap, load_map
from .branches.interpretation import Interpretation, interpret
from .channel import Block
from .files.unpacking import open_files
from .formats import read_blocks, table_blocks
from .merging.flags import mask_flagged
from .merging.origins import tell_apart, without_wrong_clocks
from .merging.sampling import Timed, put_in_order
from .merging.timeline import TimeGrid, merge
from .tables.containers import frame_table

if TYPE_CHECKING:
    import pandas as pd

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Reading:
    """What was understood of some files, before any power is formed."""

    label: str
    grid: TimeGrid
    meaning: Interpretation
    notes: list[Note]

    # Garbled numbers overflow on their way to being refused.
    @np.errstate(all="ignore")
    def recording(self) -> Recording:
        if self.meaning.refusals:
            raise InputError(self.meaning.refusals[0])
        return assemble(self.grid, self.meaning.mapping, self.label, list(self.notes))


def read(
    path: Paths,
    *,
    channels: str | Path | None = None,
    keep_flagged: bool = False,
    rate: float | None = None,
) -> Recording:
    """Read an event from files, whose format is recognised by their content.

    Any table of times and numbers will do, as text, a workbook or Parquet, and so will phasor
    COMTRADE. Columns whose names are understood become branches, and the rest plain signals.

    Parameters
    ----------
    path : path, or list of paths
        A file, a folder, a .zip or a .gz. Several files of one event are merged, whether they hold
        different PMUs or follow each other in time.
    channels : path, optional
        A channel map, for what the files do not say. ``gpu-sst inspect PATH --write-map FILE``
        writes one to edit.
    keep_flagged : bool
        Use samples that the concentrator flagged invalid.
    rate : float, optional
        Samples per second, for a table with no time. It overrides stamps that do not fit it.

    Returns
    -------
    Recording
        Its ``warnings`` list what was repaired, assumed or dropped.

    Raises
    ------
    InputError
        If the files cannot be read, or only by a guess that could change the answer.

    References
    ----------
    .. [1] P. Gill Estevez, P. Marchi, F. Messina and C. Galarza, "Forced Oscillation Identification
       and Filtering from Multi-Channel Time-Frequency Representation", arXiv:2108.08736. Its
       section IV analyses ISO-NE and contest recordings, and II.E says which quantities the energy
       flow needs.

    Examples
    --------
    >>> import gpu_sst
    >>> gpu_sst.simulate(machines=3).to_dataframe().to_csv("event.csv")
    >>> gpu_sst.read("event.csv")
    <Recording: 12 branches, 90 s at 30 samples/s>
    """
    return understand(path, channels, keep_flagged, rate).recording()


def as_paths(path: Paths, kind: Callable[[Any], Any] = Path) -> list[Any]:
    """Each as that ``kind``. A URL must stay text, since a path has no two slashes in a row."""
    try:
        paths = [kind(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    except TypeError:
        raise InputError(
            f"Expected a path or a list of paths, not {type(path).__name__}."
        ) from None
    if not paths:
        raise InputError("No path was given. Name a file or a folder.")
    return paths


@np.errstate(all="ignore")
def understand(
    path: Paths, channels: str | Path | None, keep_flagged: bool, rate: float | None
) -> Reading:
    notes: list[Note] = []
    keep_flagged, rate = require_flag("keep_flagged", keep_flagged), checked_rate(rate)
    paths, given = as_paths(path), load_map(channels, notes)
    blocks = read_blocks(open_files(paths, notes), given.encoding, rate, notes)
    label = listed((escaped(path.resolve().name) for path in paths), 2)
    return understand_blocks(blocks, given, label, keep_flagged, rate, notes)


@np.errstate(all="ignore")
def read_frame(frame: "pd.DataFrame", channels: str | Path | None, rate: float | None) -> Recording:
    notes: list[Note] = []
    rate = checked_rate(rate)
    blocks = table_blocks(frame_table(frame, "The data frame"), rate, notes)
    return understand_blocks(
        blocks, load_map(channels, notes), "data frame", False, rate, notes
    ).recording()


def checked_rate(rate: float | None) -> float | None:
    return None if rate is None else require_positive("rate", rate)


@np.errstate(all="ignore")
def understand_blocks(
    blocks: list[Block],
    given: ChannelMap,
    label: str,
    keep_flagged: bool,
    rate: float | None,
    notes: list[Note],
) -> Reading:
    timed = [put_in_order(block, rate, notes) for block in blocks if block.columns]
    if not timed:
        raise InputError(f"{label} has no named column besides time. Export it with its header.")
    tell_apart(timed, notes)
    return understand_timed(without_wrong_clocks(timed, notes), given, label, keep_flagged, notes)


def understand_timed(
    timed: list[Timed], given: ChannelMap, label: str, keep_flagged: bool, notes: list[Note]
) -> Reading:
    """Of blocks whose rows are in order, and whose columns have names of their own."""
    grid = merge(timed, notes)
    all_flagged = mask_flagged(grid, keep_flagged, notes)
    meaning = interpret(grid, given, notes)
    if all_flagged:
        meaning = replace(meaning, refusals=(all_flagged,))
    return Reading(label, grid, meaning, notes)
