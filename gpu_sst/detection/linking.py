"""Gives each tone that is phase-locked to a lower one that tone as its parent."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from .detection import Detection
from .locking import Locking, order_of
from .pair_measures import Pair
from .rules import MOSTLY, STAGES, Stage, decide
from .scales import HIGHEST_ORDER

# A waveform's harmonics thin out by degrees. Past those that are listed, one needs another below it
# within this factor in order, or a tone would often pass for a harmonic of so dense a comb.
_NEXT_HARMONIC = 6
_RUN = 3  # but so many harmonics close together vouch for each other
_RUN_ORDERS = 6  # that is close together, as a square wave has every second


def link_harmonics(
    tones: list[Detection], search: Callable[[Detection], list[Detection]]
) -> list[Detection]:
    """The tones with their parents; then what ``search`` adds for those that have none."""
    linked: dict[Detection, Detection] = {}
    combs: dict[Detection, list[Detection]] = {}
    reach: dict[Detection, int] = {}  # the highest order that each root may have next
    for tone in sorted(tones, key=lambda tone: tone.hz):
        parent = _parent_of(tone, reach)
        if parent is None:
            linked[tone], combs[tone] = tone, search(tone)
            known = [h.order or 1 for h in combs[tone]] + _run_of_harmonics(tone, tones)
            reach[tone] = max([HIGHEST_ORDER, *(_NEXT_HARMONIC * order for order in known)])
        else:
            order = order_of(tone.ridge, parent.ridge)
            linked[tone] = replace(tone, parent=parent, order=order)
            reach[parent] = max(reach[parent], _NEXT_HARMONIC * order)

    def is_hidden(harmonic: Detection, root: Detection) -> bool:
        larger = (other for other in combs if other.size > root.size and not other.veto)
        pairs = (_UnderComb(harmonic, o, reach[o] if combs[o] else 1) for o in larger)
        return any(decide(Stage.MULTIPLE_PAIR, pair, harmonic.entry) for pair in pairs)

    # A vetoed tone that lies on a multiple for a short while may do so by chance.
    brief = [x for x in tones if x.veto and (p := linked[x].parent) and p.overlap(x) < MOSTLY]
    tones = [tone for tone in tones if tone not in brief]
    taken = {(linked[tone].parent, linked[tone].order) for tone in tones}
    more = [
        harmonic
        for root, comb in combs.items()
        for harmonic in comb
        if (root, harmonic.order) not in taken and not is_hidden(harmonic, root)
    ]
    return [linked[tone] for tone in tones] + more


def _run_of_harmonics(root: Detection, tones: list[Detection]) -> list[int]:
    """The lowest order of any run of tones on a root's comb, where a resonance has raised it."""
    if root.veto:
        return []
    pairs = (Locking(tone, root) for tone in tones)
    orders = sorted({pair.order for pair in pairs if decide(Stage.LOCKING, pair)})
    firsts = zip(orders, orders[_RUN - 1 :], strict=False)
    return [first for first, last in firsts if last - first <= _RUN_ORDERS][:1]


class _UnderComb(Pair):
    """A harmonic beside another root, which may have harmonics up to the order ``reach``."""

    def __init__(self, harmonic: Detection, other: Detection, reach: int) -> None:
        super().__init__(harmonic, other)
        order = round(harmonic.hz / other.hz)
        bins = abs(harmonic.hz - order * other.hz) * harmonic.running_s
        self.bins_from_comb = bins if 0 < order <= reach else np.inf


def _parent_of(tone: Detection, reach: dict[Detection, int]) -> Detection | None:
    """The largest root that a tone is phase-locked to. Under a vetoed one, it would vanish."""
    for rule in STAGES[Stage.LOCKING]:  # an earlier parent may have been vetoed since
        tone.entry.verdicts.pop(rule.code, None)
    near = (root for root, order in reach.items() if tone.hz < (order + 0.5) * root.hz)
    roots = sorted((root for root in near if not root.veto), key=lambda root: -root.size)
    return next((r for r in roots if decide(Stage.LOCKING, Locking(tone, r), tone.entry)), None)


def listed_tones(linked: list[Detection]) -> list[Detection]:
    """Each harmonic once, and only those that are low and large enough to tell."""

    def is_dropped(tone: Detection, parent: Detection) -> bool:
        size_ratio = Pair(tone, parent).size_ratio
        measured = SimpleNamespace(order=tone.order, size_ratio=size_ratio)
        return bool(decide(Stage.HARMONIC, measured, tone.entry))

    by_size = sorted(linked, key=lambda tone: tone.size)
    distinct = {(tone.parent or tone, tone.order): tone for tone in by_size}
    return [
        tone for tone in distinct.values() if not (tone.parent and is_dropped(tone, tone.parent))
    ]
