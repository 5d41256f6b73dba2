"""Noise that the user vouches for: a quiet interval, or a separate recording."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, listed
from ..options import Options
from ..recordings.cleaning import clean
from ..recordings.recording import Recording
from ..recordings.signals import Signals
from ..transforms.rows import operations_on

_SHORTEST_S = 10.0  # a few cycles of the usual modes
_SHORTEST_RECORD_S = 30.0  # the paper's lead-in


@dataclass(frozen=True)
class Ambient:
    """Signals with only noise in them, at the rate and in the rows of ``Signals``."""

    values: np.ndarray
    recorded: np.ndarray  # false in long gaps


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
        return Ambient(signals.values[:, span], signals.recorded(range(len(signals.values)), span))
    if other is None:
        return None
    quiet = clean(other, signals.band, [], operations=operations_on(signals.held))
    if quiet.fs != signals.fs or quiet.end_s < _SHORTEST_RECORD_S:
        raise InputError(
            f"The ambient recording must last {_SHORTEST_RECORD_S:g} s or more, at the event's "
            f"sample rate. It has {other.duration_s:.0f} s at {other.fs:g} samples/s."
        )
    rows = {(channel.name, channel.unit): row for row, channel in enumerate(quiet.channels)}
    order = np.array([rows.get((channel.name, channel.unit), -1) for channel in signals.channels])
    # Beside powers, other rows may be missing or go by another name. They are then not compared.
    needed = order[signals.main_rows]
    lacking = (signals.channels[row].name for row in np.flatnonzero(needed < 0))
    if missing := list(dict.fromkeys(lacking)):
        raise InputError(
            f"The ambient recording has no usable {listed(missing)}. Give one with the event's "
            "branches, or leave those out with a channel map."
        )
    return Ambient(quiet.values[order], quiet.recorded(order, slice(None)) & (order >= 0)[:, None])
