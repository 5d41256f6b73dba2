"""The four text files of the 2021 IEEE-NASPI Oscillation Source Location Contest."""

import re

import numpy as np

from ...errors import InputError, listed
from ...notes import Note
from ..channel import Block, Channel
from .header import find_row

LAYOUT = "contest text"
_FILES = {"BusVolMag": "vm", "BusVolAng": "va", "LinCurMag": "im", "LinCurAng": "ia"}
_NAME = re.compile(r"'?(\d+)\s*\|[^|]*(\|\s*\d+\s*\|[^|]*\|[^|]*)?")


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    row = find_row(header, _NAME.fullmatch)
    if row is None:
        return None
    quantity = next((q for stem, q in _FILES.items() if stem.lower() in name.lower()), None)
    if quantity is None:
        raise InputError(
            f"{name} is laid out like a contest file, where only the file's name tells magnitudes "
            f"from angles. Name it as one of {listed(_FILES)}."
        )
    unit, channels = "pu" if quantity.endswith("m") else "deg", []
    for cell in header[row]:
        label = "|".join(" ".join(part.split()) for part in cell.strip("'").split("|"))
        if match := _NAME.fullmatch(cell):
            channels.append(Channel(f"{label} {quantity.upper()}", quantity, match[1], label, unit))
        else:
            channels.append(Channel(label))
    return channels


def common_span(blocks: list[Block], notes: list[Note]) -> list[Block]:
    """Check that a contest event has all four files, and cut them to the shortest."""
    own = [block for block in blocks if block.layout == LAYOUT]
    if not own:
        return blocks
    found = {channel.quantity for block in own for channel, _ in block.columns}
    if missing := [stem for stem, quantity in _FILES.items() if quantity not in found]:
        raise InputError(
            f"This contest event lacks {listed(missing)}. Give the folder with all four files."
        )
    ends = [np.nanmax(block.seconds, initial=-np.inf) for block in own]
    if len(own) == len(_FILES) and max(ends) - min(ends) > 0.5:
        notes.append(
            Note(
                "rows-dropped",
                f"{own[int(np.argmin(ends))].file} ends at {min(ends):.1f} s and the others at up "
                f"to {max(ends):.1f} s. It is cut short, and the rest was left out.",
            )
        )
        for block in own:
            keep = ~(block.seconds > min(ends) + 1e-3)
            block.seconds = block.seconds[keep]
            block.columns = [(channel, values[keep]) for channel, values in block.columns]
    return blocks
