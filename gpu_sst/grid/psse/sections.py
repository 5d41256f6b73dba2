"""Cuts a .raw file into its sections and records, and refuses one that is cut short."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ...errors import InputError
from .fields import number, split_fields

VERSIONS = range(29, 36)
# What writers call each section in the comment that ends it, in the order of version 34.
_SECTIONS = {
    "SYSTEM-WIDE": r"SYSTEM.WIDE",
    "BUS": r"BUS",
    "LOAD": r"LOAD",
    "FIXED SHUNT": r"FIXED.*SHUNT",
    "GENERATOR": r"GEN",
    "BRANCH": r"(NON.?TRANSFORMER )?BRANCH",
    "SYSTEM SWITCHING DEVICE": r"(SYSTEM )?SWITCHING",
    "TRANSFORMER": r"TRANSFORMER(?! IMP)",
    "AREA": r"AREA",
    "TWO-TERMINAL DC": r"(TWO|2).TERM",
    "VSC DC LINE": r"VSC|VOLTAGE SOURCE",
    "IMPEDANCE CORRECTION": r"(TRANSFORMER )?IMPEDANCE",
    "MULTI-TERMINAL DC": r"MULTI.?TERM",
    "MULTI-SECTION LINE": r"MULTI.?SECTION",
    "ZONE": r"ZONE",
    "INTER-AREA TRANSFER": r"INTER.?AREA",
    "OWNER": r"OWNER",
    "FACTS DEVICE": r"FACTS",
    "SWITCHED SHUNT": r"SWITCHED",
    "GNE": r"GNE",
    "INDUCTION MACHINE": r"INDUCTION",
    "SUBSTATION": r"SUBSTATION",
}
_SINCE = {"FIXED SHUNT": 31, "SYSTEM-WIDE": 34, "SYSTEM SWITCHING DEVICE": 34}
_ALWAYS_WRITTEN = {"FACTS DEVICE", "SWITCHED SHUNT"}  # writers leave out the sections after these
_SETTINGS = ("GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING")
_GNE_ITEMS_A_LINE = 10


@dataclass(frozen=True)
class Record:
    """The fields of each of a record's lines. ``line`` is where it starts in the file."""

    line: int
    rows: list[list[str]]
    is_whole: bool = True


@dataclass(frozen=True)
class RawCase:
    """A .raw file's records, by the names of their sections."""

    version: int
    header: list[str]
    sections: dict[str, list[Record]]


_Line = tuple[int, list[str], str]  # its number, fields and comment


def split_case(name: str, text: str) -> RawCase:
    """Sections are counted off in their order, except where a comment names them."""
    texts = re.split(r"\r\n?|\n", text.rstrip("\x1a\0"))
    lines = enumerate(texts, 1)
    _, header, remark = next(_data_lines(lines), (0, [], ""))
    body = deque(_data_lines(islice(lines, 2, None)))
    if not 0 < number(header, 1, 100.0) < math.inf or not header or math.isnan(number(header, 0)):
        raise InputError(
            f"{name} does not start as a PSS/E network does. Save the case as a .raw file."
        )
    version = _version(name, header, remark, body[0][1] if body else [])
    order = _order(version)
    has_settings = body and (body[0][1][0].upper() in _SETTINGS or body[0][1][0] == "0")
    section: str | None = "SYSTEM-WIDE" if has_settings else "BUS"
    sections: dict[str, list[Record]] = defaultdict(list)
    closed, records = set(), list[Record]()
    while body and body[0][1][0].upper() != "Q":
        line, fields, comment = body.popleft()
        if fields[0] != "0" or any(number(fields, at) for at in range(1, len(fields))):
            rows = _rows(section, version, fields, body)
            if section == "TRANSFORMER" and body and _goes_on(section, version, rows):
                rows = _with_blank_windings(rows, texts[line - 1 : body[0][0] - 1])
            # A table of corrections may do without its closing zeros.
            is_whole = section == "IMPEDANCE CORRECTION" or not _goes_on(section, version, rows)
            records.append(Record(line, rows, is_whole))
            if section == "SUBSTATION":  # the last, and with sections of its own inside
                break
            continue
        section = _named("END OF", comment) or section
        sections[section or ""] += records
        closed.add(section)
        later = order[order.index(section) + 1 :] if section in order else []
        following = "BUS" if section == "SYSTEM-WIDE" else next(iter(later), None)
        section, records = _named("(?:BEGIN|START OF)", comment) or following, []
    sections[section or ""] += records
    if not body and (not closed >= _ALWAYS_WRITTEN or (records and section)):
        raise InputError(
            f"{name} is cut short: it ends in its {str(section).lower()} data. Copy or save it "
            "again. If nothing is missing, add a last line with the letter Q."
        )
    return RawCase(version, header, sections)


