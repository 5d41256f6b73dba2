"""Keeps an alarm's source when the PMU that showed it is lost.

The PMUs that are left can only point at whatever is nearest to it.
"""

from dataclasses import replace

import numpy as np

from ...results.component import Component
from ...series import long_runs
from .history import Tier
from .layout import ChannelLayout

_LOST_S = 2.0  # without a new value; shorter gaps are bridged
_KEPT = "{} has lost data since, so this is the answer from before that."


def is_sure(component: Component) -> bool:
    return any(source.confidence != "low" for source in component.sources[:1])


def witness_of(component: Component, layout: ChannelLayout) -> str | None:
    """The branch with most energy at the first source's bus, or anywhere if that has no PMU."""
    if not component.sources or not component.branches:
        return None
    first = component.sources[0]
    own = [b for b in component.branches if layout.place_of[b.name] == ("bus", first.bus)]
    largest = max(own or component.branches, key=lambda branch: abs(branch.energy_rate or 0))
    return first.beyond or largest.name


def has_lost_data(tier: Tier, branch: str, since: int) -> bool:
    """Whether a branch is gone, or has been blank or frozen for a while from a sample on."""
    rows = np.flatnonzero(np.array(tier.layout.table.owners) == branch)
    values = tier.samples(rows, min(max(since, tier.count - tier.held), tier.count), tier.count)
    still = np.isnan(values[:, 1:]).any(axis=0) | (np.diff(values) == 0).all(axis=0)
    return not rows.size or bool(long_runs(still, max(round(_LOST_S * tier.fs), 2)).any())


def with_sources_of(earlier: Component, later: Component, witness: str) -> Component | None:
    """The later component with the earlier's sources, unless its own is the same or surer."""
    old, new = earlier.sources[0], next(iter(later.sources), None)
    if new and (new.bus, new.beyond) == (old.bus, old.beyond) and new.confidence != "low":
        return None
    if new and (new.confidence == "high" or old.confidence == "low" != new.confidence):
        return None
    said = _KEPT.format(witness)
    first = replace(old, evidence=f"{old.evidence.removesuffix(said).rstrip()} {said}")
    return replace(later, sources=(first, *earlier.sources[1:]))
