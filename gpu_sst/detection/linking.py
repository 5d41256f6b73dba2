"""Gives each line that keeps step with a lower one that line as its parent."""

from collections.abc import Callable
from dataclasses import replace

from .detection import Detection
from .harmonics import FAINTEST, HIGHEST_ORDER, is_locked, order_of

# A waveform's harmonics thin out by degrees. Past those that are listed, one needs another below it
# within this factor in order, or a line would often pass for a tooth of so dense a comb.
_NEXT_TOOTH = 6
# But this many teeth within this many orders vouch for each other. A square wave has every second.
_RUN, _RUN_ORDERS = 3, 6
_MAIN_LOBE, _MOSTLY = 2, 0.5  # a Hann window's reach in bins, and a share of a harmonic's time


def link_harmonics(
    lines: list[Detection], search: Callable[[Detection], list[Detection]]
) -> list[Detection]:
    """The lines with their parents; then what ``search`` adds for those that have none."""
    linked: dict[Detection, Detection] = {}
    combs: dict[Detection, list[Detection]] = {}
    reach: dict[Detection, int] = {}  # the highest order that each root may have next
    for line in sorted(lines, key=lambda line: line.hz):
        parent = _parent_of(line, reach)
        if parent is None:
            linked[line], combs[line] = line, search(line)
            known = [h.order or 1 for h in combs[line]] + _run_of_teeth(line, lines)
            reach[line] = max([HIGHEST_ORDER, *(_NEXT_TOOTH * order for order in known)])
        else:
            order = order_of(line.ridge, parent.ridge)
            linked[line] = replace(line, parent=parent, order=order)
            reach[parent] = max(reach[parent], _NEXT_TOOTH * order)
    taken = {(line.parent, line.order) for line in linked.values()}
    more = [
        harmonic
        for root, comb in combs.items()
        for harmonic in comb
        if (root, harmonic.order) not in taken
        and not any(
            _lies_under(harmonic, other, reach[other] if combs[other] else 1)
            for other in combs
            if other.size > root.size and not other.doubt
        )
    ]
    return [linked[line] for line in lines] + more


def _run_of_teeth(root: Detection, lines: list[Detection]) -> list[int]:
    """The lowest order of any run of lines on a root's comb, where a resonance has raised it."""
    if root.doubt:
        return []
    orders = sorted({order_of(x.ridge, root.ridge) for x in lines if is_locked(x, root)})
    firsts = zip(orders, orders[_RUN - 1 :], strict=False)
    return [first for first, last in firsts if last - first <= _RUN_ORDERS][:1]


def _lies_under(harmonic: Detection, other: Detection, reach: int) -> bool:
    """Whether a harmonic cannot be told from another root, or from a tooth of that one's comb."""
    order = round(harmonic.hz / other.hz)
    bins = abs(harmonic.hz - order * other.hz) * harmonic.running_s
    return 0 < order <= reach and bins < _MAIN_LOBE and harmonic.overlap(other) > _MOSTLY


def _parent_of(line: Detection, reach: dict[Detection, int]) -> Detection | None:
    """The largest root that a line keeps step with. Under one in doubt, it would vanish."""
    near = (root for root, order in reach.items() if line.hz < (order + 0.5) * root.hz)
    roots = (root for root in near if not root.doubt and is_locked(line, root))
    return max(roots, key=lambda root: root.size, default=None)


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