def _data_lines(lines: Iterator[tuple[int, str]]) -> Iterator[_Line]:
    for line, text in lines:
        fields, comment = split_fields(text)
        if fields and not fields[0].startswith("@"):
            yield line, fields, comment


def _version(name: str, header: list[str], remark: str, first_bus: list[str]) -> int:
    """Up to version 30 the header need not state it, but a bus's record then ends in its owner."""
    version = number(header, 2)
    if not version:
        stated = re.search(r"(?:PSS\S*E[- ]?|rawd)(\d\d)", remark, re.IGNORECASE)
        is_old = len(first_bus) == 10 or (len(first_bus) == 11 and first_bus[10].isdigit())
        version = int(stated[1]) if stated else 30 if is_old else 33
    if version not in VERSIONS:
        raise InputError(
            f"{name} is of PSS/E version {version:g}. Save it as a .raw file of version "
            f"{VERSIONS[0]} to {VERSIONS[-1]}."
        )
    return int(version)


def _order(version: int) -> list[str]:
    order = [section for section in _SECTIONS if version >= _SINCE.get(section, 0)]
    if version <= 30:
        order.remove("SWITCHED SHUNT")
        order.insert(order.index("VSC DC LINE") + 1, "SWITCHED SHUNT")
    return order


def _named(verb: str, comment: str) -> str | None:
    """The section that a comment says ends or begins."""
    text = " ".join(comment.upper().split())
    return next((s for s, words in _SECTIONS.items() if re.search(f"{verb} ({words})", text)), None)


def _rows(
    section: str | None, version: int, first: list[str], body: deque[_Line]
) -> list[list[str]]:
    """A record's lines. Those after the first may start with a 0 and yet end no section."""
    rows = [first]
    while body and _goes_on(section, version, rows):
        _, fields, comment = body[0]
        is_bare = fields == ["0"] and section != "GNE"
        # Only a transformer's first line has text, which finds the next one after a short record.
        is_next = section == "TRANSFORMER" and any(field[:1] == "'" for field in fields[3:4])
        if is_bare or is_next or fields[0].upper() == "Q" or _named("(?:END OF|BEGIN)", comment):
            break
        rows.append(body.popleft()[1])
    return rows


def _with_blank_windings(rows: list[list[str]], texts: list[str]) -> list[list[str]]:
    """A short transformer's lines, if blank ones make it whole: such a winding has its defaults."""
    whole = [split_fields(text)[0] or ["", ""] for text in texts if text.lstrip()[:1] != "@"]
    return whole if len(whole) == _transformer_lines(rows[0]) and whole[:2] == rows[:2] else rows


def _transformer_lines(first: list[str]) -> int:
    return 5 if number(first, 2) else 4


def _goes_on(section: str | None, version: int, rows: list[list[str]]) -> bool:
    """True if a record has more lines than these."""
    first = rows[0]
    if section == "TRANSFORMER":
        return len(rows) < _transformer_lines(first)
    if section in ("TWO-TERMINAL DC", "VSC DC LINE"):
        return len(rows) < 3
    if section == "MULTI-TERMINAL DC":  # its converters, DC buses and DC links
        return len(rows) <= sum(number(first, at) for at in (1, 2, 3))
    if section == "IMPEDANCE CORRECTION":  # later versions go on to a point of three zeros
        return version >= 34 and any(number(rows[-1][-3:], at) for at in range(3))
    if section == "GNE":  # a line of status, and then its reals, integers and texts
        counts = (number(first[-3:], at) for at in range(3))
        return len(rows) < 2 + sum(-(-count // _GNE_ITEMS_A_LINE) for count in counts)
    return False
