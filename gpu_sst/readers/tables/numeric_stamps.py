"""Times that are given as numbers, as seconds."""

import re

import numpy as np

from ...errors import InputError
from ...notes import Note
from .stamps import DAY_S

_UNITS_S = {
    "s|secs?|seconds?": 1.0, r"ms|msec|millis\w*": 1e-3, r"[uµ]s|usec|micros\w*": 1e-6,
    r"ns|nanos\w*": 1e-9, "min|minutes": 60.0, "h|hours": 3600.0,
}  # fmt: skip
_DOTNET_EPOCH_S = 62135596800
_DAY_OF_1970 = {"spreadsheet": 25569, "MATLAB": 719529}
_LONGEST_STEP_DAYS = 9e-4  # over a minute; as seconds, this would be over 1,000 samples/s
# Between a PMU's frames, in milliseconds. No recorder takes a sample every 16.7 or 33.3 s, but
# some do at the whole steps.
_ODD_STEPS_MS, _WHOLE_STEPS_MS = (1e3 / 120, 1e3 / 60, 1e3 / 30, 1e3 / 15), (20, 40, 50, 100, 1000)
RATE_REMEDY = "give the samples a second with --rate"


def numeric_stamps(
    values: np.ndarray, label: str, name: str, notes: list[Note]
) -> tuple[np.ndarray, bool]:
    """Seconds, and whether they are dated. The size gives the unit, or else the label does."""
    values = np.where(np.abs(values) < 1e20, values, np.nan)
    finite = values[np.isfinite(values)]
    steps = np.abs(np.diff(finite))
    steps = steps[steps > 0]
    if not steps.size:
        return values, False
    size, step = np.median(finite), np.quantile(steps, 0.9)
    if 6.2e17 < size < 6.5e17:
        return values / 1e7 - _DOTNET_EPOCH_S, True
    if 1.97e13 < size < 2.1e13:  # 20241003140507.033
        day, clock = np.divmod(values, 1e6)
        return days_since_1970(day // 1e4, day // 100 % 100, day % 100) * DAY_S + _clock_s(
            clock
        ), True
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 6e8 < size / per_second < 5e9 and step / per_second < 3600:
            return values / per_second, True
    for first_day in _DAY_OF_1970.values():
        if 4e3 < size - first_day < 4.5e4 and step < _LONGEST_STEP_DAYS:
            return (values - first_day) * DAY_S, True
    for units, unit_s in _UNITS_S.items():
        if re.search(rf"(?<![a-zµ])({units})\b", label, re.I):
            return values * unit_s, False
    # A simulator's steps may be as small, but they start near zero.
    if finite.max() < 1 and step < 1.2 / DAY_S and finite.min() > 1000 * step:
        notes.append(
            Note(
                "time-assumed",
                f"{name}: times were read as fractions of a day, as a spreadsheet has them.",
            )
        )
        return values * DAY_S, False
    if finite.max() < 24e4 and (finite % 100 < 60).all() and (steps > 40 * max(step, 1)).any():
        return across_midnight(_clock_s(values)), False  # 140507.033
    return _without_unit(values, float(np.mean(steps[steps <= step])), name, notes), False


def _clock_s(hhmmss: np.ndarray) -> np.ndarray:
    return 3600 * (hhmmss // 1e4) + 60 * (hhmmss // 100 % 100) + hhmmss % 100


def _without_unit(values: np.ndarray, step: float, name: str, notes: list[Note]) -> np.ndarray:
    """Times whose label gives no unit: seconds, unless their step is a PMU's in a smaller one."""
    for unit, per_ms in (("milliseconds", 1), ("microseconds", 1e3)):
        steps_ms = _ODD_STEPS_MS + _WHOLE_STEPS_MS * (per_ms > 1)
        if any(abs(step / per_ms / usual - 1) < 0.025 for usual in steps_ms):
            notes.append(
                Note(
                    "time-assumed",
                    f"{name}: times step by {step:.5g}, so they were read as {unit}.",
                )
            )
            return values / (1e3 * per_ms)
    if step in _WHOLE_STEPS_MS:
        raise InputError(
            f"{name}: times step by {step:g}, which may be seconds or milliseconds. Name the "
            f"column 'Time (s)' or 'Time (ms)', or {RATE_REMEDY}."
        )
    if step >= 1:
        notes.append(
            Note(
                "time-assumed",
                f"{name}: times have no unit and step by {step:.3g}. They were read as seconds.",
            )
        )
    return values


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    months = 12 * (np.where(year < 100, year + 2000, year) - 1970) + month - 1
    known = np.abs(months) < 12_000
    firsts = np.where(known, months, 0).astype("int64").astype("M8[M]").astype("M8[D]")
    return np.where(known, firsts.astype(float) + day - 1, np.nan)


def across_midnight(clock: np.ndarray) -> np.ndarray:
    known = np.isfinite(clock)
    clock[known] = np.unwrap(clock[known], period=DAY_S)
    return clock
