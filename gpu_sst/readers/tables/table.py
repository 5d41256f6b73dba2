"""A table, and how its cells become numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from ...errors import InputError, listed
from ...notes import Note
from ...threads import map_parallel
from .conversions import as_column, as_floats, literal, pc

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_UNSIGNED = r"(\d[\d.,'\u2019\u00a0\u202f ]*|[.,]\d+)([eE][+-]?\d+)?"
# A spreadsheet's accounting formats write negatives as (1.5) or 1.5-.
NUMBER = re.compile(rf"[+\-\u2212]?{_UNSIGNED}|\({_UNSIGNED}\)|{_UNSIGNED}-")
_DIGITS = r"\d+\.?\d*(?:[eE][+-]?\d+)?"
COMPLEX = re.compile(rf"\(?(?P<real>[+-]?{_DIGITS})(?P<imaginary>[+-]{_DIGITS})[ij]\)?")
# 13.23.01 is a clock after a date, or with a fraction. Alone, it may as well be a date.
DOTTED_CLOCK = r"(^|[\sT_])(\d{1,2})[.\-](\d\d)[.\-](\d\d)([.,:]\d+)?( ?[AP]M|Z)?$"
CLOCK = re.compile(
    r"(?<![\w:])\d{1,2}:\d\d|\dT\d\d:?\d\d|[:_]\d\d:\d\d:\d\d|^\d{8}[ _-]\d{6}\b"
    r"|\d[\sT_]+\d{1,2}([.-])\d\d\1\d\d([.,:]\d+)?( ?[AP]M|Z)?$|^\d{1,2}\.\d\d\.\d\d[.,:]\d+$"
)
DATE = re.compile(
    r"\d{1,4}[-/.](\d{1,2}|[^\W\d]{3,}\.?)[-/.]\d{1,4}"
    r"|(\d{1,2} [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? \d{1,2},?) (19|20)\d\d"
)
TIME_NAME = re.compile(
    r"(?<![a-z])(time(?! ?out)|date|zeit|uhrzeit"
    r"|tempo|temps|tiempo|hora|heure|fecha|utc|epoch|elapsed)"
    r"|time(?![a-z]| out)|^(soc|sec|secs|seconds?|t|ts|ms|millis\w*)(?![a-z0-9])|:tnow",
    re.I,
)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_MANY_ROWS = 20_000  # with fewer, threads cost more than they save
_ENOUGH_VOTES = 500
MISSING = ("", ".", "-", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")


@dataclass
class Table:
    """``header`` holds every row above the data, titles too, each as wide as ``columns``.

    ``sheet`` is its name in a workbook that has several.
    """

    name: str
    header: list[list[str]]
    columns: list[pa.ChunkedArray]
    decimal: str = "."
    sheet: str = ""
    words: Counter[str] = field(default_factory=Counter)

    def text(self, index: int) -> pa.ChunkedArray:
        return pc.utf8_trim_whitespace(self._strings(index)).fill_null(literal(""))

    def is_numeric(self, index: int) -> bool:
        kind = self.columns[index].type
        if pa.types.is_string(kind):
            cells = [cell.strip() for cell in self.columns[index].drop_null()[:200].to_pylist()]
            return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= len(cells)
        return not pa.types.is_temporal(kind)

    def numbers(self, index: int) -> np.ndarray:
        """A column as float64, with NaN for every cell that is not a number."""
        column = self.columns[index]
        if not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
            column = self._parse(self.text(index))
        return as_floats(column)

    def in_one_piece(self) -> "Table":
        """The table with each column of numbers joined, which is a copy worth all the cores."""

        def joined(column: pa.ChunkedArray) -> pa.ChunkedArray:
            return as_column(as_floats(column)) if column.type == pa.float64() else column

        if len(self.columns[0]) < _MANY_ROWS:
            return self
        return replace(self, columns=list(map_parallel(joined, self.columns)))

    def labels(self, index: int) -> list[str]:
        """A column's header cells, less any colour codes, whose final m would turn s into ms."""
        return [_COLOUR_CODE.sub("", row[index]) for row in self.header if row[index]]

    def sample(self, index: int) -> list[str]:
        """Some filled cells of a column of text or dates, from its start, middle and end."""
        column = self.columns[index]
        if not (pa.types.is_string(column.type) or pa.types.is_temporal(column.type)):
            return []
        parts = [column[at : at + 20] for at in (0, len(column) // 2, max(len(column) - 20, 0))]
        if pa.types.is_timestamp(column.type):  # for nanoseconds, pyarrow would import pandas
            parts = [part.cast(pa.timestamp("us", column.type.tz), safe=False) for part in parts]
        cells = (cell for part in parts for cell in part.drop_null().to_pylist())
        return [text for cell in cells if (text := str(cell).strip())]

    def word_note(self) -> list[Note]:
        if not self.words:
            return []
        examples = listed((repr(word[:30]) for word, _ in self.words.most_common(5)), 5)
        text = f"{self.name}: {self.words.total()} cells such as {examples} count as missing."
        return [Note("samples-masked", text)]

    def _strings(self, index: int) -> pa.ChunkedArray:
        try:
            return self.columns[index].cast(pa.string())
        except pa.ArrowException:
            raise InputError(
                f"{self.name}: column {index + 1} holds {self.columns[index].type}, which is "
                "neither numbers nor text. Export plain columns."
            ) from None

    def _parse(self, text: pa.ChunkedArray) -> pa.ChunkedArray:
        group = "," if self.decimal == "." else "."
        marks = f"[{group}'\u2019\u00a0\u202f ]"
        plain = text
        if not pc.all(pc.string_is_ascii(text)).as_py():
            plain = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
        plain = pc.replace_substring_regex(plain, r"^(?:\((.+)\)|(.+)-)$", r"-\1\2")
        grouped = pc.match_substring_regex(
            plain, rf"^[+-]?[1-9]\d{{0,2}}({marks}\d{{3}})+([{self.decimal}]\d*)?$"
        )
        if pc.any(grouped).as_py():
            plain = pc.if_else(grouped, pc.replace_substring_regex(plain, marks, ""), plain)
        if self.decimal == ",":
            plain = pc.replace_substring(pc.replace_substring(plain, ".", "?"), ",", ".")
        valid = pc.match_substring_regex(plain, f"^{_PLAIN}$")
        for entry in pc.value_counts(text.filter(pc.invert(valid))).to_pylist():
            if entry["values"] not in MISSING:
                self.words[entry["values"]] += entry["counts"]
        return pc.if_else(valid, plain, None).cast(pa.float64())


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, as opposed to a name."""
    if NUMBER.fullmatch(cell) or DATE.fullmatch(cell) or COMPLEX.fullmatch(cell):
        return True
    return bool(CLOCK.search(cell)) and len(cell) < 50 and sum(map(str.isalpha, cell)) < 14


def _heads_columns(row: list[str], following: list[str]) -> bool:
    """True for a header of numbers: it names time, has names below it, or counts the columns."""
    filled = [cell for cell in row if cell]
    words = [cell for cell in filled if not is_value(cell)]
    if len(words) == 1 and TIME_NAME.search(words[0]):
        return len(words[0]) < 20 and words[0] not in following
    below = [cell for cell in following if cell]
    if words and len(set(below)) > 2 and not any(is_value(c) or c in MISSING for c in below):
        return True
    counts = len(filled) > 2 and filled == [str(index) for index in range(len(filled))]
    return counts and not all(cell.isdigit() for cell in following)


def first_data_row(rows: list[list[str]]) -> int | None:
    """The first row with values in the columns where the later rows have them."""
    later = [row for row in rows[len(rows) // 2 :] if any(row)][-20:]
    counts = Counter(i for row in later for i, cell in enumerate(row) if is_value(cell))
    valued = [i for i, count in counts.items() if 2 * count >= len(later)]
    for index, row in enumerate(rows):
        following = next(filter(any, rows[index + 1 :]), [])
        cells = [row[i] for i in valued if i < len(row)]
        values = sum(map(is_value, cells))
        # A run of one word is a row of missing values; names differ from each other.
        words = {cell for cell in cells if cell not in MISSING and not is_value(cell)}
        wide = len(cells) >= max(1, len(valued) - 1)
        if wide and values and (len(words) == 0 or (values > len(words) and len(valued) > 2)):
            if _heads_columns(row, following):
                continue
            return index
        # In rows of tag, time and value, a word for the value leaves only the time to go by.
        if len(valued) == 2 < len(row) == len(following) and any(
            is_value(row[i]) and is_value(following[i]) for i in valued if i < len(row)
        ):
            return index
    return None


def decimal_mark(name: str, rows: list[list[str]], delimiter: str) -> str:
    """The table's decimal mark, from the cells that, unlike ``1,234``, can be read only one way."""
    numbers = (cell for row in rows for cell in row if NUMBER.fullmatch(cell))
    votes: Counter[str] = Counter()
    doubtful: dict[str, str] = {}
    for cell in numbers:
        marks = re.findall(r"[.,]", cell)
        if len(marks) == 1 and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
            doubtful[marks[0]] = cell
        elif marks and marks.count(marks[-1]) == 1 and not DATE.fullmatch(cell):
            votes[marks[-1]] += 1
            if votes[marks[-1]] > _ENOUGH_VOTES:
                break
    if votes:
        return votes.most_common(1)[0][0]
    if len(doubtful) == 2:
        raise InputError(
            f"{name} has both {doubtful['.']} and {doubtful[',']}, and nothing shows which is the "
            "decimal mark. Export it without thousands separators."
        )
    return "," if "," in doubtful and delimiter != "," else "."


def fit_header(rows: list[list[str]], width: int) -> list[list[str]]:
    return [(row + [""] * width)[:width] for row in rows if any(row)]
