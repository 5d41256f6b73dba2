"""Tells measurements from status words, counters, identifiers and text."""

import re
from dataclasses import replace

import numpy as np

from ..channel import Channel
from ..tables.conversions import pc
from ..tables.table import Table
from .vocabulary import split_words

_BAD_QUALITY = (
    r"(?i)bad|invalid|error|questionable|suspect"
    r"|^(0x[4-9a-f][0-9a-f]|[4-9a-f][0-9a-f] )[0-9a-f]{2}$"
)
# IEEE C37.118.2: the top two bits of the status word report bad data and a PMU error.
_DATA_ERROR_BITS = 0xC000
_NAMES = re.compile(
    r"(term|pmu|station|device|point)?id|idcode|index|idx|unnamed|count|counter|cnt|seq|sequence|number|no|nr|num|row|frame"
    r"|status|stat|state|flags?|quality|digitals?|dig|bits?|\w*code|mode|lock|sync|sats|satellites"
    r"|soc|fracsec|crc|chk|checksum|latency|delay|time\w*|date|alarm"
)
_MOST_STATES = 16  # a column of whole numbers with no more is a switch, a tap or a selector
_MOST_STEPS = 6  # different ones in a counter: rounded up and down, and where it restarts or skips
_LOOKED_AT = 20_000  # samples, which is enough to tell


def column(table: Table, index: int, channel: Channel) -> tuple[Channel, np.ndarray]:
    """A column's numbers, or for a status column 1 where the data are flagged invalid."""
    if channel.quantity == "invalid" and _in_words(table, index):
        return channel, flags(table, index)
    if channel.quantity is None and not table.is_numeric(index):
        return _bookkeeping(channel), np.full(len(table.columns[index]), np.nan)
    return sorted_out(channel, table.numbers(index))


def flags(table: Table, index: int) -> np.ndarray:
    if not _in_words(table, index):
        return _error_bits(table.numbers(index))
    return pc.match_substring_regex(table.text(index), _BAD_QUALITY).to_numpy().astype(float)


def _in_words(table: Table, index: int) -> bool:
    """Whether a status is text, or bytes such as ``80 00``."""
    return not table.is_numeric(index) or any(" " in cell for cell in table.sample(index))


def sorted_out(channel: Channel, values: np.ndarray) -> tuple[Channel, np.ndarray]:
    """The same, for numbers. One that is not understood is a signal, unless it only keeps count."""
    if channel.otherwise:
        return replace(channel, otherwise=sorted_out(channel.otherwise, values)[0]), values
    if channel.quantity not in (None, "invalid"):
        return channel, values
    known = values[np.isfinite(values)]
    whole = not (known[:: len(known) // _LOOKED_AT + 1] % 1).any()
    if channel.quantity == "invalid" and whole:
        return channel, _error_bits(values)
    steps = np.diff(known[:_LOOKED_AT])
    usual = np.median(steps) if steps.size else 0
    counts = (
        usual != 0
        and np.mean(np.abs(steps / usual - 1) < 0.1) > 0.8
        and len(np.unique(np.round(steps / usual, 3))) <= _MOST_STEPS + len(steps) // 200
    )
    named = any(_NAMES.fullmatch(word.text) for word in split_words(channel.name)[-2:])
    coded = whole and not channel.unit and (named or len(np.unique(known)) <= _MOST_STATES)
    signal = known.size and not coded and not (counts and channel.unit in (None, "s", "ms"))
    return (replace(channel, quantity=None) if signal else _bookkeeping(channel)), values


def _bookkeeping(channel: Channel) -> Channel:
    return replace(channel, quantity="bookkeeping")


def _error_bits(values: np.ndarray) -> np.ndarray:
    words = np.where(np.abs(values) < 2**32, values, 0).astype(np.int64)
    return (words & _DATA_ERROR_BITS != 0).astype(float)
