"""Gives each line that keeps step with a lower one that line as its parent."""

from collections.abc import Callable
from dataclasses import replace

from .detection import Detection
from .harmonics import FAINTEST, HIGHEST_ORDER, is_locked, order_of

# A waveform's harmonics thin out by degrees. Past those that are listed, one needs another below it
# within this factor in order, or a line would often pass for a tooth of so dense a comb.
_NEXT_TOOTH = 6


def link_harmonics(
    lines: list[Detection], search: Callable[[Detection], list[Detection]]
) -> list[Detection]:
    """The lines with their parents; then what ``search`` adds for those that have none."""
    linked: dict[Detection, Detection] = {}
    combs: dict[Detection, list[Detection]] = {}
    reach: dict[Detection, int] = {}  # the highest order that each root may have next
    for line in sorted(lines, key=lambda line: line.hz):
        parent = next((root for root in combs if _is_child(line, root, reach[root])), None)
        if parent is None:
            linked[line], combs[line] = line, search(line)
            reach[line] = max([HIGHEST_ORDER, *(_NEXT_TOOTH * (h.order or 1) for h in combs[line])])
        else:
            order = order_of(line.ridge, parent.ridge)
            linked[line] = replace(line, parent=parent, order=order)
            reach[parent] = max(reach[parent], _NEXT_TOOTH * order)
    taken = {(line.parent, line.order) for line in linked.values()}
    more = [h for comb in combs.values() for h in comb if (h.parent, h.order) not in taken]
    return [linked[line] for line in lines] + more


def _is_child(line: Detection, root: Detection, reach: int) -> bool:
    if root.doubt and not line.doubt:
        return False  # what is sure must not vanish under what is not
    return line.hz < (reach + 0.5) * root.hz and is_locked(line, root)


def listed_lines(linked: list[Detection], top_hz: float) -> list[Detection]:
    """Each harmonic once, and only those that are low and large enough to tell."""
    by_size = sorted(linked, key=lambda line: line.size)
    distinct = {(line.parent or line, line.order): line for line in by_size}
    return [
        line
        for line in distinct.values()
        if line.parent is None
        or (
            line.hz <= top_hz
            and (line.order or 1) <= HIGHEST_ORDER
            and line.size >= FAINTEST * line.parent.size
        )
    ]
