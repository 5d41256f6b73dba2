"""The unit in a column's name: in brackets, after "in" or a stroke, or as a word of its own."""

import re

from ..channel import unit_name
from .vocabulary import LOOSE_MARKS, NOTHING, OTHER_UNITS, SEPARATORS, Word, split_words

_STATED_UNIT = re.compile(r"(.*?)\s*(?:\(([^()]+)\)|\[([^\[\]]+)\]|\sin\s+(\S+)|/\s*(\S+))")


def without_unit(name: str) -> str:
    """A name, less the unit that it ends in."""
    text, unit = stated_unit(name, None)
    word = unit_word(split_words(text), unit)
    return (text[: word.start] + text[word.stop :] if word else text).strip(SEPARATORS)


def stated_unit(name: str, unit: str | None) -> tuple[str, str | None]:
    """The name without a unit that is set off at its end, and that unit or else the given one."""
    if match := _STATED_UNIT.fullmatch(name):
        text = next(filter(None, match.groups()[1:])).strip()
        other = text.lower() in OTHER_UNITS or (match[3] and text.isalpha() and len(text) > 1)
        if unit_name(text) or other:
            return match[1], unit_name(text) or text
    return name, unit


def unit_word(words: list[Word], stated: str | None) -> Word | None:
    """The last word that is a unit. The kV of ``Mill 230kV V`` belongs to the name."""
    for index, word in reversed(list(enumerate(words))):
        level = word.text == "kv" and index > 0 and words[index - 1].text.isdigit()
        if word.meaning.unit and not (level and (stated or not word.alone or word != words[-1])):
            last = all(w.text.isdigit() or w.text in LOOSE_MARKS for w in words[index + 1 :])
            others = any(w.meaning is not NOTHING for w in words[index + 1 :])
            if last or not others:
                return word
    return None
