"""What a column's name says, by its words: quantity, unit, phase, and whose it is.

The words that state the quantity are taken out, and what is left names the group. Where the words
allow several readings, the other columns decide: see ``Channel.otherwise``.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from ...recordings.terminal import ISONE_NAME, UNNAMED
from ..channel import UNITS, Channel, Mark
from .unit_labels import stated_unit, unit_word
from .vocabulary import (
    FILLERS,
    LOOSE_MARKS,
    NOTHING,
    QUALIFIERS,
    SEPARATORS,
    SEQUENCES,
    Word,
    split_words,
)

_QUANTITY_OF_UNIT = {
    unit: quantity
    for quantity in ("vm", "im", "va", "p", "q", "f", "df")
    for unit in UNITS[quantity]
    if unit != "pu"
}
_PHASE_OF_MARK = dict(zip("ABCRYP+1N2-Z0", "ABCAB+++---00", strict=True))
_LINE_TO_LINE = ("AB", "BC", "CA")
# Parts that are also phases or other words: they count only if a column has the other half.
_DOUBTFUL_PARTS = frozenset(["a", "r", "ph", "phase"])
_WHOLE = ("vm", "va", "ia", "vmag", "vang", "imagn", "iang", "vpm", "vpa", "ipm", "ipa")
_REPEAT = re.compile(r"voltage|volt|current|[vi][012abcp]?([a-z]?pm)?")
_LONGEST = 300  # characters; a longer name is a sentence
_NUMBERED = re.compile(
    r"(bus|node|pmu|sub|substation|station|site|gen|generator|unit|line|branch|feeder)"
    r"[ :._#-]+(\d+|[a-z])(?![^\W_])",
    re.I,
)
_TWO_ENDS = re.compile(r"(?:(?:line|branch)[ :._]*)?(\d+)[ _]*(?:-|_|to)[ _]*\d+(?![^\W_])", re.I)


def station_of(group: str) -> str:
    """The place that a group's name begins with."""
    if match := ISONE_NAME.fullmatch(group) or _TWO_ENDS.match(group):
        return match[1]
    if match := _NUMBERED.match(group):
        return match[2] if match[1].lower() in ("bus", "node") else match[0]
    return next((group.split(mark)[0] for mark in ":._ " if mark in group), group)


def read_name(name: str, unit: str | None = None) -> Channel:
    """The channel that a name describes. ``unit`` is one that the file states apart from it."""
    if len(name) > _LONGEST:
        return Channel(name, unit=unit)
    text, unit = stated_unit(name, unit)
    words = split_words(text)
    own = unit_word(words, unit)
    unit = unit or (own.meaning.unit if own else None)
    if not unit and words and words[-1].text in ("rel", "%"):
        unit = "pu" if words[-1].text == "rel" else "%"
    return _Name(name, text, words, unit, own).channel()


