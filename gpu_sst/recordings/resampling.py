"""A recording at a lower rate, so that an hour of a large grid fits where minutes did."""

from dataclasses import replace

import numpy as np

from .cleaning import TO_RADIANS
from .recording import BusVoltages, Recording

FILTER_STEPS = 10  # the filter reaches this many new samples each way
_MOSTLY_MISSING = 0.9  # of a new sample's weight; shorter gaps are interpolated, as cleaning would


def decimated(recording: Recording, step: int) -> Recording:
    """Every ``step``-th sample, after a filter against aliases. Angles are filtered as phasors."""
    from scipy.signal import resample_poly

    def lowered(rows: np.ndarray) -> np.ndarray:
        known = np.isfinite(rows)
        filled = rows.copy()
        for row, good in zip(filled, known, strict=True):
            if good.any() and not good.all():
                row[~good] = np.interp(np.flatnonzero(~good), np.flatnonzero(good), row[good])
        out = resample_poly(np.nan_to_num(filled), 1, step, axis=1, padtype="line")
        lacking = resample_poly((~known).astype(np.float32), 1, step, axis=1)
        return np.where(lacking > _MOSTLY_MISSING, np.nan, out)

    def angles(theta: np.ndarray) -> np.ndarray:
        return np.arctan2(lowered(np.sin(theta)), lowered(np.cos(theta)))

    p, q, v = map(lowered, (recording.p, recording.q, recording.v))
    lone = recording._lone_voltages
    lone = (
        BusVoltages(lone.buses, lowered(lone.v), angles(lone.theta))
        if lone and lone.buses
        else None
    )
    if plain := recording._plain:
        rows = [
            angles(row[None] * turn)[0] / turn
            if (turn := TO_RADIANS.get(unit))
            else lowered(row[None])[0]
            for row, unit in zip(plain.values, plain.units, strict=True)
        ]
        plain = replace(plain, values=np.array(rows))
    return replace(
        recording, p=p, q=q, v=v, theta=angles(recording.theta), fs=recording.fs / step,
        _lone_voltages=lone, _plain=plain,
    )  # fmt: skip
