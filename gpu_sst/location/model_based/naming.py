"""From the best fit to names: bus, asset, control loop, and how sure each is."""

from dataclasses import replace

import numpy as np

from ...grid.devices.machines import LOOPS
from ...grid.model import GridModel
from ..source import Source
from .inference import Fit
from .loops import checkable_loops, kind_odds
from .search import Search, Trial

# Margins in log-likelihood: odds of 20 and of 400 to one, the usual marks of strong and of very
# strong evidence. Within the first, buses are listed together; a name needs the second.
_ALIKE, _CLEAR = 3.0, 6.0
_OTHER_LOOP = 4.0  # the lead of one loop over the other, as from measurements alone
_COMPARED = 30  # candidates; several kinds at each bus still leave enough buses to list
_MOST_ALTERNATIVES = 5  # a longer list is no help to whoever must make the calls
_LARGEST_QUOTED_MARGIN = 100  # beyond it the figure says more about the model than the source
# A link's two ends differ by its losses, and as fitted by the fit's errors too. These are the
# largest relative mismatches, of planned power and of fitted swing.
_LINK_PLAN_MISMATCH, _LINK_SWING_MISMATCH = 0.25, 0.5
# A second source can always improve a fit a little. So it gets a trial only at twice a clear
# margin, and must make a good share of the amplitude and of the first one's energy.
_SECOND_SOURCE_ODDS, _SECOND_SOURCE_SHARE, _SECOND_SOURCE_ENERGY = 2 * _CLEAR, 0.3, 0.25


def name_sources(search: Search, measured: list[Source]) -> list[Source]:
    """The sources of a finished search. ``measured`` are devices seen to export energy."""
    model, (best, *others) = search.model, search.ranked()
    bus, odds = best.sources[0].bus, search.alternatives(best)
    own = odds[search.buses == bus].max()
    behind: dict[int, float] = {}
    for index in np.argsort(-odds)[:_COMPARED]:
        behind.setdefault(int(search.buses[index]), own - odds[index] if np.isfinite(own) else 0.0)
    # A source that makes too little of the swing is not named, but casts doubt if it fits better.
    for trial in [*others, *(t for t in search.trials.values() if t.score > best.score)]:
        other = trial.sources[0].bus
        behind[other] = min(behind.get(other, np.inf), best.score - trial.score)
    behind.pop(bus, None)
    partner = _other_converter(model, best)
    seconds = [partner] if partner is not None else _second_source(search, best)
    companions = [s for s in measured if s.bus != model.buses[bus] and s.confidence != "low"]
    for second in seconds:
        behind.pop(second, None)

    nearest = min(behind, key=behind.__getitem__, default=None)
    margin = np.inf if nearest is None else behind[nearest]
    alike = [b for b in sorted(behind, key=behind.__getitem__) if behind[b] < _ALIKE]
    alike = [b for b in alike if model.buses[b] not in [s.bus for s in companions]]
    asset, control = (
        ("hvdc", None) if partner is not None else _device(model, best.fits, bus, alike)
    )
    evidence = "In the grid model a source here explains the measured swings"
    if nearest is not None and np.isfinite(margin):
        lead = f"{max(margin, 0):.0f}"
        if margin > _LARGEST_QUOTED_MARGIN:
            lead = f"more than {_LARGEST_QUOTED_MARGIN}"
        evidence += f" better than at bus {model.buses[nearest]}, by {lead} in log-likelihood"
    evidence += f"; its P and Q are those of a forced {control}." if control else "."
    if direct := next((s for s in measured if s.bus == model.buses[bus]), None):
        evidence += " " + direct.evidence
        asset = asset or direct.asset
        if not (model.rating[bus] and checkable_loops(best.fits[0], bus)):
            control = direct.control
    first = Source(
        bus=model.buses[bus],
        asset=asset,
        control=control,
        confidence="high" if margin >= _CLEAR else "medium" if margin >= _ALIKE else "low",
        alternatives=tuple(model.buses[b] for b in alike[:_MOST_ALTERNATIVES]),
        evidence=evidence,
    )
    # A further source may only be adding negative damping, so no loop is blamed for it.
    sources = [
        first,
        *(replace(source, control=None, confidence="medium") for source in companions),
    ]
    for second in (b for b in seconds if model.buses[b] not in [s.bus for s in sources]):
        text = "The fit needs a second source here, which also feeds the oscillation."
        kind = _asset(model, second)
        if partner is not None:
            text, kind = (
                f"Its active power mirrors that at bus {first.bus}, as a link's other end does.",
                "hvdc",
            )
        sources.append(
            Source(bus=model.buses[second], asset=kind, confidence="medium", evidence=text)
        )
    return sources


