"""Time stamps in their many spellings, as seconds."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from .table import CLOCK, DATE, Table

_TIME_NAME = re.compile(
    r"(time|date|zeit|tempo|temps|hora|heure|fecha|utc|epoch|soc\b|sec(ond)?s?\b|t\b|ts\b)", re.I
)
_STAMP = (
    r"^(?P<day>.*?)[\sT_:,]*(?P<hour>\b\d{1,2}|\d\d):(?P<minute>\d\d):(?P<second>\d\d?)"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[AaPp])?(?:\.?[Mm]\.?)?\s*(?:Z|UTC|GMT|[A-Z]{3,4})?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$"
)
# Beginnings of month names in English, German, French, Italian, Spanish, Portuguese and Dutch.
_MONTHS = (
    "jan gen ene", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei", "jun giu juin",
    "jul lug juil", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_DAY_S = 86400
_EXCEL_EPOCH_DAYS, _DOTNET_EPOCH_S = 25569, 62135596800


@dataclass(frozen=True)
class Stamps:
    """``seconds`` has NaN for unreadable cells, and counts from 1970 if ``dated``."""

    seconds: np.ndarray
    dated: bool
    columns: tuple[int, ...]


def find_stamps(table: Table, notes: list[str]) -> Stamps:
    """Find the time column, or the date and time columns, and read them."""
    spelled = [i for i in range(len(table.columns)) if _looks_like(CLOCK, table, i)]
    if spelled:
        index, text = spelled[0], table.text(spelled[0])
        for other in (index - 1, index + 1):
            if 0 <= other < len(table.columns) and _looks_like(DATE, table, other):
                text = pc.binary_join_element_wise(table.text(other), text, " ")
                return Stamps(*parse_stamps(text, table.name, notes), (index, other))
        return Stamps(*parse_stamps(text, table.name, notes), (index,))
    for index, column in enumerate(table.columns):
        if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
            ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False).to_numpy()
            rate = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
            return Stamps(ticks / rate, pa.types.is_timestamp(column.type), (index,))
    for index in range(len(table.columns)):
        labels = [row[index] for row in table.header]
        named = any(_TIME_NAME.match(label) and len(label) < 30 for label in labels)
        if named and table.is_numeric(index):
            return Stamps(*_numeric_stamps(table.numbers(index), " ".join(labels)), (index,))
    first = table.numbers(0)
    if (
        table.header
        and np.mean(np.diff(first, prepend=-np.inf) >= 0) > 0.9
        and first[-1] > first[0]
    ):
        notes.append(f"{table.name}: no column is named as time, so the first was taken for it.")
        return Stamps(*_numeric_stamps(first, ""), (0,))
    raise InputError(
        f"{table.name} is not in a known format: it has no time column. Name one 'Time', with "
        "seconds or dates."
    )


def _looks_like(pattern: re.Pattern[str], table: Table, index: int) -> bool:
    if not pa.types.is_string(table.columns[index].type):
        return False
    cells = [cell.strip() for cell in table.columns[index][:50].drop_null().to_pylist()]
    test = pattern.fullmatch if pattern is DATE else pattern.search
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _numeric_stamps(values: np.ndarray, label: str) -> tuple[np.ndarray, bool]:
    """Seconds, and whether they are dated. The size gives the unit, or else the label does."""
    values = np.where(np.abs(values) < 1e20, values, np.nan)
    finite = values[np.isfinite(values)]
    if finite.size < 2:
        return values, False
    size, step = np.median(finite), np.quantile(np.abs(np.diff(finite)), 0.9)
    if 6.2e17 < size < 6.5e17:
        return values / 1e7 - _DOTNET_EPOCH_S, True
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 6e8 < size / per_second < 5e9:
            return values / per_second, True
    if 3e4 < size < 7e4 and step < 1e-4:
        return (values - _EXCEL_EPOCH_DAYS) * _DAY_S, True
    for unit, per_second in ((r"ms|msec|millis\w*", 1e3), (r"[uµ]s|usec|micros\w*", 1e6)):
        if re.search(rf"(?<![a-z])({unit})\b", label, re.I):
            return values / per_second, False
    return values, False


def parse_stamps(text: pa.ChunkedArray, name: str, notes: list[str]) -> tuple[np.ndarray, bool]:
    """Dates with clock times, or clock times alone. Returns seconds, and whether they are dated."""
    try:
        return text.cast(pa.timestamp("ns")).cast(pa.int64()).to_numpy() / 1e9, True
    except pa.ArrowInvalid:
        parts = pc.extract_regex(text, _STAMP).combine_chunks()
    if 2 * parts.null_count > len(parts):
        raise InputError(
            f"{name}: times such as {text[len(text) // 2].as_py()!r} cannot be read, or have lost "
            "their seconds. Export them like 2024-10-03 14:05:07.033, or as seconds."
        )

    def field(key: str) -> pa.Array:
        return pc.struct_field(parts, key).fill_null("")

    def number(key: str, prefix: str = "0") -> np.ndarray:
        padded = pc.binary_join_element_wise(prefix, field(key), "")
        return padded.cast(pa.float64()).to_numpy()

    half = pc.utf8_lower(field("half")).to_numpy(zero_copy_only=False)
    hour = np.where(half == "", number("hour"), number("hour") % 12 + 12 * (half == "p"))
    east = np.where(field("sign").to_numpy(zero_copy_only=False) == "-", -1, 1)
    offset = east * (3600 * number("zone_hour") + 60 * number("zone_minute"))
    clock = 3600 * hour + 60 * number("minute") + number("second") + number("fraction", "0.")
    clock = np.where(parts.is_valid().to_numpy(zero_copy_only=False), clock - offset, np.nan)
    days = field("day").dictionary_encode()
    spellings, rows = days.dictionary.to_pylist(), days.indices.to_numpy()
    if not any(spellings):
        known = np.isfinite(clock)
        clock[known] = np.unwrap(clock[known], period=_DAY_S)
        return clock, False
    return _day_numbers(spellings, rows, name, notes) * _DAY_S + clock, True


def _day_numbers(spellings: list[str], rows: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Day first or month first: the reading that fits all rows, in the shorter span of days."""
    dotted = "." in spellings[rows[len(rows) // 2]]
    readings = [
        np.array([_day_number(text, day_first) for text in spellings])[rows]
        for day_first in (dotted, not dotted)
    ]
    if all(np.isnan(days).mean() > 0.5 for days in readings):
        raise InputError(
            f"{name}: the date {max(spellings)!r} cannot be read. Export it like 2024-10-03."
        )
    costs = [(np.isnan(days).sum(), np.nansum(np.abs(np.diff(days)))) for days in readings]
    if costs[0] == costs[1] and not dotted and not np.array_equal(readings[0], readings[1], True):
        notes.append(
            f"{name}: the date {spellings[rows[0]]} was read month first. "
            "Only the calendar date of results depends on that."
        )
    return readings[int(costs[1] < costs[0])]


def _day_number(text: str, day_first: bool) -> float:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    digits = re.findall(r"\d+", plain)
    months = [
        number
        for word in re.findall(r"[a-z]{3,}", plain)
        for number, starts in enumerate(_MONTHS, 1)
        if word.startswith(tuple(starts.split()))
    ]
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    try:
        if months:
            day, year = map(int, digits[::-1] if len(digits[0]) == 4 else digits)
            month = months[-1]
        elif len(digits[0]) == 4:
            year, month, day = map(int, digits)
        else:
            first, second, year = map(int, digits)
            day, month = (first, second) if day_first else (second, first)
        year += 0 if year >= 100 else 2000 if year < 70 else 1900
        return (date(year, month, day) - date(1970, 1, 1)).days
    except (ValueError, IndexError, OverflowError):
        return np.nan
