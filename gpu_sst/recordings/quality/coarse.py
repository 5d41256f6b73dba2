"""Screens all sites for coarse rounding, and for signs of compression."""

import numpy as np

from .compression import FEWEST_STEPS, FILLED, allow_for_compression, sharp_knots, stored_series
from .floors import TONE_PER_STEP, set_floors
from .mending import Mending, resolution

_PROBES, _PROBE = 3, 160  # stretches of so many samples, in which all sites are screened
_MANY = 0.25  # of the sites; if so many are compressed, the others may well be
_STRAIGHT = 0.1  # of a probe's bends are zero, in any series that is worth a closer look
_UNHIDDEN = 1.2  # the mean square bend, in last digits, under which noise does not hide them
_OFF_LATTICE, _EXACT_TO = 0.1, 30  # digits, from a whole number of them that is at most this
_FINE = 3e-3  # of a level; so small a step is a last digit, however few there are


def allow_for_coarseness(mending: Mending) -> None:
    if mending.length < _PROBE:
        return
    firsts = (np.arange(_PROBES) + 0.5) / _PROBES * (mending.length - _PROBE)
    probes = (firsts.astype(int)[:, None] + np.arange(_PROBE)).ravel()
    for width in (4, 2, 1):
        sites = [s for s in mending.sites if len(s.rows) == width and s not in mending.inexact]
        sites = [site for site in sites if not mending.table.turns[site.rows[0]]]
        if not sites:
            continue
        screened = dict(zip(sites, mending.measured(sites, probes, _screen), strict=True))
        for site, (is_suspect, *_) in screened.items():
            if is_suspect:
                allow_for_compression(mending, site)
        if len(mending.inexact & set(sites)) > _MANY * len(sites):
            for site in [site for site in sites if site not in mending.inexact]:
                allow_for_compression(mending, site, is_likely=True)
        for site, own in screened.items():
            if width > 1 and own[1:].any() and site not in mending.inexact:
                set_floors(mending, site, "rounding", own[1:])


def _screen(rows: np.ndarray) -> np.ndarray:
    """For each site: whether it may be compressed; and the floors of its series, from rounding."""
    steps, levels = stored_series(rows.reshape(*rows.shape[:2], _PROBES, _PROBE))
    least = resolution(rows) * levels[..., None]
    bends = np.abs(np.diff(steps))
    is_bent = bends > least
    floors, suspect = np.zeros((2, *levels.shape[:2]))
    at = np.nonzero((np.count_nonzero(bends <= least, axis=-1) > _STRAIGHT * _PROBE).any(axis=-1))
    if at[0].size:
        bends, sizes = bends[at], np.abs(steps[at])
        digits = np.where(is_bent[at], bends, np.inf).min(axis=(1, 2), keepdims=True)
        counts, lattice = bends / digits, sizes / digits
        # Where rounding holds a series, its steps are whole digits, and some are just one.
        is_held = np.mean(sizes <= least[at], axis=(1, 2)) > FILLED
        is_off = np.abs(lattice - np.rint(lattice)) > _OFF_LATTICE
        has_unit = (np.abs(lattice - 1) < _OFF_LATTICE).any(axis=(1, 2))
        is_calm = (np.mean(counts**2, axis=2) < _UNHIDDEN) & is_bent[at].any(axis=2)
        is_rounded = is_calm.any(axis=1) & ~(is_off & (lattice < _EXACT_TO)).any(axis=(1, 2))
        paths = np.nancumsum(steps[at], axis=2)
        is_wide = np.ptp(paths, axis=2).max(axis=1) > (FEWEST_STEPS - 0.5) * digits[:, 0, 0]
        is_rounded &= is_wide | (digits[:, 0, 0] < _FINE * levels[at].max(axis=1))
        floors[at] = np.where(is_rounded, TONE_PER_STEP * digits[:, 0, 0], 0)
        is_sharp = sharp_knots(counts).any(axis=(1, 2))
        suspect[at] = is_sharp | (is_held & (is_off.any(axis=(1, 2)) | ~has_unit))
    return np.c_[suspect.any(axis=0), floors.T]
