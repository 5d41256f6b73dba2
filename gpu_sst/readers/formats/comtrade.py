"""COMTRADE (IEEE C37.111) records that follow the phasor schema, as .cfg and .dat or as .cff."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...notes import Note
from ..channel import Block, Channel, unit_name
from ..files.encoding import decode
from ..files.unpacking import File
from ..tables.stamps import parse_stamps
from ..tables.text import read_text
from .bookkeeping import sorted_out
from .comtrade_config import BINARY, Config, parse_config, to_primary
from .tags import OPENPDC, parse_tag, phasor_channel

LAYOUT = "phasor COMTRADE"
_PHASE_CODE = re.compile(r"([P+ABCRST123N0-])\s*([mari])", re.I)
_PHASES = dict(zip("P+ABCRST123N0-", "++ABCABCABC-0-", strict=True))
_SECTION = re.compile(rb"---\s*file type:\s*(\w+)[^\n]*---[ \t]*\r?\n", re.I)
_WAVEFORM_SAMPLES = 4  # to a cycle of the mains, at least; no PMU reports so often
_INVALID_BIT = re.compile(r"DTVLD|PMUERR|DATA.?(IN)?VALID|PMU.?ERR", re.I)


@dataclass(frozen=True)
class _Analog:
    """A channel that is half of a phasor. ``part`` is m, a, r or i, and ``unit`` is as written."""

    name: str
    label: str
    part: str
    unit: str
    values: np.ndarray

    def alone(self) -> tuple[Channel, np.ndarray]:
        return Channel(self.name, unit=unit_name(self.unit) or self.unit or None), self.values


def read_records(
    files: list[File], encoding: str | None, notes: list[Note]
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


def _read(name: str, text: str, data: File, notes: list[Note]) -> Block:
    try:
        config = parse_config(text)
        scales = np.array([to_primary(fields) for fields in config.analogs]).reshape(-1, 2)
    except InputError:
        raise
    except (ValueError, IndexError, StopIteration):
        raise InputError(
            f"{name} is not a whole COMTRADE configuration. Export the record again."
        ) from None
    coded = any(_PHASE_CODE.fullmatch(fields[2]) for fields in config.analogs)
    slow = 0 < max(config.rates)[0] < _WAVEFORM_SAMPLES * config.nominal_hz
    if not coded and not slow:
        raise InputError(
            f"{name} holds COMTRADE waveform samples, not phasors: no channel has a phase code "
            "such as Pm or Pa. Export the PMU's phasors instead."
        )
    read = _ascii if config.storage == "ASCII" else _binary
    numbers, ticks, raw, bits = read(config, data, notes)
    seconds = _seconds(config, numbers, ticks, name, notes)
    start, dated = parse_stamps(pa.chunked_array([[config.start]]), name, [])
    label = config.station or PurePosixPath(name).stem
    block = Block(name, LAYOUT, seconds + start[0] - config.utc_offset_s, dated, label=label)
    block.columns = _phasor_columns(config, raw * scales[:, :1] + scales[:, 1:], notes)
    for label, values in zip(config.digitals, bits, strict=True):
        if _INVALID_BIT.search(label):
            station = label.split(":")[0] if ":" in label else ""
            block.columns.append((Channel(label, "invalid", station), values.astype(float)))
    return _at_slowest_rate(block, config, notes)


def _seconds(
    config: Config, numbers: np.ndarray, ticks: np.ndarray, name: str, notes: list[Note]
) -> np.ndarray:
    """Each sample's time. Stamps show rows that were left out, so sound ones come first."""
    known, ticks = np.isfinite(ticks), ticks.copy()
    ticks[known] = np.unwrap(ticks[known], period=2.0**32)
    stamped = known.mean() > 0.9 and np.mean(np.diff(ticks, prepend=-1) != 0) > 0.5
    rates, lasts = np.array(config.rates).T
    if not (rates > 0).all():
        if not stamped:
            raise InputError(f"{name} has neither a sample rate nor time stamps. Export it again.")
        return ticks * config.tick_s
    section = np.searchsorted(lasts[:-1], np.arange(2, len(ticks) + 1))
    # Sample numbers show rows that were left out too, where they only ever rise.
    skips = np.diff(numbers) if len(rates) == 1 and (np.diff(numbers) >= 1).all() else 1
    steps = skips / rates[section]
    if stamped:
        own = np.diff(ticks) * config.tick_s
        if not (own < 0).any() and np.mean(np.abs(own / steps - 1) < 0.5) > 0.5:
            # The stated start is the first sample's, whatever the counter of ticks stood at.
            return (ticks - np.nan_to_num(ticks[0]) * (numbers[0] <= 1)) * config.tick_s
        notes.append(
            Note(
                "time-assumed",
                f"{name}: its time stamps restart or do not fit its stated rate, which was used.",
            )
        )
    return np.r_[0, np.cumsum(steps)]


