"""Finds the columns of a table that give its time."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...notes import Note
from ...series import rough_quantile
from .conversions import as_floats, literal, pc
from .numeric_stamps import RATE_REMEDY, across_midnight, days_since_1970, numeric_stamps
from .stamps import DAY_S, fraction_of_second, parse_stamps
from .table import CLOCK, DATE, DOTTED_CLOCK, TIME_NAME, Table

_FRACTION_NAME = re.compile(
    r"frac|milli|micro|nano|sub.?sec|frame|(?<![a-z])[muµn]s(ec)?s?\b", re.I
)
# With its hour, unlike 05:07.0, and without a date.
_WHOLE_CLOCK = re.compile(r"^\d{1,2}([:.])\d\d(\1[\d.,:]+)?\s*[A-Za-z]*([+-][\d:]+)?$")
_FIELD_NAMES = (
    "year|yyyy|yr|jahr", "month|mon|monat", "day|dd|tag",
    "hours?|hr|hh|stunde", "minutes?|min", "seconds?|sec|ss|sekunde",
)  # fmt: skip
# Whole numbers that step by less count rows; and rounded stamps step unevenly by up to this share.
_FEWEST_MS, _UNEVEN = 8, 0.35
# Angles and energies can rise as evenly as time does.
_DRIFTING = re.compile(r"ang|phase|theta|phi|deg|rad|-pa\d|\b[vi]p?a\b|energy|wh\b", re.I)
_EPOCH_S = (9e8, 2.5e9)  # from 1998 to 2049
_QUALITY_BITS = 2**24  # FRACSEC's top byte is the clock's quality


@dataclass(frozen=True)
class Stamps:
    """``seconds`` has NaN for unreadable cells, and counts from 1970 if ``dated``."""

    seconds: np.ndarray
    dated: bool
    columns: tuple[int, ...]


def find_stamps(table: Table, rate: float | None, notes: list[Note]) -> Stamps:
    """Read a table's time. Without any that can be read, its rows follow each other at ``rate``."""
    try:
        for find in (_typed, _spelled, _in_fields, _numbered, _unnamed):
            if stamps := find(table, notes):
                return _with_fraction(table, stamps)
        raise InputError(
            f"{table.name} has no time column, and a count of rows is not time. Add one named "
            f"'Time', with seconds or dates, or {RATE_REMEDY}."
        )
    except InputError:
        if rate is None:
            raise
    notes.append(
        Note(
            "time-assumed",
            f"{table.name}: its rows were taken to follow each other at {rate:g} samples/s.",
        )
    )
    return Stamps(np.arange(len(table.columns[0])) / rate, False, ())


def _typed(table: Table, _: list[Note]) -> Stamps | None:
    """Stamps or durations of a data frame. A date alone leaves the clock to another column."""
    for index, column in enumerate(table.columns):
        stamped = pa.types.is_timestamp(column.type)
        if (stamped and not _holds_dates(table.sample(index))) or pa.types.is_duration(column.type):
            ticks = as_floats(column.cast(pa.int64()))
            per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
            return Stamps(ticks / per_second, stamped, (index,))
    return None


def _mostly(pattern: str | re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(re.search(pattern, cell)) for cell in cells) > len(cells)


def _holds_dates(cells: list[str]) -> bool:
    midnight = r"([ T]0?0:00(:00(\.0*)?)?)?$"
    return bool(cells) and all(re.match(f"({DATE.pattern}){midnight}", c) for c in cells[::7])


def _spelled(table: Table, notes: list[Note]) -> Stamps | None:
    """Clock times as text, with their date in the same cell or in another."""
    samples = {i: cells for i in range(len(table.columns)) if (cells := table.sample(i))}
    # A date changes once at most, so 13.23.01 in a column that keeps changing is a clock.
    moving = [i for i, cells in samples.items() if len(set(cells)) > 2]
    clocks = [i for i in moving if _mostly(CLOCK, samples[i]) or _mostly(DOTTED_CLOCK, samples[i])]
    dates = [i for i, cells in samples.items() if i not in clocks[:1] and _holds_dates(cells)]
    clocks = clocks or [i for i in samples if i not in dates and _mostly(CLOCK, samples[i])]
    if not clocks:
        return None
    text, used = table.text(clocks[0]), (clocks[0],)
    dates = dates or [i for i in _named(table, "date|datum|day") if _compact_date(table, i)]
    if dates and _mostly(_WHOLE_CLOCK, samples[clocks[0]]):
        date = min(dates, key=lambda index: abs(index - clocks[0]))
        days = pc.replace_substring_regex(table.text(date), r"[ T]0?0:00[:.0]*$", "")
        return Stamps(
            *parse_stamps(pc.binary_join_element_wise(days, text, literal(" ")), table.name, notes),
            (*used, date),
        )
    return Stamps(*parse_stamps(text, table.name, notes), used)


