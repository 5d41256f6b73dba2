"""Reads the records of a PSS/E .dyr file."""

from dataclasses import dataclass

from ...errors import InputError, listed
from ...notes import Note
from ..devices.catalogue import constant_count
from .fields import number, split_fields

_USER_MODEL_HEADER = 6  # fields that give its kind and sizes, before its constants
# Other names of a model or of its record, mostly from the time when it was a user's model.
_ALIASES = {
    "GENTPJ1": "GENTPJ", "GENTPJU1": "GENTPJ", "REGCAU1": "REGCA1", "REECAU1": "REECA1",
    "REECBU1": "REECB1", "REECCU1": "REECC1", "REPCAU1": "REPCA1", "REPCTA1": "REPCA1",
    "REPCTAU1": "REPCA1", "IEE2ST": "ST2CUT", "ESST6B": "ST6B",
}  # fmt: skip


@dataclass(frozen=True)
class DynamicRecord:
    """A constant that is not a number is NaN."""

    line: int
    bus: str
    unit: str
    model: str
    constants: tuple[float, ...]


@dataclass(frozen=True)
class DynamicData:
    name: str
    records: list[DynamicRecord]


def split_dyr(name: str, content: str, notes: list[Note]) -> DynamicData:
    """A file's records. Each runs to its slash, after which the rest of the line is comment."""
    records, skipped = [], []
    tokens: list[str] = []
    for line, text in enumerate(content.rstrip("\x1a\0").splitlines(), 1):
        if text.lstrip().startswith(("@", "//", "#")):
            continue
        if not tokens:
            start = line
        fields, slash = split_fields(text)
        tokens += [field.strip("'").upper() for field in fields if field]
        if slash and tokens:
            if record := _record(start, tokens):
                records.append(record)
            elif tokens != ["0"]:
                skipped.append(start)
            tokens = []
    if tokens and tokens[0].isdigit() and tokens != ["0"] and (records or _record(start, tokens)):
        last = _record(start, tokens)  # whole, if it only lacks its slash
        if last is None or len(last.constants) != constant_count(last.model):
            raise InputError(
                f"{name} is cut short: its last record, from line {start}, has no end. Copy or "
                "save it again. If nothing is missing, end that record with a slash."
            )
        records.append(last)
    elif tokens not in ([], ["0"], ["Q"]):
        skipped.append(start)
    if not records:
        raise InputError(f"{name} has no record of a dynamic model. Give a PSS/E .dyr file.")
    if skipped:
        notes.append(
            Note(
                "model-left-out",
                f"{name}: passed over what is not a record, from line {listed(skipped)}.",
            )
        )
    return DynamicData(name, records)


def _record(line: int, tokens: list[str]) -> DynamicRecord | None:
    if len(tokens) < 3 or not tokens[0].isdecimal() or not tokens[1][:1].isalpha():
        return None
    bus, model, unit, *rest = tokens
    if model.startswith("USR") and rest:
        model, rest = rest[0], rest[1 + _USER_MODEL_HEADER :]
    constants = tuple(number(rest, at) for at in range(len(rest)))
    return DynamicRecord(line, bus.lstrip("0"), unit, _ALIASES.get(model, model), constants)
