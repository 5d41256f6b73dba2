"""Where in time the parts of a file lie, by its own stamps."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...intervals import Spans
from ..merging.origins import GAP_STEPS

LONGEST_GAP_S = 30.0  # within what is analysed as one recording
SHORTEST_STEP_S = 0.002  # no PMU is faster, so a part's span holds its last stamp by this much


class Extent(NamedTuple):
    """Row groups or bytes from ``first`` up to ``stop``, which hold about so many ``values``."""

    first: int
    stop: int
    values: int
    spans: Spans


class Contents(NamedTuple):
    """``kind`` is "parquet", "text", "gzip", or "whole" for a file that is read in one piece.

    A text's parts follow its first ``header`` bytes. ``names`` are those of its columns.
    Its date is ``month_first`` if it could as well be read day first.
    """

    kind: str
    dated: bool
    names: list[str]
    extents: list[Extent]
    header: int = 0
    month_first: bool = False


def usual_step(seconds: np.ndarray) -> float:
    """Between the distinct ones of some rising stamps."""
    steps = np.diff(seconds[:2000])
    steps = steps[steps > 0]
    return max(float(np.median(steps)) if steps.size else 0.0, SHORTEST_STEP_S)


def spans_of(stamps: Iterable[np.ndarray]) -> Spans:
    """The times that several series of stamps cover. A stamp that stands alone covers none."""
    spans = []
    for own in stamps:
        if (seconds := np.unique(own[np.isfinite(own)])).size:
            step = usual_step(seconds)
            gaps = np.flatnonzero(np.diff(seconds) > max(LONGEST_GAP_S, GAP_STEPS * step))
            firsts, lasts = seconds[np.r_[0, gaps + 1]], seconds[np.r_[gaps, -1]]
            both = zip(firsts.tolist(), lasts.tolist(), strict=True)
            spans += [(first, last + step) for first, last in both if last > first]
    return Spans(spans).bridged(0)


def in_groups(sizes: list[int], least: int) -> list[range]:
    """Consecutive places whose sizes add up to ``least``. The last group takes any rest."""
    groups, first, total = [], 0, 0
    for place, size in enumerate(sizes, 1):
        if (total := total + size) >= least:
            groups.append(range(first, place))
            first, total = place, 0
    rest = range(groups.pop().start if groups else 0, len(sizes))
    return [*groups, rest]
