"""Follows each natural mode from one window to the next."""

from collections.abc import Sequence

import numpy as np

from ..modes.mode import ALIKE
from ..series import modal_assurance
from .modes import Mode

_SAME_MODE = 0.04  # of its frequency, from one window to the next


def followed(modes: Sequence[Mode]) -> list[list[Mode]]:
    """Each mode through the windows, by its frequency and then by its shape."""
    tracks: list[list[Mode]] = []
    for mode in modes:
        near = [
            track
            for track in tracks
            if track[-1].start_s < mode.start_s
            and abs(track[-1].frequency_hz / mode.frequency_hz - 1) < _SAME_MODE
            and _assurance(track[-1], mode) > ALIKE
        ]
        if near:
            max(near, key=lambda track: _assurance(track[-1], mode)).append(mode)
        else:
            tracks.append([mode])
    return tracks


def shape_in(mode: Mode, unit: str) -> dict[str, complex]:
    own = (channel for channel in mode.channels if channel.unit == unit)
    return {c.name: c.amplitude * np.exp(1j * np.radians(c.phase_deg)) for c in own}


def _assurance(one: Mode, other: Mode) -> float:
    """The modal assurance criterion, in the first one's first unit."""
    a, b = (shape_in(mode, one.channels[0].unit) for mode in (one, other))
    return modal_assurance(*np.array([(a.get(name, 0), b.get(name, 0)) for name in a | b]).T)
