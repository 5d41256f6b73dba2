"""The lines of an earlier catalogue, and whether a line that is seen now is one of them."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..detection.scales import SAME_FREQUENCY
from ..errors import InputError, listed
from ..output import as_written, check_format
from ..readers.files.encoding import read_text_file
from ..severity import SEVERITIES, rank

FORMAT = 1  # of catalogue.csv
# A line has grown at this multiple of its earlier peak. The peak of a line that stays as it is
# differs by up to a fifth from one scan to the next, and with that much more it may change class.
_GROWN, _GROWN_INTO_A_CLASS = 1.5, 1.2


@dataclass(frozen=True)
class KnownLine:
    """None is what its row leaves open. ``peak`` is in ``unit``."""

    frequency_hz: float
    bus: str | None
    beyond: str | None
    severity: str | None
    peak: float | None
    unit: str | None
    peak_mw: float | None
    peak_mvar: float | None

    def is_near(self, line: Mapping[str, Any]) -> bool:
        return bool(abs(line["frequency_hz"] / self.frequency_hz - 1) < SAME_FREQUENCY)

    def is_of(self, line: Mapping[str, Any]) -> bool:
        """A faint line's source is often not found, so for those the frequency may have to do."""
        if not self.is_near(line):
            return False
        is_open = self.bus is None or line["confidence"] in (None, "low")
        same = self.bus == line["bus"] and self.beyond in (None, line["beyond"])
        return same or (is_open and not rank(line["severity"]))

    def growth(self, line: Mapping[str, Any]) -> float | None:
        """The line's peak over this one's, if both have one in the same unit."""
        if self.peak_mw and line["peak_mw"] is not None:
            mvar = line["peak_mvar"] if self.peak_mvar is not None else 0
            return math.hypot(line["peak_mw"], mvar) / math.hypot(self.peak_mw, self.peak_mvar or 0)
        return line["peak"] / self.peak if self.peak and (self.unit or "") == line["unit"] else None

    def has_grown_to(self, line: Mapping[str, Any]) -> bool:
        is_worse = self.severity is not None and rank(line["severity"]) > rank(self.severity)
        if (growth := self.growth(line)) is None:
            return is_worse
        return growth > (_GROWN_INTO_A_CLASS if is_worse else _GROWN)


def status_of(line: Mapping[str, Any], known: Sequence[KnownLine]) -> tuple[str, KnownLine | None]:
    """Whether it is "new", "known" or "grown", and from which earlier line."""
    if not (same := [own for own in known if own.is_of(line)]):
        return "new", None
    earlier = min(same, key=lambda own: (own.has_grown_to(line), own.growth(line) or 0))
    return "grown" if earlier.has_grown_to(line) else "known", earlier


def read_known(path: str | Path) -> list[KnownLine]:
    """A catalogue.csv, also as a spreadsheet saves it, or any table with its first two columns."""
    lines = read_text_file(path, []).splitlines()
    delimiter = max(",;\t", key=(lines[0] if lines else "").count)
    try:
        table = csv.DictReader(lines, delimiter=delimiter, restval="", skipinitialspace=True)
        table.fieldnames = names = [name.strip().lower() for name in table.fieldnames or ()]
        rows = list(table)
    except csv.Error:
        names, rows = [], []
    if missing := [name for name in ("frequency_hz", "bus") if name not in names]:
        raise InputError(
            f"{path} is no catalogue: it lacks the column {listed(missing)}. Give the "
            "catalogue.csv of an earlier scan."
        )
    filled = ((k, row) for k, row in enumerate(rows, 2) if any(map(row.get, names)))
    return [_known_line(row, f"{path}, row {k}") for k, row in filled]


def _known_line(row: dict[str, str], where: str) -> KnownLine:
    def text(name: str) -> str | None:
        return as_written(row.get(name, "").strip()) or None

    def number(name: str, is_needed: bool = False) -> float | None:
        if not (cell := text(name)) and not is_needed:
            return None
        try:
            value = float((cell or "").replace(",", "."))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf or (is_needed and not value):
            raise InputError(f"{where}: {name} must be a positive number, not {cell!r}.")
        return value

    check_format({"format": number("format") or FORMAT}, FORMAT, where)
    if text("severity") not in (None, *SEVERITIES):
        raise InputError(f"{where}: severity must be one of {listed(SEVERITIES)}, or empty.")
    return KnownLine(
        number("frequency_hz", True) or 0, text("bus"), text("beyond"), text("severity"),
        number("peak"), text("unit"), number("peak_mw"), number("peak_mvar"),
    )  # fmt: skip
