"""Which files follow each other, and which are different PMUs', by their paths and times."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from urllib.parse import unquote

from ...intervals import Span, Spans
from ..formats.stacked import IDENTIFIER, pmu_label

# Of the time of one series' files. Exports may overlap, while two PMUs share half of it.
_MOST_SHARED = 0.3
_MOST_SHARED_TWICE = 0.6  # in an hour that comes twice; three PMUs share two thirds
_MOST_NUMBERS = 7  # that tell a file's time: from its year to its milliseconds
_DATE = re.compile(
    r"[\W_]*(?<!\d)(19|20)\d\d[\W_]?[01]\d[\W_]?[0-3]\d([\W_T]?\d\d(?:[\W_]?\d\d){0,2}Z?)?(?!\d)"
)


def within_archive(paths: Sequence[str]) -> list[str]:
    """The paths, from the folder that holds them all."""
    rooted = ["/" + path.lstrip("/") for path in paths]
    common = posixpath.commonpath([posixpath.dirname(path) for path in rooted])
    return [path.removeprefix(common).lstrip("/") for path in rooted]


def partition_pmu(path: str) -> str:
    """The PMU that a folder such as ``id=7`` names, if any does."""
    return next((name for part in path.split("/") if (name := _pmu_of(part))), "")


def _pmu_of(part: str) -> str:
    key, is_partition, value = part.partition("=")
    if not (is_partition and IDENTIFIER.fullmatch(key)):
        return ""
    return pmu_label(key, unquote(value), value.isdecimal())


def label_series(paths: Sequence[str], spans: Sequence[Spans], twice: Spans) -> list[str]:
    """For each file, the least of its path that tells it from those of the same times.

    Its name and each of its folders lose what only tells the time: a date, a number, or all. The
    hours that a clock may show ``twice`` tell nothing, unless there are no others.
    """
    most = _MOST_SHARED
    clear = [own - twice for own in spans] if twice else spans
    if not twice or any(own.total_s > 1 for own in clear):
        spans = clear
    else:
        most = _MOST_SHARED_TWICE
    rows = [_fields(path) for path in paths]
    depth = max(map(len, rows))
    columns = [list(own) for own in zip(*([""] * (depth - len(r)) + r for r in rows), strict=True)]
    for place in reversed(range(depth)):
        values = set(columns[place])
        if any(map(_pmu_of, values)):
            columns[place] = [_pmu_of(value) or value for value in columns[place]]
            continue
        whole = columns[place]
        for shorter in sorted(_shortenings(values), key=lambda own: len(set(own.values()))):
            columns[place] = [shorter[value] for value in whole]
            if not _any_at_once(list(zip(*columns, strict=True)), spans, most):
                break
        else:
            columns[place] = whole
    return ["/".join(filter(None, own)) for own in zip(*columns, strict=True)]


def _fields(path: str) -> list[str]:
    *folders, name = path.split("/")
    return [*folders, PurePosixPath(name.removesuffix(".gz")).stem]


def _shortenings(values: set[str]) -> Iterator[dict[str, str]]:
    """Of those that leave equally few names, the first is best."""
    plain = {value: unquote(value.partition("=")[2] or value) for value in values}
    yield dict.fromkeys(values, "")
    undated = {value: _DATE.sub("", text).strip(" _-.") for value, text in plain.items()}
    yield undated
    yield plain
    for count in range(1, _MOST_NUMBERS + 1):
        for numbers in (rf"([\W_]*(?<!\d)\d+){{{count}}}\)?$", rf"^(\d+(?!\d)[\W_T]*){{{count}}}"):
            if (own := {v: re.sub(numbers, "", text) for v, text in undated.items()}) != undated:
                yield own


def _any_at_once(labels: Sequence[tuple[str, ...]], spans: Sequence[Spans], most: float) -> bool:
    series: defaultdict[tuple[str, ...], list[Span]] = defaultdict(list)
    for label, own in zip(labels, spans, strict=True):
        series[label].extend(own)
    return any(
        own.bridged(0).total_s < (1 - most) * own.total_s for own in map(Spans, series.values())
    )
