"""A result as data frames."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np
import pandas as pd

from ..results.component import ChannelSwing, Component
from ..results.modes import Mode, Ringdown
from ..results.result import Result
from .rows import COMPONENT_COLUMNS, UNCONFIRMED_COLUMNS, component_row, unconfirmed_row

_MODE_COLUMNS = [
    "frequency_hz", "damping", "damping_low", "damping_high", "status", "start_s", "end_s",
    "channel", "unit", "amplitude",
]  # fmt: skip
_SERIES_BRANCHES = 10  # for each component; the saved arrays hold all


def components_frame(result: Result) -> pd.DataFrame:
    rows = [component_row(component._to_dict()) for component in result.components]
    frame = pd.DataFrame(rows, columns=COMPONENT_COLUMNS)
    frame = frame.astype({"harmonic_of": "Int64", "harmonic_order": "Int64"})
    return frame.rename_axis("component")


def channels_frame(result: Result) -> pd.DataFrame:
    rows = [(i, *vars(x).values()) for i, c in enumerate(result.components) for x in c.channels]
    return pd.DataFrame(rows, columns=["component", *(item.name for item in fields(ChannelSwing))])


def unconfirmed_frame(result: Result) -> pd.DataFrame:
    return pd.DataFrame(map(unconfirmed_row, result.unconfirmed), columns=UNCONFIRMED_COLUMNS)


def modes_frame(modes: Iterable[Mode]) -> pd.DataFrame:
    rows = [
        (m.frequency_hz, m.damping, *m.damping_range, m.status, m.start_s, m.end_s, *largest)
        for m in modes
        for largest in [astuple(m.channels[0])[:3]]
    ]
    return pd.DataFrame(rows, columns=_MODE_COLUMNS)


def ringdowns_frame(ringdowns: Sequence[Ringdown]) -> pd.DataFrame:
    """A row for each mode of each ringdown."""
    rows = [(r.time_s, r.severity, r.peak_mw) for r in ringdowns for _ in r.modes]
    own = pd.DataFrame(rows, columns=["time_s", "severity", "peak_mw"])
    return own.join(modes_frame(mode for r in ringdowns for mode in r.modes))


def branches_frame(result: Result) -> pd.DataFrame:
    columns = [
        "component",
        "name",
        "energy_rate",
        "amplitude_mw",
        "amplitude_mvar",
        "band_pass_rate",
    ]
    rows = [(i, *vars(b).values()) for i, c in enumerate(result.components) for b in c.branches]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:], float))


def ridges_frame(result: Result) -> pd.DataFrame:
    parts = [(i, c.ridge.times, c.ridge.freqs) for i, c in enumerate(result.components)]
    return _stacked(["component", "time_s", "frequency_hz"], parts)


def energy_frame(result: Result) -> pd.DataFrame:
    parts = [(i, name, c.ridge.times, c.energy(name)) for i, c, name in _leading(result)]
    return _stacked(["component", "branch", "time_s", "energy_mw_rad"], parts)


def waveforms_frame(result: Result) -> pd.DataFrame:
    parts = [(i, name, *vars(c.waveforms(name)).values()) for i, c, name in _leading(result)]
    columns = ["component", "branch", "time_s", "p_mw", "q_mvar", "v_relative", "theta_rad"]
    return _stacked(columns, parts).round(7)


def _leading(result: Result) -> list[tuple[int, Component, str]]:
    return [
        (index, component, branch.name)
        for index, component in enumerate(result.components)
        for branch in component.branches[: _SERIES_BRANCHES if component.harmonic_of is None else 1]
    ]


def _stacked(columns: list[str], parts: list[Any]) -> pd.DataFrame:
    frames = [pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts]
    return (
        pd.concat(frames) if frames else pd.DataFrame(np.empty((0, len(columns))), columns=columns)
    )
