"""Sorts out the files of one event: those whose columns have the same names, and a wrong clock."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import InputError, listed
from ...notes import Note
from ...recordings.terminal import UNNAMED
from ..channel import HALVES, Block, Channel, Mark
from ..formats import named
from ..formats.comtrade import LAYOUT as COMTRADE
from ..formats.historian import LAYOUT as LONG_ROWS
from ..formats.tags import choose_readings
from .quantity_files import SEQUENCE, name_by_files
from .sampling import Timed

_ELECTRICAL = frozenset(quantity for pair in HALVES for quantity in pair)
_NUMBERED = re.compile(SEQUENCE.pattern + r"|[\W_]+\d+\)?$", re.I)  # consecutive files
_OF_ONE_PMU = (named.LAYOUT, LONG_ROWS, COMTRADE)  # other layouts name their stations
_MOST_BUSES = 2  # of one PMU; files with more are whole grids, and so different events
_IDENTIFIER = re.compile(r"(term|pmu|station|device|unit)[ _]?id|idcode", re.I)
SEAM_S = 1.5  # that consecutive files may both hold
GAP_STEPS = 5  # a gap is also longer than so many of a slow recorder's steps
_DIFFERING, _COMPARED = 0.3, 200  # two files differ if this share of so many samples does

_Series = tuple[np.ndarray, np.ndarray]  # times and values


def tell_apart(timed: list[Timed], notes: list[Note], of_fleet: bool = False) -> None:
    """Where files give different values under one name, put each file's own name before it.

    A PMU ``of_fleet`` whose columns name no place gets its name also while the others are missing.
    """
    blocks = [item.block for item in timed]
    name_by_files(blocks)
    shared = _shared_names(timed) if len(timed) > 1 else set()
    if shared := shared or {
        c.name for b in blocks if of_fleet and _is_unnamed(b) for c, _ in b.columns
    }:
        _name_by_origin(timed, shared, notes)
    choose_readings(blocks)
    for block in (block for block in blocks if block.layout == named.LAYOUT):
        _number_repeats(block)


def _is_unnamed(block: Block) -> bool:
    stations = {c.station for c, _ in block.columns if c.quantity in _ELECTRICAL}
    return bool(block.origin) and block.layout in _OF_ONE_PMU and stations == {UNNAMED}


def _number_repeats(block: Block) -> None:
    """Columns of one name and meaning but other values are a second PMU's, beside the first."""
    seen: defaultdict[tuple[str, str | None], list[np.ndarray]] = defaultdict(list)
    for channel, values in block.columns:
        seen[channel.name, channel.quantity].append(values)
    if all(np.array_equal(own[0], x, True) for own in seen.values() for x in own[1:]):
        return
    counts: Counter[tuple[str, str | None]] = Counter()
    for index, (channel, values) in enumerate(block.columns):
        counts[channel.name, channel.quantity] += 1
        if (
            count := counts[channel.name, channel.quantity]
        ) > 1 and channel.quantity in _ELECTRICAL:
            group, stem = (f"{text} ({count})" for text in (channel.group, channel.stem))
            mark = channel.mark and Mark(channel.mark.text, stem, f"{channel.mark.whole} ({count})")
            station = f"{channel.station} ({count})"
            block.columns[index] = replace(channel, station=station, group=group, mark=mark), values


def _name_by_origin(timed: list[Timed], shared: set[str], notes: list[Note]) -> None:
    sharing = [item for item in timed if any(c.name in shared for c, _ in item.block.columns)]
    for item in sharing:
        voltages = [c for c, _ in item.block.columns if c.quantity == "vm" and c.name in shared]
        stations = {c.station for c in voltages if c.stem != UNNAMED}
        if len(stations) > _MOST_BUSES or item.block.layout not in _OF_ONE_PMU:
            raise InputError(
                f"{listed((i.block.file for i in sharing), 3)} give the same stations other values "
                "for the same times. Give the files of one event, or use `gpu-sst batch` for many."
            )
    origins = _origins(sharing)
    for item, origin in zip(sharing, origins, strict=True):
        _qualify(item.block, origin, shared)
    notes.append(
        Note(
            "pairing-assumed",
            "Several PMUs have the same column names, so each goes by its own: "
            f"{listed(dict.fromkeys(origins), 4)}.",
        )
    )


def _shared_names(timed: list[Timed]) -> set[str]:
    """The names that are in several blocks, if any two of those differ at the same times."""
    holders: defaultdict[str, dict[int, tuple[Channel, _Series]]] = defaultdict(dict)
    for item in sorted(timed, key=lambda item: item.span):
        for channel, values in item.block.columns:
            holders[channel.name][id(item)] = (channel, (item.block.seconds, values))
    shared = {name for name, own in holders.items() if len(own) > 1}
    for name in shared:
        for (channel, one), (_, other) in pairwise(holders[name].values()):
            if _differ(channel, one, other):
                return shared
    return set()


