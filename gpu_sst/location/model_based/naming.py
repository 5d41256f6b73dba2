"""From the best fit to names: bus, asset, control loop, and how sure each is."""

from dataclasses import replace

import numpy as np

from ...grid.model import GridModel
from ..source import Source
from .search import Search, Trial

# Margins in log-likelihood: odds of 20 and of 400 to one, the usual marks of strong and of very
# strong evidence. Within the first, buses are listed together; a name needs the second.
_ALIKE, _CLEAR = 3.0, 6.0
# A governor injects nearly pure P, as a load does. So at a plant's bus a load needs a wider margin.
_LOAD_OVER_PLANT = 3 * _CLEAR
_COMPARED = 30  # candidates; several kinds at each bus still leave enough buses to list
_MOST_ALTERNATIVES = 5  # a longer list is no help to whoever must make the calls
_LARGEST_QUOTED_MARGIN = 100  # beyond it the figure says more about the model than the source
_ABSENT = -1e9  # the log-odds of a kind of source that a bus does not have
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
    for trial in others:
        other = trial.sources[0].bus
        behind[other] = min(behind.get(other, np.inf), best.score - trial.score)
    behind.pop(bus, None)
    partner = _other_converter(model, best)
    seconds = [partner] if partner is not None else _second_source(search, best)
    companions = [s for s in measured if s.bus != model.buses[bus] and s.confidence != "low"]
    for known in [*seconds, *(model.position[s.bus] for s in companions)]:
        behind.pop(known, None)

    nearest = min(behind, key=behind.__getitem__, default=None)
    margin = np.inf if nearest is None else behind[nearest]
    asset, control = ("hvdc", None) if partner is not None else _device(search, bus, odds)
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
        control = (
            None if control and direct.control not in (None, control) else control or direct.control
        )
    first = Source(
        bus=model.buses[bus],
        asset=asset,
        control=control,
        confidence="high" if margin >= _CLEAR else "medium" if margin >= _ALIKE else "low",
        alternatives=tuple(
            model.buses[b]
            for b in sorted(behind, key=behind.__getitem__)[:_MOST_ALTERNATIVES]
            if behind[b] < _ALIKE
        ),
        evidence=evidence,
    )
    # A further source may only be adding negative damping, so no loop is blamed for it.
    sources = [
        first,
        *(replace(source, control=None, confidence="medium") for source in companions),
    ]
    for second in (b for b in seconds if model.buses[b] not in [s.bus for s in sources]):
        text = "The fit needs a second source here, which also feeds the oscillation."
        kind = _device(search, second, np.zeros(len(odds)))[0]
        if partner is not None:
            text, kind = (
                f"Its active power mirrors that at bus {first.bus}, as a link's other end does.",
                "hvdc",
            )
        sources.append(
            Source(bus=model.buses[second], asset=kind, confidence="medium", evidence=text)
        )
    return sources


def _device(search: Search, bus: int, odds: np.ndarray) -> tuple[str | None, str | None]:
    """The asset and the control loop at a bus, each only where the margin is clear."""
    model = search.model
    by_kind = {c.kind: odds[i] for i, c in enumerate(search.candidates) if c.bus == bus}
    governor, exciter, active, free = (
        by_kind.get(kind, _ABSENT) for kind in ("governor", "exciter", "active", "free")
    )
    loop, has_load = max(governor, exciter), "active" in by_kind
    if model.rating[bus] > 0 and (not has_load or loop - active >= _CLEAR):
        # An inverter beside the machines could inject anything, which shows as a free source.
        clear = abs(governor - exciter) >= _CLEAR and loop > free - _ALIKE
        return "generator", ("governor" if governor > exciter else "exciter") if clear else None
    if model.rating[bus] > 0 and active - loop < _LOAD_OVER_PLANT:
        return None, None
    if model.converter[bus]:
        return (None if model.load[bus] else "hvdc"), None
    return (None if _may_be_converter(model, bus) else "load"), None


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
