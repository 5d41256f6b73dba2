"""Noise that the user vouches for: a quiet interval, or a separate recording."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, listed
from ..options import Options
from ..recordings.cleaning import Signals, clean
from ..recordings.recording import Recording

_SHORTEST_S = 10.0


@dataclass(frozen=True)
class Ambient:
    """Powers with only noise in them, at the rate and in the rows of ``Signals``."""

    powers: np.ndarray
    present: np.ndarray


def known_ambient(signals: Signals, other: Recording | None, options: Options) -> Ambient | None:
    if other is not None and options.quiet:
        raise InputError("Give a quiet interval or an ambient recording, not both.")
    if options.quiet:
        start, end = options.quiet
        if min(end, signals.end_s) - start < _SHORTEST_S:
            raise InputError(
                f"quiet={options.quiet} covers less than {_SHORTEST_S:g} s of this record of "
                f"{signals.end_s:.0f} s. Give a longer interval, in seconds from the first sample."
            )
        span = slice(round(start * signals.fs), round(end * signals.fs))
        return Ambient(signals.powers[:, span], signals.present[:, span])
    if other is None:
        return None
    quiet = clean(other, signals.band, [])
    if quiet.fs != signals.fs or quiet.end_s < 3 * _SHORTEST_S:
        raise InputError(
            f"The ambient recording must last {3 * _SHORTEST_S:g} s or more, at the event's sample "
            f"rate. It has {other.duration_s:.0f} s at {other.fs:g} samples/s."
        )
    rows = {terminal.name: row for row, terminal in enumerate(quiet.terminals)}
    if missing := [t.name for t in signals.terminals if t.name not in rows]:
        raise InputError(
            f"The ambient recording has no usable {listed(missing)}. Give one with the event's "
            "branches, or leave those out with a channel map."
        )
    order = np.array([rows[terminal.name] for terminal in signals.terminals])
    return Ambient(quiet.powers[np.r_[order, order + len(rows)]], quiet.present[order])
