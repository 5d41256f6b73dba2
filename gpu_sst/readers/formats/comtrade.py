"""COMTRADE (IEEE C37.111) records that follow the phasor schema, as .cfg and .dat or as .cff."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa

from ...errors import InputError
from .. import limits
from ..channel import Block, Channel, unit_name
from ..encoding import decode
from ..files import File
from ..tables.stamps import parse_stamps
from ..tables.text import read_text
from .tags import stem_channel

LAYOUT = "phasor COMTRADE"
_PHASE_CODE = re.compile(r"([P+ABCRST123N0-])\s*([mari])", re.I)
_PHASES = dict(zip("P+ABCRST123N0-", "++ABCABCABC-0-", strict=True))
_BINARY = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_SECTION = re.compile(rb"---\s*file type:\s*(\w+)[^\n]*---\r?\n", re.I)
_INVALID_BIT = re.compile(r"DTVLD|PMUERR|DATA.?(IN)?VALID|PMU.?ERR", re.I)


@dataclass(frozen=True)
class _Config:
    station: str
    analogs: list[list[str]]
    digitals: list[str]
    rate: float
    start: str
    storage: str
    tick_s: float


def read_records(
    files: list[File], encoding: str | None, notes: list[str]
) -> tuple[list[Block], list[File]]:
    """The blocks of all COMTRADE records among ``files``, and the files that are left."""
    by_name = {file.name.lower(): file for file in files}
    blocks, used = [], set()
    for file in files:
        if _SECTION.match(file.content[:200].removeprefix(b"\xef\xbb\xbf")):
            config, data = _sections(file)
        elif file.suffix == ".cfg":
            partner = PurePosixPath(file.name).with_suffix(".dat")
            if str(partner).lower() not in by_name:
                raise InputError(f"{file.name} needs its data file. Put {partner.name} beside it.")
            config, data = file, by_name[str(partner).lower()]
        else:
            continue
        if file.name not in used:
            blocks.append(_read(file.name, decode(config, encoding, notes), data, notes))
        used |= {file.name, data.name}
    return blocks, [file for file in files if file.name not in used]


def _sections(file: File) -> tuple[File, File]:
    parts = _SECTION.split(bytes(file.content))
    found = {kind.upper(): part for kind, part in zip(parts[1::2], parts[2::2], strict=True)}
    return File(file.name, found.get(b"CFG", b"")), File(file.name, found.get(b"DAT", b""))


def _read(name: str, text: str, data: File, notes: list[str]) -> Block:
    try:
        config = _parse_config(text)
        scales = np.array([_scale(fields) for fields in config.analogs]).reshape(-1, 2)
    except InputError:
        raise
    except (ValueError, IndexError, StopIteration):
        raise InputError(
            f"{name} is not a whole COMTRADE configuration. Export the record again."
        ) from None
    if not any(_PHASE_CODE.fullmatch(fields[2]) for fields in config.analogs):
        raise InputError(
            f"{name} holds COMTRADE waveform samples, not phasors: no channel has a phase code "
            "such as Pm or Pa. Export the PMU's phasors instead."
        )
    read = _ascii if config.storage == "ASCII" else _binary
    ticks, raw, bits = read(config, data, notes)
    # Stamps show rows that were left out, so they come before the stated rate.
    if np.isfinite(ticks).mean() > 0.9 and np.mean(np.diff(ticks, prepend=-1) != 0) > 0.5:
        seconds = ticks * config.tick_s
    elif config.rate > 0:
        seconds = np.arange(len(ticks)) / config.rate
    else:
        raise InputError(f"{name} has neither a sample rate nor time stamps. Export it again.")
    start, dated = parse_stamps(pa.chunked_array([[config.start]]), name, [])
    block = Block(name, LAYOUT, seconds + start[0], dated)
    block.columns = _phasor_columns(config, raw * scales[:, :1] + scales[:, 1:])
    for label, values in zip(config.digitals, bits, strict=True):
        if _INVALID_BIT.search(label):
            station = label.split(":")[0] if ":" in label else ""
            block.columns.append((Channel(label, "invalid", station), values.astype(float)))
    return block


def _parse_config(text: str) -> _Config:
    lines = (
        [field.strip() for field in line.split(",")] for line in text.splitlines() if line.strip()
    )
    station, *rest = next(lines)
    analog_count, digital_count = (int(count.rstrip("AaDd")) for count in next(lines)[1:3])
    limits.check(analog_count + digital_count, limits.COLUMNS, "The number of channels")
    analogs = [next(lines) for _ in range(analog_count)]
    digitals = [next(lines)[1] for _ in range(digital_count)]
    next(lines)  # the nominal frequency
    rates = [float(next(lines)[0]) for _ in range(max(1, int(next(lines)[0])))]
    day, clock = next(lines)[:2]
    next(lines)  # the trigger time
    storage, multiplier = next(lines)[0].upper(), float(next(lines, ["1"])[0].strip("\x1a") or 1)
    if storage not in ("ASCII", *_BINARY):
        raise ValueError(storage)
    # Dates are day first from the 1999 revision on, and month first before.
    day = day.replace("/", ".") if len(rest) > 1 and rest[1] not in ("", "1991") else day
    tick = 1e-9 if len(clock.partition(".")[2]) > 6 else 1e-6
    rate = rates[0] if len(set(rates)) == 1 else 0.0
    return _Config(station, analogs, digitals, rate, f"{day} {clock}", storage, tick * multiplier)


def _scale(fields: list[str]) -> tuple[float, float]:
    """Gain and offset to primary values."""
    secondary = len(fields) > 12 and fields[12].upper() == "S" and fields[2][-1:].lower() != "a"
    ratio = float(fields[10]) / (float(fields[11]) or 1) if secondary else 1.0
    return float(fields[5] or 1) * ratio, float(fields[6] or 0) * ratio


def _ascii(config: _Config, data: File, notes: list[str]) -> tuple[np.ndarray, ...]:
    table = read_text(data, None, notes)
    analogs = len(config.analogs)
    if len(table.columns) < 2 + analogs + len(config.digitals):
        raise InputError(
            f"{data.name} has fewer columns than its .cfg lists. Use the matching two."
        )
    values = np.array([table.numbers(i) for i in range(1, 2 + analogs + len(config.digitals))])
    notes += table.word_note()
    raw = values[1 : 1 + analogs]
    return (
        values[0],
        np.where(np.isin(raw, (99999, 999999)), np.nan, raw),
        values[1 + analogs :] == 1,
    )


def _binary(config: _Config, data: File, notes: list[str]) -> tuple[np.ndarray, ...]:
    kind = np.dtype(_BINARY[config.storage])
    row = np.dtype([
        ("number", "<u4"), ("stamp", "<u4"), ("analog", kind, (len(config.analogs),)),
        ("digital", "u1", (2 * -(-len(config.digitals) // 16),)),
    ])  # fmt: skip
    count, rest = divmod(len(data.content), row.itemsize)  # the stated count is often wrong
    if count == 0:
        raise InputError(f"{data.name} is empty or cut short. Export the record again.")
    if rest > 2:
        notes.append(f"{data.name}: the last sample is cut short and was dropped.")
    rows = np.frombuffer(data.content, row, count)
    missing = np.iinfo(kind).min if kind.kind == "i" else np.finfo(kind).min
    with np.errstate(invalid="ignore"):
        raw = np.where(rows["analog"] == missing, np.nan, rows["analog"].astype(float)).T
    ticks = np.where(rows["stamp"] == 0xFFFFFFFF, np.nan, rows["stamp"])
    known = np.isfinite(ticks)
    ticks[known] = np.unwrap(ticks[known], period=2.0**32)
    bits = np.unpackbits(rows["digital"], axis=1, bitorder="little").T
    return ticks, raw, bits[: len(config.digitals)]


def _phasor_columns(config: _Config, values: np.ndarray) -> list[tuple[Channel, np.ndarray]]:
    """Pair each magnitude with the next angle listed. Its unit tells voltage from current."""
    columns: list[tuple[Channel, np.ndarray]] = []
    waiting: dict[tuple[str, str], tuple[Channel, np.ndarray]] = {}
    for fields, row in zip(config.analogs, values, strict=True):
        label = fields[1] if ":" in fields[1] else f"{config.station}:{fields[1]}"
        code, unit = _PHASE_CODE.fullmatch(fields[2]), unit_name(fields[4])
        name = f"{label} {fields[2]}".strip()
        part = code[2].lower() if code else ""
        key = (label.split(":")[0], _PHASES[code[1].upper()] if code else "")
        if part in ("m", "r") and unit in ("V", "kV", "A", "kA"):
            channel = stem_channel(name, label, "vm" if "V" in unit else "im", unit)
            waiting[key] = (replace(channel, phase=key[1]), row)
        elif part in ("a", "i") and key in waiting:
            size, first = waiting.pop(key)
            if part == "i":
                first, row, unit = np.hypot(first, row), np.arctan2(row, first), "rad"
            quantity = "va" if size.quantity == "vm" else "ia"
            angle = replace(
                size, name=name, quantity=quantity, unit="deg" if unit == "deg" else "rad"
            )
            columns += [(size, first), (angle, row)]
        else:
            columns.append((Channel(name, "f" if unit == "Hz" else None, unit=unit), row))
    return columns + list(waiting.values())
