"""Time stamps in their many spellings, as seconds."""

import re
import unicodedata
from datetime import date, datetime

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...notes import Note
from .conversions import as_floats, literal, pc
from .table import DOTTED_CLOCK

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
DAY_S = 86400
EPOCH = datetime(1970, 1, 1)
_COMPACT = r"^(\d{8})[ T_-]?(\d\d)(\d\d)(\d\d)([.,]\d+)?(Z?)$"
_MINUTES_AND_SECONDS = re.compile(r"\d{1,2}:\d\d[.,]\d+")  # as a spreadsheet shortens a stamp
_WITHOUT_SECONDS = r"(^|[\sT])(\d{1,2}:\d\d)(\s*[AaPp][Mm])?$"
# What a count of parts of a second is out of: milliseconds to nanoseconds, and IEEE C37.118's usual
# time bases.
_TIME_BASES = (1e3, 1e6, 1e7, 1e9, 2.0**24 - 1, 2.0**20)


def fraction_of_second(whole: np.ndarray, count: np.ndarray) -> np.ndarray | None:
    """A count as a share of a second, if it rises within each whole second and restarts."""
    steps, ticks = np.diff(count), np.diff(whole)
    within, across = steps[(ticks == 0) & (steps != 0)], steps[ticks == 1]
    if 5 * np.sum(within > 0) <= 4 * within.size or 5 * np.sum(across < 0) < 4 * across.size:
        return None
    top = np.nanmax(count)
    if top < 1:
        return count
    if not across.size:
        return count / min((base for base in _TIME_BASES if base > top), default=np.nan)
    own = np.median(within[within > 0]) - np.nanmedian(across)
    usual = min(_TIME_BASES, key=lambda base: abs(base / own - 1))
    return count / (usual if abs(usual / own - 1) < 0.005 else own)


def _with_colons(text: pa.ChunkedArray) -> tuple[pa.ChunkedArray, int]:
    """Clocks as hh:mm:ss, and the seconds after which one without a date starts again."""
    middle = text[len(text) // 2].as_py() or text[0].as_py()
    if _MINUTES_AND_SECONDS.fullmatch(middle):
        return pc.binary_join_element_wise("0", text, ":"), 3600
    for pattern, colons in (
        (_COMPACT, r"\1 \2:\3:\4\5\6"), (DOTTED_CLOCK, r"\1\2:\3:\4\5\6"),
        (_WITHOUT_SECONDS, r"\1\2:00\3"),
    ):  # fmt: skip
        if re.search(pattern, middle):
            return pc.replace_substring_regex(text, pattern, colons), DAY_S
    return text, DAY_S


def parse_stamps(text: pa.ChunkedArray, name: str, notes: list[Note]) -> tuple[np.ndarray, bool]:
    """Dates with clock times, or clock times alone. Returns seconds, and whether they are dated."""
    try:
        return as_floats(text.cast(pa.timestamp("ns")).cast(pa.int64())) / 1e9, True
    except pa.ArrowInvalid:
        clocks, cycle_s = _with_colons(text)
    parts = pc.extract_regex(clocks, _STAMP).combine_chunks()
    if 2 * parts.null_count > len(parts):
        raise InputError(
            f"{name}: times such as {text[len(text) // 2].as_py()!r} cannot be read. "
            "Export them like 2024-10-03 14:05:07.033, or give the samples a second with --rate."
        )

    def field(key: str) -> pa.Array:
        return pc.struct_field(parts, key).fill_null(literal(""))

    def number(key: str, prefix: str = "0") -> np.ndarray:
        padded = pc.binary_join_element_wise(literal(prefix), field(key), literal(""))
        return as_floats(padded)

    def equals(key: str, word: str) -> np.ndarray:
        return as_floats(pc.equal(pc.utf8_lower(field(key)), literal(word)))

    hour = number("hour")
    hour = np.where(equals("half", ""), hour, hour % 12 + 12 * equals("half", "p"))
    east = 1 - 2 * equals("sign", "-")
    offset = east * (3600 * number("zone_hour") + 60 * number("zone_minute"))
    clock = 3600 * hour + 60 * number("minute") + number("second")
    fraction = number("fraction", "0.")
    # In 14:05:07:33, the last field may count milliseconds or frames.
    if re.search(r":\d\d?:\d\d?:\d+$", text[len(text) // 2].as_py()):
        counted = fraction_of_second(clock, number("fraction"))
        fraction = fraction if counted is None else counted
    clock = clock + fraction
    clock = np.where(as_floats(parts.is_valid()), clock - offset, np.nan)
    days = field("day").dictionary_encode()
    spellings, rows = days.dictionary.to_pylist(), as_floats(days.indices).astype(int)
    if not any(re.sub(r"^0 days?", "", day) for day in spellings):  # as pandas writes a duration
        known = np.isfinite(clock)
        clock[known] = np.unwrap(clock[known], period=cycle_s)
        return clock, False
    return _day_numbers(spellings, rows, name, notes) * DAY_S + clock, True


def _day_numbers(
    spellings: list[str], rows: np.ndarray, name: str, notes: list[Note]
) -> np.ndarray:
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
        text = (
            f"{name}: the date {spellings[rows[0]]} was read month first. "
            "Only the calendar date of results depends on that."
        )
        notes.append(Note("month-first", text))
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
        return (date(year, month, day) - EPOCH.date()).days
    except (ValueError, IndexError, OverflowError):
        return np.nan
