"""Which device at a bus is the source, and which of its loops, where the lead is clear."""

import numpy as np

from ...grid.devices.machines import LOOPS
from ...grid.model import GridModel
from .inference import Fit
from .loops import checkable_loops, kind_odds

# Leads in log-odds: over any other kind of source at the bus; over the other loop, as from
# measurements alone; and over that loop if the bus itself is in doubt.
_OVER_ANY, _OVER_LOOP, _OVER_LOOP_IN_DOUBT = 3.0, 4.0, 6.0
_OVER_LOAD_IN_DOUBT = 3.5  # a governor injects nearly what a load does, also one at the next bus
_LINK_MISMATCH = 0.25  # of its planned power, by which a link's two ends may differ for its losses


def asset_and_loop(
    model: GridModel, fits: list[Fit], bus: int, alike: list[int], measured: str | None
) -> tuple[str | None, str | None]:
    """``alike`` are other buses that the source could be at.

    No loop is named if the other one would be blamed at any of them. The loop that the plant's own
    PMU shows, ``measured``, needs no lead over the other.
    """
    if not model.rating[bus]:
        return _drawing(model, bus), None
    odds = kind_odds(model, fits, bus)
    first, *others = sorted(odds, key=odds.__getitem__, reverse=True)
    plant = max(value for kind, value in odds.items() if kind != "load")
    if abs(odds.get("load", -np.inf) - plant) < _OVER_ANY:
        return None, None
    if first == "load":
        return _drawing(model, bus), None
    if first == measured:
        return "generator", first
    if first not in checkable_loops(fits[0], bus) or odds[first] - odds[others[0]] < _OVER_ANY:
        return "generator", None
    (other,) = set(LOOPS) - {first}
    rivals = (kind_odds(model, fits, rival) for rival in alike if rival in fits[0].response.loops)
    is_clear = odds[first] - odds[other] >= (_OVER_LOOP_IN_DOUBT if alike else _OVER_LOOP)
    is_clear = is_clear and all(rival[first] >= rival[other] for rival in rivals)
    if first == "governor" and model.load[alike].any():
        is_clear = is_clear and odds[first] - odds.get("load", -np.inf) >= _OVER_LOAD_IN_DOUBT
    return "generator", first if is_clear else None


def only_asset(model: GridModel, bus: int) -> str | None:
    """The kind of device at a bus, if it has only one."""
    if not model.rating[bus]:
        return _drawing(model, bus)
    return None if model.load[bus] or model.converter[bus] else "generator"


def _drawing(model: GridModel, bus: int) -> str | None:
    """What draws power at a bus."""
    if model.converter[bus]:
        return None if model.load[bus] else "hvdc"
    return None if may_be_converter(model, bus) else "load"


def may_be_converter(model: GridModel, bus: int) -> bool:
    """True if a load could be an HVDC terminal: it is negative, or has no Q and an opposite."""
    load = model.load[bus]
    twins = (model.load.imag == 0) & (np.abs(model.load + load) < _LINK_MISMATCH * abs(load))
    return bool(load.real <= 0 or (load.imag == 0 and twins.any()))
