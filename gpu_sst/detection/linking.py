"""Gives each tone that is phase-locked to a lower one that tone as its parent."""

from collections.abc import Callable
from dataclasses import replace

from .detection import Detection
from .harmonics import FAINTEST, HIGHEST_ORDER, is_phase_locked, order_of

# A waveform's harmonics thin out by degrees. Past those that are listed, one needs another below it
# within this factor in order, or a tone would often pass for a harmonic of so dense a comb.
_NEXT_HARMONIC = 6
# But this many harmonics within this many orders vouch for each other. A square wave has every
# second.
_RUN, _RUN_ORDERS = 3, 6
_MAIN_LOBE, _MOSTLY = 2, 0.5  # a Hann window's reach in bins, and a share of a harmonic's time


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
    taken = {(tone.parent, tone.order) for tone in linked.values()}
    more = [
        harmonic
        for root, comb in combs.items()
        for harmonic in comb
        if (root, harmonic.order) not in taken
        and not any(
            _lies_under(harmonic, other, reach[other] if combs[other] else 1)
            for other in combs
            if other.size > root.size and not other.veto
        )
    ]
    return [linked[tone] for tone in tones] + more


def _run_of_harmonics(root: Detection, tones: list[Detection]) -> list[int]:
    """The lowest order of any run of tones on a root's comb, where a resonance has raised it."""
    if root.veto:
        return []
    orders = sorted({order_of(x.ridge, root.ridge) for x in tones if is_phase_locked(x, root)})
    firsts = zip(orders, orders[_RUN - 1 :], strict=False)
    return [first for first, last in firsts if last - first <= _RUN_ORDERS][:1]


def _lies_under(harmonic: Detection, other: Detection, reach: int) -> bool:
    """Whether a harmonic cannot be told from another root, or from one of its harmonics."""
    order = round(harmonic.hz / other.hz)
    bins = abs(harmonic.hz - order * other.hz) * harmonic.running_s
    return 0 < order <= reach and bins < _MAIN_LOBE and harmonic.overlap(other) > _MOSTLY


def _parent_of(tone: Detection, reach: dict[Detection, int]) -> Detection | None:
    """The largest root that a tone is phase-locked to. Under one vetoed, it would vanish."""
    near = (root for root, order in reach.items() if tone.hz < (order + 0.5) * root.hz)
    roots = (root for root in near if not root.veto and is_phase_locked(tone, root))
    return max(roots, key=lambda root: root.size, default=None)


def listed_tones(linked: list[Detection], top_hz: float) -> list[Detection]:
    """Each harmonic once, and only those that are low and large enough to tell."""
    by_size = sorted(linked, key=lambda tone: tone.size)
    distinct = {(tone.parent or tone, tone.order): tone for tone in by_size}
    return [
        tone
        for tone in distinct.values()
        if tone.parent is None
        or (
            tone.hz <= top_hz
            and (tone.order or 1) <= HIGHEST_ORDER
            and tone.size >= FAINTEST * tone.parent.size
        )
    ]
