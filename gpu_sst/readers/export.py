"""A recording as a data frame that the readers turn back into the same recording."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..recordings.recording import Recording
from ..recordings.terminal import Terminal, terminal_from_name
from .formats import describe_header
from .formats.own import TAGS, signal_label, terminal_label


def to_frame(recording: Recording) -> pd.DataFrame:
    """The branches' columns, the voltages of buses with no branch, signals, then terminals."""
    arrays = {"p": recording.p, "q": recording.q, "vm": recording.v, "va": recording.theta}
    columns = {
        f"{name}:{TAGS[quantity]}": values[row]
        for row, name in enumerate(recording.names)
        for quantity, values in arrays.items()
    }
    stated = _not_given_by_name(recording._terminals, list(columns))
    table, parts = recording._table, recording._parts
    for bus, v, theta in zip(table.buses, parts.bus_v, parts.bus_theta, strict=True):
        name = f"Bus {bus}"
        while f"{name}:{TAGS['vm']}" in columns:
            name += " (again)"
        columns |= {f"{name}:{TAGS['vm']}": v, f"{name}:{TAGS['va']}": theta}
        stated.append(Terminal(name, bus))
    for (name, unit), values in zip(table.signals, parts.signals, strict=True):
        columns[signal_label(name, unit)] = values
    columns |= dict.fromkeys(
        map(terminal_label, stated), np.zeros(recording._length, recording.p.dtype)
    )
    index = pd.Index(np.arange(recording._length) / recording.fs, name="Time")
    if recording.start:
        index = recording.start + pd.to_timedelta(index, "s").round("us")
    return pd.DataFrame(columns, index)


def _not_given_by_name(terminals: tuple[Terminal, ...], labels: list[str]) -> list[Terminal]:
    """The terminals that the readers would get wrong from their columns' labels alone."""
    if not labels:
        return []
    try:
        channels = describe_header([labels], "")[1]
    except InputError:  # the names look like another format's
        return list(terminals)
    owners = [terminal for terminal in terminals for _ in TAGS]
    wrong = (
        terminal
        for terminal, channel in zip(owners, channels, strict=True)
        if channel.phase != "+"
        or channel.mark
        or terminal_from_name(channel.group, channel.station) != terminal
    )
    return list(dict.fromkeys(wrong))
