"""The configuration of a COMTRADE record: its channels, rates and start."""

import re
from dataclasses import dataclass

from ..files import limits

BINARY = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_TIME_CODE = re.compile(r"([+-]?)(\d{1,2})(?:h(\d\d)?)?", re.I)


@dataclass(frozen=True)
class Config:
    station: str
    analogs: list[list[str]]
    digitals: list[str]
    nominal_hz: float
    rates: list[tuple[float, float]]  # each with the number of its last sample
    start: str
    storage: str
    tick_s: float
    utc_offset_s: float


def parse_config(text: str) -> Config:
    lines = (
        [field.strip() for field in line.split(",")] for line in text.splitlines() if line.strip()
    )
    station, *rest = next(lines)
    analog_count, digital_count = (int(count.rstrip("AaDd")) for count in next(lines)[1:3])
    limits.check(analog_count + digital_count, limits.COLUMNS, "The number of channels")
    analogs = [next(lines) for _ in range(analog_count)]
    digitals = [next(lines)[1] for _ in range(digital_count)]
    nominal_hz = float(next(lines)[0] or 0)
    rows = [next(lines) for _ in range(max(1, int(next(lines)[0])))]
    rates = [(float(row[0]), float(row[1] or 0) if row[1:] else 0.0) for row in rows]
    day, clock = next(lines)[:2]
    next(lines)  # the trigger time
    storage, multiplier = next(lines)[0].upper(), float(next(lines, ["1"])[0].strip("\x1a") or 1)
    if storage not in ("ASCII", *BINARY):
        raise ValueError(storage)
    # Dates are day first from the 1999 revision on, and month first before.
    day = day.replace("/", ".") if len(rest) > 1 and rest[1] not in ("", "1991") else day
    tick = 1e-9 if len(clock.partition(".")[2]) > 6 else 1e-6
    offset_s = 0.0
    if code := _TIME_CODE.fullmatch(next(lines, [""])[0]):
        offset_s = (-1 if code[1] == "-" else 1) * (3600 * int(code[2]) + 60 * int(code[3] or 0))
    return Config(
        station, analogs, digitals, nominal_hz, rates, f"{day} {clock}", storage, tick * multiplier,
        offset_s,
    )  # fmt: skip


def to_primary(fields: list[str]) -> tuple[float, float]:
    """Gain and offset to primary values."""
    secondary = len(fields) > 12 and fields[12].upper() == "S" and fields[2][-1:].lower() != "a"
    ratio = float(fields[10]) / (float(fields[11]) or 1) if secondary else 1.0
    return float(fields[5] or 1) * ratio, float(fields[6] or 0) * ratio
