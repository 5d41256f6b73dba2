"""What was lost in rounding or compression cannot be had back, and is allowed for.

Each row gets a floor, under which a swing may be the fault's own work; and noise of half that
size, so that its quiet stretches do not pass for exact ones.
"""

import numpy as np

from ...series import rough_quantile
from ...severity import LEVELS
from ..repairs import IMPOSSIBLE
from .faults import FaultCode
from .mending import Limit, Mending, Site, noise_for

TONE_PER_STEP = 2 / np.pi  # the most that the steps of a staircase make
LEAST_BAND = 1e-4  # of a level, about a PMU's noise: for a series that shows no band of its own
# Above the grid's modes a floor is so many times as high: the errors lie there, and few swings.
FAST_HZ, FAST_FLOOR = 2.0, 2.5
_WORTH_TELLING = 0.3  # of the size at which a swing is minor
_DITHER = 0.5  # of the floor
TOP_SHARE = 0.45  # of the rate; nothing counts above it, where alternating steps read double


def set_floors(mending: Mending, site: Site, code: FaultCode, floors: np.ndarray) -> None:
    """From the floors of its series. Rounding is told only where it could pass for a swing."""
    rows = mending.of(site)
    levels = np.array([abs(rough_quantile(x, 0.5)) for x in rows])
    levels[~(levels < IMPOSSIBLE)] = 0
    shares = np.ones(len(rows))
    if len(rows) > 1:
        shares[-2] = levels[-2] or 1
    size, unit, times_minor = floors[0], "", 1.0
    if len(rows) == 4:
        apparent = np.hypot(*levels[:2])
        along = np.hypot(floors[2] / shares[2], floors[4] * levels[2] / apparent)
        powers = np.nan_to_num(
            np.hypot(levels[:2] * along, levels[1::-1] * np.hypot(*floors[3::2]))
        )
        floors = np.r_[np.maximum(floors[:2], powers), floors[2:4]]
        size, unit = floors[:2].max(), "MVA"
        times_minor = max(size / LEVELS["power"][0], floors[2] / shares[2] / LEVELS["voltage"][0])
    elif len(rows) == 2:
        size, unit = 100 * floors[0] / shares[0], "%"
        times_minor = size / 100 / LEVELS["voltage"][0]
    else:
        unit = mending.table.channels[site.rows[0]].unit
    if code == "rounding" and not times_minor > _WORTH_TELLING:
        return
    mending.tell(code, site, mending.span(), size, unit)
    mending.inexact.add(site)
    for row, x, floor, share in zip(site.rows, rows, floors, shares, strict=True):
        if floor := floor or LEAST_BAND * share * (np.ptp(x) == 0):
            mending.rows[row] = x + _DITHER * floor * noise_for(x)
            mending.limits[row] = Limit(floor / share)
