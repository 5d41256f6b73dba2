"""Checks the units of a branch's voltage and current against the power that its file also gives."""

from itertools import product

import numpy as np

from ...notes import Note
from ...series import rough_quantile
from ..channel import UNITS
from ..merging.timeline import TimeGrid
from ..units.magnitudes import Units, believable, typical
from .channel_map import Branch
from .phasors import Columns

_AGREE = 0.1  # metering differs by a few percent, and the nearest wrong unit by 73
# The cost of doubting what a file says, against that of doubting a default. Labels seldom say
# whether kV are between lines, so that costs no more than a default.
_LABEL_COST = 10
_USUAL_AMPERES = (20.0, 20e3)  # of a branch above 1 kV. Only one of A and kA can give this
_LOWEST_KV = 0.05  # below any mains
_PROOF = "by the file's own power"


def check_power(
    grid: TimeGrid,
    branch: Branch,
    power: dict[str, tuple[str, ...]],
    units: Units,
    notes: list[Note],
) -> list[str]:
    """Correct the units, if one choice makes the power V times I. If several do, a refusal."""
    p, q, v, _ = Columns(grid, units.of, looking=True).terminal(branch)
    stated = Columns(grid, units.of, looking=True).summed(power["p"], "p")
    if not (own := typical(p)) > 0.05 * typical(np.hypot(p, q)) or not typical(stated) > 0:
        return []
    ratio = rough_quantile(stated / p, 0.5)
    if ratio < 0:
        notes.append(
            Note(
                "power-mismatch",
                f"{power['p'][0]} has the opposite sign of V times I, which was used. If the "
                f"current of {branch.name} is measured into the bus, set polarity = -1 in a "
                "channel map.",
            )
        )
    columns = {
        "vm": branch.vm or branch.vr + branch.vi,
        "im": branch.im or branch.ir + branch.ii,
        "p": power["p"],
    }
    fitting = [
        (sum(cost for _, _, cost in choice), choice)
        for choice in product(
            *(_choices(grid, key, names[0], units) for key, names in columns.items())
        )
        if abs(abs(ratio) * choice[2][1] / (choice[0][1] * choice[1][1]) - 1) < _AGREE
    ]
    if not fitting:
        notes.append(
            Note(
                "power-mismatch",
                f"{power['p'][0]} is {abs(ratio):.3g} times the power from V and I, which was "
                "used. A channel map can correct their units.",
            )
        )
        return []
    least = min(cost for cost, _ in fitting)
    best = [choice for cost, choice in fitting if cost == least]
    if len(best) > 1 and least < _LABEL_COST and typical(v) > 1:
        amperes = typical(np.hypot(p, q) / (3e-3 * v))
        best = [
            c
            for c in best
            if _USUAL_AMPERES[0] <= amperes * c[1][1] < _USUAL_AMPERES[1] and c[0][1] > 0.1
        ] or best
    if len(best) > 1:
        return [
            f"{power['p'][0]} is near {abs(ratio) * own:.3g} MW, but V times I is {own:.3g} MW, so "
            f"a unit of {branch.name} is wrong. Correct it in the header, or run `gpu-sst inspect "
            "PATH --write-map FILE`, correct it there, and pass that with --channels."
        ]
    for (key, names), (unit, _, _) in zip(columns.items(), best[0], strict=True):
        for name in (name for name in names if name not in units.given):
            if unit != units.of[name] or (name in units.assumed and key != "p"):
                units.settle(grid.channels[name], unit, _PROOF)
    return []


def _choices(grid: TimeGrid, key: str, name: str, units: Units) -> list[tuple[str, float, int]]:
    """Each unit that a column may be in, with its size over the present one's, and its cost."""
    present, size = units.of[name], typical(grid.values[name])
    if name in units.given or (present == "pu" and key != "p"):
        return [(present, 1.0, 0)]
    labelled = grid.channels[name].unit == present.removesuffix("-LL")
    choices = []
    for unit, factor in UNITS[key].items():
        rare = unit == "GW" or (unit == "pu" and (labelled or key != "p"))
        possible = believable(key, unit, size) and (key != "vm" or size * factor > _LOWEST_KV)
        if unit == present or (possible and not rare):
            rescaled = unit.removesuffix("-LL") != present.removesuffix("-LL")
            turned = unit.endswith("-LL") != present.endswith("-LL")
            cost = rescaled * (_LABEL_COST if labelled else 1) + turned
            choices.append((unit, factor / UNITS[key][present], cost))
    return choices
