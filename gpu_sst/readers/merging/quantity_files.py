"""One file or sheet for each quantity: its name says what it holds, and the columns say where."""

import re
from collections import Counter
from dataclasses import replace

from ..channel import UNITS, Block, Channel
from ..formats import named
from ..formats.tags import parse_tag
from ..formats.unit_labels import without_unit
from ..formats.vocabulary import NOTHING, split_words

# A date, a time or a part's number, which tells consecutive files apart.
SEQUENCE = re.compile(r"[\W_]*(\d[\d\W_T]{5,}\d|part[\W_]*\d+)", re.I)
_NO_PLACE = ("value", "values", "data")


def name_by_files(blocks: list[Block]) -> None:
    """Read columns that state no quantity with their file's name, if files' names state several."""
    own = [block for block in blocks if block.layout == named.LAYOUT]
    labels = _without_common_words([SEQUENCE.sub("", block.label) for block in own])
    meanings = [parse_tag(label).quantity for label in labels]
    if len(set(meanings) & set(UNITS)) < 2:
        return
    holders = Counter(
        name
        for name, _ in {
            (c.name, label) for b, label in zip(own, labels, strict=True) for c, _ in b.columns
        }
    )
    for block, label, meaning in zip(own, labels, meanings, strict=True):
        if meaning in UNITS:
            block.columns = [(_read(c, label, holders[c.name] > 1), x) for c, x in block.columns]


def _read(channel: Channel, label: str, shared: bool) -> Channel:
    place = without_unit(channel.name)
    if channel.quantity in ("invalid", "bookkeeping") or parse_tag(place).quantity:
        return channel
    reading = parse_tag(label if place.lower() in _NO_PLACE else f"{place} {label}", channel.unit)
    return replace(reading, name=f"{label}:{channel.name}" if shared else channel.name)


def _without_common_words(labels: list[str]) -> list[str]:
    """The labels, less the words that all begin or end with and that mean nothing, such as run7."""
    pieces = [re.findall(r"[^\W_]+", label) for label in labels]
    for end in (0, -1):
        while len({tuple(own[end:][:1]) for own in pieces}) == 1 and min(map(len, pieces)) > 1:
            if any(word.meaning is not NOTHING for word in split_words(pieces[0][end])):
                break
            for own in pieces:
                del own[end]
    return [" ".join(own) for own in pieces]