def _device(
    model: GridModel, fits: list[Fit], bus: int, alike: list[int]
) -> tuple[str | None, str | None]:
    """The asset and the control loop at a bus, each only where its lead is clear.

    ``alike`` are other buses that the source could be at. A loop then needs a wider lead, and is
    not named if the other loop would be blamed at one of them.
    """
    if not model.rating[bus]:
        return _drawing(model, bus), None
    odds = kind_odds(model, fits, bus)
    first, *others = sorted(odds, key=odds.__getitem__, reverse=True)
    plant = max(value for kind, value in odds.items() if kind != "load")
    if abs(odds.get("load", -np.inf) - plant) < _ALIKE:
        return None, None
    if first == "load":
        return _drawing(model, bus), None
    if first not in checkable_loops(fits[0], bus) or odds[first] - odds[others[0]] < _ALIKE:
        return "generator", None
    (other,) = set(LOOPS) - {first}
    rivals = (
        kind_odds(model, fits, rival)
        for rival in alike[:_MOST_ALTERNATIVES]
        if rival in fits[0].response.loops
    )
    is_clear = odds[first] - odds[other] >= (_CLEAR if alike else _OTHER_LOOP)
    is_clear = is_clear and all(rival.get(first, 0) >= rival.get(other, 0) for rival in rivals)
    return "generator", first if is_clear else None


def _asset(model: GridModel, bus: int) -> str | None:
    """The kind of device at a bus, if it has only one."""
    if not model.rating[bus]:
        return _drawing(model, bus)
    return None if model.load[bus] or model.converter[bus] else "generator"


def _drawing(model: GridModel, bus: int) -> str | None:
    """What draws power at a bus."""
    if model.converter[bus]:
        return None if model.load[bus] else "hvdc"
    return None if _may_be_converter(model, bus) else "load"


def _may_be_converter(model: GridModel, bus: int) -> bool:
    """True if a load could be an HVDC terminal: it is negative, or has no Q and an opposite."""
    load = model.load[bus]
    twins = (model.load.imag == 0) & (np.abs(model.load + load) < _LINK_PLAN_MISMATCH * abs(load))
    return bool(load.real <= 0 or (load.imag == 0 and twins.any()))


def _other_converter(model: GridModel, trial: Trial) -> int | None:
    """The far end of a forced HVDC link: the bus that injects the opposite active power."""
    bus, active = trial.sources[0].bus, trial.fits[0].injected[0]
    if not (model.converter[bus] or (model.load[bus] and _may_be_converter(model, bus))):
        return None
    feeds = (model.load + model.converter).real
    mismatch = np.where(feeds * feeds[bus] < 0, np.abs(active + active[bus]), np.inf)
    return (
        int(np.argmin(mismatch))
        if mismatch.min() < _LINK_SWING_MISMATCH * abs(active[bus])
        else None
    )


def _second_source(search: Search, best: Trial) -> list[int]:
    """The bus of a second source, if one clearly improves the fit and supplies energy."""
    first = best.sources[0]
    odds = search.odds(search.fits, [first], _SECOND_SOURCE_SHARE)
    odds[search.buses == first.bus] = -np.inf
    if odds.max() < _SECOND_SOURCE_ODDS:
        return []
    second = search.candidates[int(np.argmax(odds))]
    pair = search.attempt([first, second])
    feeds = pair.work[second.bus] > _SECOND_SOURCE_ENERGY * abs(pair.work[first.bus])
    worthwhile = pair.score > best.score + _CLEAR and pair.shares[second.bus] > _SECOND_SOURCE_SHARE
    return [second.bus] if feeds and worthwhile else []