class _Name:
    """One name's words, of which those that state its quantity are picked out."""

    def __init__(
        self, name: str, text: str, words: list[Word], unit: str | None, word: Word | None
    ) -> None:
        """``word`` is the one that gives the unit. It may stand twice, as in Mill_MW_MW."""
        self.name, self.text, self.unit = name, text, unit
        ending = words[: words.index(word) + 1][-2:] if word else []
        self.unit_words = [w for w in ending if word and w.text == word.text]
        self.words = [w for w in words if w not in self.unit_words]
        self.plain = Channel(name, unit=unit)
        # What follows the last colon may state the quantity by itself, as in Van Nuys:VM.
        field = [w for w in words if w.start > text.rfind(":")]
        whole = field == self.unit_words or any(w.meaning.scalar or w.text in _WHOLE for w in field)
        self.stating = [w for w in self.words if w in field or not whole]

    def channel(self) -> Channel:
        by_unit = _QUANTITY_OF_UNIT.get(self.unit or "", "")
        stating = [w for w in self.stating if w.meaning is not NOTHING and self._counts(w)]
        scalars = [w for w in stating if w.meaning.scalar]
        kinds = [w for w in stating if w.meaning.kind]
        parts = [
            w for w in stating if w.meaning.part and not (kinds and self._far_before(w, kinds[-1]))
        ]
        last = max((w.start for w in (*kinds, *parts) if w in kinds or len(w.text) > 1), default=-1)
        # In V_mag_P, the letter is no power.
        spelled_out = kinds and any(len(word.text) > 2 for word in parts)
        if (
            scalars
            and scalars[-1].start > last
            and not (spelled_out and len(scalars[-1].text) == 1)
        ):
            return self._scalar(scalars[-1], by_unit)
        if by_unit in ("p", "q", "f", "df"):
            return self._scalar(None, by_unit)
        if kinds or parts or by_unit:
            return self._phasor(kinds, parts, by_unit)
        return self.plain

    def _far_before(self, word: Word, kind: Word) -> bool:
        """Whether a name stands between a word and the kind, as in Angle Lake VA."""
        between = self.words[self.words.index(word) + 1 : self.words.index(kind)]
        return any(w.text not in FILLERS | LOOSE_MARKS for w in between)

    def _counts(self, word: Word) -> bool:
        """Whether a word is meant as one. A letter is, only at an end or beside a known word."""
        at = self.words.index(word)
        before, after = self.words[:at], self.words[at + 1 :]
        if word.meaning.scalar == "invalid":
            return word.alone and not after
        trailing = all(w.text.isdigit() or w.text in LOOSE_MARKS | FILLERS for w in after)
        if word.text == "power":
            return trailing or any(w.text in ("real", "active", "reactive") for w in before[-1:])
        if word.text == "active":
            return bool(after) and after[0].text == "power"
        if len(word.text) > 2:
            return True
        beside = [w for w in (*before[-1:], *after[:2]) if w.meaning.kind or w.meaning.part]
        if word.meaning.kind:
            parts = any(w.meaning.part and len(w.text) > 1 for w in after)
            return not before or trailing or bool(beside) or (parts and word.alone)
        if word.meaning.part:
            return bool(beside) or not after
        return trailing or (not before and (word.alone or after[0].text[0].isdigit()))

    def _scalar(self, word: Word | None, by_unit: str) -> Channel:
        used = self._widened([word] if word else [])
        quantity = word.meaning.scalar if word else by_unit
        if any(w.text == "reactive" for w in used) or (quantity, by_unit) == ("p", "q"):
            quantity = "q"
        if quantity == "f" and by_unit == "df":
            quantity = "df"
        foreign = self.unit and self.unit not in UNITS.get(quantity, ())
        if foreign or self._qualified(used):
            return self.plain
        mark = self._loose_mark(used) if quantity in ("p", "q") else None
        return self._channel(quantity, used, mark)

    def _phasor(self, kinds: list[Word], parts: list[Word], by_unit: str) -> Channel:
        kind = kinds[-1] if kinds else None
        if (
            kind
            and kind.text in ("im", "imag", "i")
            and kinds[:-1]
            and not any(w.start > kind.start for w in parts if len(w.text) > 1)
        ):
            imaginary = self._reading(kinds[-2], [kind], kinds[-2].meaning.kind, "i")
            return replace(imaginary, otherwise=self._whole_phasor(kind, kinds, parts, by_unit))
        return self._whole_phasor(kind, kinds, parts, by_unit)

    def _whole_phasor(
        self, kind: Word | None, kinds: list[Word], parts: list[Word], by_unit: str
    ) -> Channel:
        firm = [word for word in parts if word.text not in _DOUBTFUL_PARTS]
        word = (firm or parts)[-1] if parts else None
        part = "a" if by_unit == "va" else word.meaning.part if word else ""
        taken = [word] if word and word.meaning.part == part else []
        if kind is None:
            if by_unit in ("vm", "im") and part != "a":
                return self._reading(None, taken, by_unit[0], part or "m")
            if part not in ("a", "r", "i"):
                return self.plain
            current = replace(self._reading(None, taken, "i", part), otherwise=self.plain)
            return replace(self._reading(None, taken, "v", part), otherwise=current)
        letter = kind.meaning.kind
        # An earlier word of the same kind may carry the phase, as in SITE_V1:VM.
        earlier = (
            self.words[: self.words.index(kind)]
            if kind.text in _WHOLE or not kind.meaning.mark
            else []
        )
        same = [w for w in earlier if w.meaning.kind == letter and _REPEAT.fullmatch(w.text)][-1:]
        if firm or by_unit == "va":
            if not firm and kind.meaning.mark == "A":
                return self._reading(same[0] if same else None, [kind, *taken], letter, "a")
            found = self._reading(kind, taken + same, letter, part)
            terse = kind is word and kind.text[0] in "ma" and len(kind.text) == 3
            return replace(found, otherwise=self.plain) if terse else found
        size = self._reading(kind, same, letter, "m")
        if by_unit:
            return size
        if part:
            return replace(self._reading(kind, taken + same, letter, part), otherwise=size)
        if kind.meaning.mark in ("A", "R") and len(kind.text) == 2:
            half = self._reading(same[0] if same else None, [kind], letter, kind.text[1])
            return replace(half, otherwise=size)
        return size

    def _reading(self, kind: Word | None, taken: list[Word], letter: str, part: str) -> Channel:
        own = [*taken, *([kind] if kind else [])]
        used, quantity = self._widened(own), letter + part
        if not taken and self._qualified(used):
            return self.plain
        unit_fits = not self.unit or self.unit in UNITS[quantity] or part == "a"
        marked = next((w for w in (kind, *taken) if w and w.meaning.mark), None) if kind else None
        if not unit_fits or (marked and marked.meaning.mark in _LINE_TO_LINE):
            return self.plain
        return self._channel(quantity, used, marked or self._loose_mark(used))

    def _widened(self, own: list[Word]) -> list[Word]:
        """The words, with the fillers and sequence words that touch them."""
        used = {self.words.index(word) for word in own} or {len(self.words)}
        for step in (1, -1):
            for at in sorted(used):
                while 0 <= at + step < len(self.words):
                    one, other = sorted((at, at + step))
                    text = self.words[at + step].text
                    if not (text in FILLERS or text in SEQUENCES) or self._apart(one, other):
                        break
                    used.add(at := at + step)
        return [word for at, word in enumerate(self.words) if at in used]

    def _apart(self, one: int, other: int) -> bool:
        """Whether a colon, which ends the name proper, lies between two words."""
        stop = self.words[other].start if other < len(self.words) else len(self.text)
        return ":" in self.text[self.words[one].stop : stop]

    def _neighbours(self, used: list[Word]) -> list[Word]:
        """The words that touch these, those after them first."""
        places = [self.words.index(word) for word in used] or [len(self.words)]
        near = [(at, at + step) for step in (1, -1) for at in places]
        return [
            self.words[other]
            for at, other in near
            if 0 <= other < len(self.words)
            and other not in places
            and not (other < at and self._apart(other, at))
        ]

    def _qualified(self, used: list[Word]) -> bool:
        return any(word.text in QUALIFIERS for word in self._neighbours(used))

    def _loose_mark(self, used: list[Word]) -> Word | None:
        marks = [word for word in self._neighbours(used) if word.text in LOOSE_MARKS]
        ends = {word.stop for word in used}
        marks = [w for w in marks if w.alone or not w.text.isdigit() or w.start in ends]
        return min(marks, key=lambda word: word.text.isdigit(), default=None)

    def _channel(self, quantity: str, used: list[Word], marked: Word | None) -> Channel:
        group, mark = self._rest(used), None
        phase = next((SEQUENCES[word.text] for word in used if word.text in SEQUENCES), "+")
        if marked and not any(word.text in SEQUENCES for word in used):
            joined = marked in used
            text = marked.meaning.mark if joined else marked.text.upper()
            around = self._widened([*used, marked])
            mark = Mark(text, self._rest(around), self._rest(used, marked) if joined else group)
            called_phase = text.isalpha() and any(word.text == "phase" for word in around)
            group = mark.whole
            if (joined or called_phase) and text in _PHASE_OF_MARK:
                group, phase = mark.stem, _PHASE_OF_MARK[text]
        return Channel(self.name, quantity, station_of(group), group, self.unit, phase, mark=mark)

    def _rest(self, used: Iterable[Word], keep_mark: Word | None = None) -> str:
        """The name without some words, each with the separators after it."""
        text = self.text
        for word in sorted([*used, *self.unit_words], key=lambda word: -word.start):
            kept = word.meaning.mark if word is keep_mark else ""
            kept += word.meaning.input.upper() if word.meaning.input else ""
            after = text[word.stop :]
            text = (
                text[: word.start]
                + kept
                + (after if word is keep_mark else after.lstrip(SEPARATORS))
            )
        return text.strip(SEPARATORS) or UNNAMED