def _named(table: Table, pattern: str) -> list[int]:
    name = re.compile(rf"({pattern})(\s*[(\[].*)?", re.I)
    return [i for i in range(len(table.columns)) if any(map(name.fullmatch, table.labels(i)))]


def _compact_date(table: Table, index: int) -> bool:
    return bool(re.fullmatch(r"(19|20)\d{6}", table.text(index)[0].as_py()))


def _in_fields(table: Table, _: list[Note]) -> Stamps | None:
    """A column each for hour, minute and second, and perhaps for year, month and day."""
    if not _named(table, _FIELD_NAMES[4]):
        return None
    found = [next(iter(_named(table, names)), None) for names in _FIELD_NAMES]
    if None in found[3:]:
        return None
    used = tuple(index for index in found if index is not None)
    *day, hour, minute, second = (table.numbers(index) for index in used)
    clock = 3600 * hour + 60 * minute + second
    if len(day) < 3:
        return Stamps(across_midnight(clock), False, used)
    return Stamps(days_since_1970(*day) * DAY_S + clock, True, used)


def _numbered(table: Table, notes: list[Note]) -> Stamps | None:
    """Numbers under a name for time. Of several such columns, the first that runs on counts."""
    named = [
        index
        for index in range(len(table.columns))
        if any(len(label) < 30 and TIME_NAME.search(label) for label in table.labels(index))
        and table.is_numeric(index)
    ]
    running = [index for index in named if _runs(table.numbers(index))]
    # Rows that are sorted by tag, or not at all, do not run on: then only a plain name will do.
    index = next(
        iter(running or [i for i in _named(table, r"time\s?(stamp)?") if i in named]), None
    )
    if index is None:
        return None
    values, label = table.numbers(index), " ".join(table.labels(index))
    for other in set(named) - {index}:
        day = table.numbers(other)
        if 3e4 < rough_quantile(day, 0.5) < 7e4 and _whole(day) and not (values > 1).any():
            return Stamps(*numeric_stamps(day + values, label, table.name, notes), (index, other))
    return Stamps(*numeric_stamps(values, label, table.name, notes), (index,))


def _whole(values: np.ndarray) -> bool:
    return not (values % 1 > 0).any()


def _runs(values: np.ndarray) -> bool:
    """Whether they keep going one way. An export may have the newest row first."""
    steps = np.diff(values[np.isfinite(values)])
    against, along = sorted((np.sum(steps < 0), np.sum(steps > 0)))
    return along > max(10 * against, 1 if steps.size > 20 else 0)


def _unnamed(table: Table, notes: list[Note]) -> Stamps | None:
    """The first column, if it rises in even steps or from 1970. A count may come before it."""
    for index in range(min(2, len(table.columns))):
        values = table.numbers(index) if table.is_numeric(index) else np.empty(0)
        steps = np.diff(values[np.isfinite(values)])
        if not (steps > 0).any() or (steps < 0).any():
            return None
        usual = np.median(steps[steps > 0])
        if _whole(values) and usual < _FEWEST_MS and np.nanmedian(values) < 6e8:
            continue
        even = np.mean((steps == 0) | (np.abs(steps / usual - 1) < _UNEVEN)) > 0.9
        # A logger's steps are as uneven as its events, but few things rise through such numbers.
        is_epoch = _EPOCH_S[0] < np.nanmedian(values) < _EPOCH_S[1]
        if not (even or is_epoch) or _DRIFTING.search(" ".join(table.labels(index))):
            return None
        notes.append(
            Note(
                "time-assumed",
                f"{table.name}: no column is named as time, so column {index + 1} was taken.",
            )
        )
        return Stamps(*numeric_stamps(values, "", table.name, notes), (index,))
    return None


def _with_fraction(table: Table, stamps: Stamps) -> Stamps:
    """Whole seconds, with their fraction if another column counts it."""
    if not _whole(stamps.seconds[:1000]):
        return stamps
    for index in range(len(table.columns)):
        if index in stamps.columns or not any(map(_FRACTION_NAME.search, table.labels(index))):
            continue
        count = table.numbers(index)
        if any("frac" in label.lower() for label in table.labels(index)):
            count = (
                count % _QUALITY_BITS
                if rough_quantile(np.diff(count), 0.5) < _QUALITY_BITS / 8
                else count
            )
        if (fraction := fraction_of_second(stamps.seconds, count)) is not None:
            return Stamps(stamps.seconds + fraction, stamps.dated, (*stamps.columns, index))
    return stamps