def _differ(channel: Channel, one: _Series, other: _Series) -> bool:
    """Whether a column is another recorder's in a block that starts later."""
    (times, values), (later, others) = one, other
    if channel.quantity == "bookkeeping":
        constant = np.ptp(values) == 0 == np.ptp(others)
        return bool(constant and values[0] != others[0] and _IDENTIFIER.search(channel.name))
    common = np.searchsorted(later, times[-1], "right")
    if common < 3 or later[common - 1] - later[0] < SEAM_S:
        return False
    flag = channel.quantity == "invalid"
    rows = np.arange(0, common, 1 if flag else common // _COMPARED + 1)
    after = times.searchsorted(later[rows]).clip(1, len(times) - 1)
    gap_s = max(SEAM_S, GAP_STEPS * np.median(np.diff(times[:_COMPARED])))
    if not (rows := rows[times[after] - times[after - 1] <= gap_s]).size:  # they fill its gaps
        return False
    own = np.interp(later[rows], times, values)
    differ = np.abs(own - others[rows]) > 1e-4 * (1 + np.abs(own))
    return bool(differ.any() if flag else differ.mean() > _DIFFERING)


def _origins(sharing: list[Timed]) -> list[str]:
    """A name for each block's PMU or quantity, which its consecutive files have in common."""
    labels = [item.block.label or item.block.file for item in sharing]
    files = [item.block.file for item in sharing]
    choices = [
        [pattern.sub("", label) or label for label in labels] for pattern in (_NUMBERED, SEQUENCE)
    ]
    known = [item.block.origin for item in sharing]
    for origins in filter(all, (known, *choices, labels, files)):
        spans = defaultdict(list)
        for origin, item in zip(origins, sharing, strict=True):
            spans[origin].append(item)
        if not any(_shared_names(own) for own in spans.values()):
            return origins
    return [f"{file} {index + 1}" for index, file in enumerate(files)]


def _qualify(block: Block, origin: str, shared: set[str]) -> None:
    electrical = [channel for channel, _ in block.columns if channel.quantity in _ELECTRICAL]
    stations = {channel.station for channel in electrical}
    # A file that names its own station keeps its names, but for such as Frequency and Status.
    whole = any(channel.name in shared for channel in electrical)
    station = stations.pop() if len(stations) == 1 and not whole else origin

    def within(group: str) -> str:
        return station if group in (UNNAMED, "") else f"{origin}:{group}"

    def qualified(channel: Channel) -> Channel:
        if not whole and channel.name not in shared:
            return replace(channel, origin=origin)
        return channel.of_pmu(origin, station, within)

    block.columns = [(qualified(channel), values) for channel, values in block.columns]


def without_wrong_clocks(timed: list[Timed], notes: list[Note]) -> list[Timed]:
    """The blocks, less those of a few files whose columns share no time with the others'."""
    if len({item.block.dated for item in timed}) > 1:
        raise InputError(
            "Some files have dates and others only relative times, so they cannot be aligned: "
            f"{listed(dict.fromkeys(item.block.file for item in timed))}. Export them alike."
        )
    if len(timed) == 1:
        return timed
    spans: defaultdict[str, list[float]] = defaultdict(list)
    for item in timed:
        for channel, _ in item.block.columns:
            spans[channel.name] += item.span
    # A block reaches as far as the files that continue its columns.
    reach = {name: (min(own), max(own)) for name, own in spans.items()}
    reaches = [
        (min(reach[c.name][0] for c, _ in columns), max(reach[c.name][1] for c, _ in columns))
        for columns in (
            [x for x in i.block.columns if x[0].quantity in _ELECTRICAL] or i.block.columns
            for i in timed
        )
    ]
    start, end = sorted(reaches)[(len(reaches) - 1) // 2]
    odd = [first - end > 1 or start - last > 1 for first, last in reaches]
    if not any(odd):
        return timed
    files = Counter(item.block.file for item in timed)
    told = listed(
        f"{item.block.file if files[item.block.file] == 1 else item.block.columns[0][0].name} "
        f"({_offset(first - start)})"
        for item, (first, _), wrong in zip(timed, reaches, odd, strict=True)
        if wrong
    )
    if 2 * sum(odd) >= len(odd):
        raise InputError(
            f"These share no time with {timed[odd.index(False)].block.file}: {told}. A clock is "
            "wrong, or they are other events. Correct the stamps, or give the files one by one."
        )
    notes.append(
        Note("channel-left-out", f"Left out, as its clock shares no time with the others': {told}.")
    )
    return [item for item, wrong in zip(timed, odd, strict=True) if not wrong]


def _offset(seconds: float) -> str:
    size = abs(seconds)
    unit, name = (86400, "days") if size > 172800 else (60, "minutes") if size > 120 else (1, "s")
    return f"{size / unit:.4g} {name} {'ahead' if seconds > 0 else 'behind'}"