def _at_slowest_rate(block: Block, config: Config, notes: list[Note]) -> Block:
    """A record of several rates, at the slowest. Filling that part in would make false lines."""
    rates = sorted({rate for rate, _ in config.rates})
    if len(rates) == 1 or not rates[0] > 0:
        return block
    slots = (block.seconds - block.seconds[-1 if config.rates[-1][0] == rates[0] else 0]) * rates[0]
    kept = np.abs(slots - np.rint(slots)) <= 0.5 * rates[0] / rates[-1]
    notes.append(
        Note(
            "interpolated",
            f"{block.file} has several rates, and was read at its slowest, {rates[0]:g} samples/s.",
        )
    )
    return replace(
        block,
        seconds=block.seconds[kept],
        columns=[(channel, values[kept]) for channel, values in block.columns],
    )


def _ascii(config: Config, data: File, notes: list[Note]) -> tuple[np.ndarray, ...]:
    table = read_text(data, None, notes)
    analogs = len(config.analogs)
    if len(table.columns) < 2 + analogs + len(config.digitals):
        raise InputError(
            f"{data.name} has fewer columns than its .cfg lists. Use the matching two."
        )
    values = np.array([table.numbers(i) for i in range(2 + analogs + len(config.digitals))])
    notes += table.word_note()
    raw = values[2 : 2 + analogs]
    return (
        values[0],
        values[1],
        np.where(np.isin(raw, (99999, 999999)), np.nan, raw),
        values[2 + analogs :] == 1,
    )


def _binary(config: Config, data: File, notes: list[Note]) -> tuple[np.ndarray, ...]:
    kind = np.dtype(BINARY[config.storage])
    row = np.dtype([
        ("number", "<u4"), ("stamp", "<u4"), ("analog", kind, (len(config.analogs),)),
        ("digital", "u1", (2 * -(-len(config.digitals) // 16),)),
    ])  # fmt: skip
    count, rest = divmod(len(data.content), row.itemsize)  # the stated count is often wrong
    if count == 0:
        raise InputError(f"{data.name} is empty or cut short. Export the record again.")
    if rest > 2:
        notes.append(
            Note("rows-dropped", f"{data.name}: the last sample is cut short and was dropped.")
        )
    rows = np.frombuffer(data.content, row, count)
    missing = np.iinfo(kind).min if kind.kind == "i" else np.finfo(kind).min
    with np.errstate(invalid="ignore"):
        raw = np.where(rows["analog"] == missing, np.nan, rows["analog"].astype(float)).T
    ticks = np.where(rows["stamp"] == 0xFFFFFFFF, np.nan, rows["stamp"])
    bits = np.unpackbits(rows["digital"], axis=1, bitorder="little").T
    return rows["number"].astype(float), ticks, raw, bits[: len(config.digitals)]


def _phasor_columns(
    config: Config, values: np.ndarray, notes: list[Note]
) -> list[tuple[Channel, np.ndarray]]:
    """Pair the halves of each phasor as they are listed. The unit tells voltage from current."""
    columns: list[tuple[Channel, np.ndarray]] = []
    waiting: dict[tuple[str, str], _Analog] = {}
    labels = Counter(fields[1] for fields in config.analogs)
    for fields, row in zip(config.analogs, values, strict=True):
        label = fields[1] if ":" in fields[1] else f"{config.station}:{fields[1]}"
        name, code = f"{label} {fields[2]}".strip(), _PHASE_CODE.fullmatch(fields[2])
        if not code:
            channel = parse_tag(label, unit_name(fields[4]) or fields[4] or None)
            columns.append(sorted_out(replace(channel, name=name), row))
            continue
        tag = OPENPDC.fullmatch(label)
        # Halves that have labels of their own belong together only by their order.
        owner = label if labels[fields[1]] > 1 else tag[1] if tag else label.split(":")[0]
        key = (owner, _PHASES[code[1].upper()])
        analog = _Analog(name, label, code[2].lower(), fields[4], row)
        other = waiting.pop(key, None)
        if other and {analog.part, other.part} in ({"m", "a"}, {"r", "i"}):
            first, second = (analog, other) if analog.part in "mr" else (other, analog)
            columns += _phasor(first, second, key[1], notes)
        else:
            columns += [other.alone()] if other else []
            waiting[key] = analog
    return columns + [analog.alone() for analog in waiting.values()]


def _phasor(
    first: _Analog, second: _Analog, phase: str, notes: list[Note]
) -> list[tuple[Channel, np.ndarray]]:
    unit = unit_name(first.unit)
    if unit not in ("V", "kV", "A", "kA"):
        return [first.alone(), second.alone()]
    kind = "v" if "V" in unit else "i"
    tagged = OPENPDC.fullmatch(first.label)
    size = parse_tag(first.label) if tagged else phasor_channel("", first.label, kind + "m", unit)
    size = replace(size, name=first.name, quantity=kind + "m", unit=unit, phase=phase, mark=None)
    angle = replace(
        size, name=second.name, quantity=kind + "a", unit=unit_name(second.unit) or second.unit
    )
    if second.part == "i":
        phasor = first.values + 1j * second.values
        return [(size, np.abs(phasor)), (replace(angle, unit="rad"), np.angle(phasor))]
    if not second.unit and not (np.abs(second.values) > 2.001 * np.pi).any():
        notes.append(
            Note(
                "unit-assumed",
                "COMTRADE angles with no unit were read as radians, as its schema says.",
            )
        )
        angle = replace(angle, unit="rad")
    return [(size, first.values), (replace(angle, unit=angle.unit or None), second.values)]
