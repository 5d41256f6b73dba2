"""Reading files: unpack, recognise, merge in time, pair the columns, form the powers."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, listed, require_flag
from ..recordings.recording import Recording
from .assembly import assemble, mask_flagged
from .channel import Block
from .channel_map import ChannelMap, load_map
from .files import open_files
from .formats import read_blocks, table_blocks
from .pairing import pair_columns
from .tables.containers import frame_table
from .timeline import TimeGrid, merge
from .units import settle_units

if TYPE_CHECKING:
    import pandas as pd

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Reading:
    """What was understood of some files, before any power is formed."""

    label: str
    grid: TimeGrid
    mapping: ChannelMap
    doubts: tuple[str, ...]
    notes: list[str]

    def recording(self) -> Recording:
        if self.doubts:
            raise InputError(
                f"The stations of {listed(self.doubts)} have several different voltages, and the "
                "file does not say which goes with each. Run `gpu-sst inspect PATH --write-map "
                "FILE`, correct vm and va there, and pass it with --channels."
            )
        return assemble(self.grid, self.mapping, self.label, list(self.notes))


def read(
    path: Paths, *, channels: str | Path | None = None, keep_flagged: bool = False
) -> Recording:
    """Read an event from files, whose format is recognised by their content.

    It reads ISO-NE, IEEE-NASPI contest, JSIS, openPDC, openHistorian, SEL, PI, phasor COMTRADE
    and PSS/E exports, as text, .xlsx or Parquet. Any other table needs a channel map.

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
    return understand(path, channels, keep_flagged).recording()


def as_paths(path: Paths) -> list[Path]:
    try:
        paths = [Path(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    except TypeError:
        raise InputError(
            f"Expected a path or a list of paths, not {type(path).__name__}."
        ) from None
    if not paths:
        raise InputError("No path was given. Name a file or a folder.")
    return paths


# Garbled numbers overflow on their way to being refused.
@np.errstate(all="ignore")
def understand(path: Paths, channels: str | Path | None, keep_flagged: bool) -> Reading:
    notes: list[str] = []
    keep_flagged = require_flag("keep_flagged", keep_flagged)
    paths, given = as_paths(path), load_map(channels, notes)
    blocks = read_blocks(open_files(paths, notes), given.encoding, notes)
    label = listed((path.resolve().name for path in paths), 2)
    return _interpret(blocks, given, label, keep_flagged, notes)


def read_frame(frame: "pd.DataFrame", channels: str | Path | None) -> Recording:
    notes: list[str] = []
    blocks = table_blocks(frame_table(frame, "The data frame"), notes)
    return _interpret(blocks, load_map(channels, notes), "data frame", False, notes).recording()


def _interpret(
    blocks: list[Block], given: ChannelMap, label: str, keep_flagged: bool, notes: list[str]
) -> Reading:
    if not any(block.columns for block in blocks):
        raise InputError(f"{label} has no named column besides time. Export it with its header.")
    grid = merge([block for block in blocks if block.columns], notes)
    mask_flagged(grid, keep_flagged, notes)
    mapping = replace(given, units=settle_units(grid, given.units, notes))
    if given.branches:
        return Reading(label, grid, mapping, (), notes)
    if unknown := [name for name, channel in grid.channels.items() if channel.quantity is None]:
        notes.append(f"Columns that were not understood, and not used: {listed(unknown)}.")
    pairing = pair_columns(grid, mapping.units, notes)
    return Reading(label, grid, replace(mapping, branches=pairing.branches), pairing.doubts, notes)
