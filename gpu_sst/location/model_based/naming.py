"""From the best fit to names: bus, asset, control loop, and how sure each is."""

from dataclasses import replace

import numpy as np

from ...grid.model import GridModel
from ..source import Source
from .assets import asset_and_loop, may_be_converter, only_asset
from .loops import checkable_loops
from .search import Search, Trial

# Margins in log-likelihood: odds of 20 and of 400 to one, the usual marks of strong and of very
# strong evidence. Within the first, buses are listed together; a name needs the second.
_ALIKE, _CLEAR = 3.0, 6.0
_COMPARED = 30  # candidates; several kinds at each bus still leave enough buses to list
_MOST_ALTERNATIVES = 5  # a longer list is no help to whoever must make the calls
_LARGEST_QUOTED_MARGIN = 100  # beyond it the figure says more about the model than the source
_LINK_MISMATCH = 0.5  # of their swing, by which a link's two ends may differ as they are fitted
# A second source can always improve a fit a little. So it gets a trial only at twice a clear
# margin, and must make a good share of the amplitude and of the first one's energy.
_SECOND_SOURCE_ODDS, _SECOND_SOURCE_SHARE, _SECOND_SOURCE_ENERGY = 2 * _CLEAR, 0.3, 0.25


def name_sources(search: Search, measured: list[Source]) -> list[Source]:
    """The sources of a finished search. ``measured`` are devices seen to export energy."""
    model, best = search.model, search.ranked()[0]
    bus, behind = best.sources[0].bus, _margins(search)
    partner = _other_converter(model, best)
    seconds = [partner] if partner is not None else _second_source(search, best)
    companions = [s for s in measured if s.bus != model.buses[bus] and _feeds(s, measured)]
    if partner is not None:
        behind.pop(partner, None)

    nearest = min(behind, key=behind.__getitem__, default=None)
    margin = np.inf if nearest is None else behind[nearest]
    alike = [b for b in sorted(behind, key=behind.__getitem__) if behind[b] < _ALIKE]
    further = [*seconds, *(model.position[s.bus] for s in companions)]
    alike = [b for b in alike if b not in further][:_MOST_ALTERNATIVES]
    direct = next((s for s in measured if s.bus == model.buses[bus]), None)
    asset: str | None = "hvdc"
    control = None
    if partner is None:
        asset, control = asset_and_loop(
            model, best.fits, bus, alike, direct.control if direct else None
        )
    evidence = "In the grid model a source here explains the measured swings"
    if nearest is not None and np.isfinite(margin):
        lead = f"{max(margin, 0):.0f}"
        if margin > _LARGEST_QUOTED_MARGIN:
            lead = f"more than {_LARGEST_QUOTED_MARGIN}"
        evidence += f" better than at bus {model.buses[nearest]}, by {lead} in log-likelihood"
    evidence += f"; its P and Q are those of a forced {control}." if control else "."
    if direct:
        evidence += " " + direct.evidence
        asset = asset or direct.asset
        if not checkable_loops(best.fits[0], bus):
            control = direct.control
    first = Source(
        bus=model.buses[bus],
        asset=asset,
        control=control,
        confidence="high" if margin >= _CLEAR else "medium" if margin >= _ALIKE else "low",
        alternatives=tuple(model.buses[b] for b in alike),
        evidence=evidence,
    )
    # A further source may only be adding negative damping, so no loop is blamed for it.
    sources = [
        first,
        *(
            replace(s, control=None, confidence=s.confidence.replace("high", "medium"))
            for s in companions
        ),
    ]
    for second in (b for b in seconds if model.buses[b] not in [s.bus for s in sources]):
        text = "The fit needs a second source here, which also feeds the oscillation."
        kind = only_asset(model, second)
        if partner is not None:
            text, kind = (
                f"Its active power mirrors that at bus {first.bus}, as a link's other end does.",
                "hvdc",
            )
        sources.append(
            Source(bus=model.buses[second], asset=kind, confidence="medium", evidence=text)
        )
    return sources


def _feeds(device: Source, measured: list[Source]) -> bool:
    """Where the measurements' first answer is of low confidence, it and the rest may be guesses."""
    return device.confidence != "low" or measured[0].confidence != "low"


def _margins(search: Search) -> dict[int, float]:
    """How far each other likely bus is behind the best, in log-likelihood."""
    best, *others = search.ranked()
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
    return behind


def _other_converter(model: GridModel, trial: Trial) -> int | None:
    """The far end of a forced HVDC link: the bus that injects the opposite active power."""
    bus, active = trial.sources[0].bus, trial.fits[0].injected[0]
    if not (model.converter[bus] or (model.load[bus] and may_be_converter(model, bus))):
        return None
    feeds = (model.load + model.converter).real
    mismatch = np.where(feeds * feeds[bus] < 0, np.abs(active + active[bus]), np.inf)
    return int(np.argmin(mismatch)) if mismatch.min() < _LINK_MISMATCH * abs(active[bus]) else None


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
