"""Finds phasors whose columns hold something else than their headers say."""

import numpy as np

from ...notes import Note
from ..merging.timeline import TimeGrid
from ..merging.wraps import wrap_unit
from .couples import Couple
from .magnitudes import Units, typical

_LOOKED_AT = 300  # samples
_TWO_TURNS = 720.0  # degrees; the angles of one grid lie closer together, even when unwrapped
_FASTEST_STEP = 45.0  # degrees a sample; no grid is so far off its frequency


def misplaced_phasors(
    grid: TimeGrid, couples: list[Couple], units: Units, notes: list[Note]
) -> str | None:
    """Set aside phasors whose magnitude holds an angle, or the reverse. If most do, a refusal."""
    phasors = [c for c in couples if c.polar and not {c.first, c.second} & units.given]
    wrong, before = {}, np.nan
    for couple in (*phasors[-1:], *phasors):
        size, angle = (x[:_LOOKED_AT] for x in couple.halves(grid))
        level = angle[0]
        if np.fmax.reduce(np.abs(size)) <= 361 and (
            2 * np.sum(size < 0) > len(size) or wrap_unit(size) == "deg"
        ):
            wrong[couple] = f"{couple.first} holds values like an angle's"
        elif level > _TWO_TURNS:
            apart = abs(level - before) > _TWO_TURNS and not typical(size) > 360
            if apart or typical(np.diff(angle)) > _FASTEST_STEP:
                wrong[couple] = f"{couple.second} holds values near {level:.6g}, like a magnitude's"
        before = level
    if wrong and 2 * len(wrong) >= len(phasors):
        first = next(couple for couple in phasors if couple in wrong)
        return (
            f"The headers of {grid.files[first.first]} do not fit their columns: {wrong[first]}. "
            "They may be shifted. Correct the header row, or say what each column is in a "
            "channel map."
        )
    for couple, reason in wrong.items():
        units.impossible |= {couple.first, str(couple.second)}
        notes.append(
            Note("channel-left-out", f"Left out {couple.channel.group}'s phasor: {reason}.")
        )
    return None
