"""How ridges relate in frequency and phase. Whether they share a source is judged later."""

from itertools import combinations

import numpy as np

from ..recordings.cleaning import Signals
from .baseband import Patch, dominant_shape
from .refinement import shared_fraction, tracking_window
from .ridges import Ridge

HIGHEST_ORDER = 11
_TOLERANCE_HZ = 0.02
_LOCKED = 0.85  # the phase-locking value of a phase that drifts evenly by two radians
_MODULATED_HZ = 0.05


def order_of(ridge: Ridge, fundamental: Ridge) -> int:
    return round(float(np.median(ridge.freqs / fundamental.at(ridge.times))))


def on_comb(ridge: Ridge, fundamental: Ridge) -> bool:
    """Whether a good part of the ridge runs along one multiple of the other."""
    ratios = np.rint(ridge.freqs / fundamental.at(ridge.times))
    return any(
        shared_fraction(ridge, fundamental.scaled(order), _TOLERANCE_HZ + 0.004 * order) > 0.2
        for order in np.unique(ratios[(ratios > 1) & (ratios < 16)])
    )


def is_modulated(fundamental: Ridge, order: int) -> bool:
    """Whether the harmonic's frequency moves so far that no other source would move with it."""
    return order * float(np.ptp(np.quantile(fundamental.freqs, [0.1, 0.9]))) > _MODULATED_HZ


def moves_with(fundamental: Ridge, order: int, patch: Patch) -> bool:
    """Whether power follows a multiple of a moving frequency, and not the gaps between multiples.

    No natural mode does that, so it shows a harmonic that is too weak to convince on its own.
    """
    if not is_modulated(fundamental, order):
        return False
    inside, window = fundamental.covers(patch.times), 1.5 * tracking_window(fundamental)
    aside = min(0.4, 0.06 / fundamental.median_hz)
    below, on, above = (
        np.log(
            np.linalg.norm(patch.along(fundamental.scaled(order + step), window)[:, inside], axis=0)
        )
        for step in (-aside, 0, aside)
    )
    return bool(np.median(on - np.maximum(below, above)) > np.log(1.2))


def is_locked(ridge: Ridge, fundamental: Ridge, signals: Signals) -> bool:
    """Whether the ridge's phase keeps step with a whole multiple of the fundamental's."""
    order = order_of(ridge, fundamental)
    expected = fundamental.scaled(max(order, 1))
    if order < 2 or shared_fraction(ridge, expected, _TOLERANCE_HZ + 0.002 * order) < 0.6:
        return False
    if is_modulated(fundamental, order):
        return True  # the grid's own phase turns as the frequency moves, so frequency must do
    window = tracking_window(fundamental)
    start, end = max(ridge.start_s, fundamental.start_s), min(ridge.end_s, fundamental.end_s)
    margin = min(2 * window, (end - start) / 4)
    shared = Ridge(np.array([start, end]), np.ones(2))
    beams = []
    for track in (fundamental, expected):
        patch = Patch.around(track, signals)
        core = shared.covers(patch.times - margin) & shared.covers(patch.times + margin / 2)
        amplitudes = patch.along(track, window)[:, core]
        beams.append(dominant_shape(amplitudes).conj() @ amplitudes)
    relative = beams[1] * np.exp(-1j * order * np.angle(beams[0]))
    return bool(np.abs(relative.mean()) > _LOCKED * np.abs(relative).mean())


def is_beyond_listing(ridge: Ridge, fundamental: Ridge) -> bool:
    """Whether it lies exactly on a harmonic of a higher order than those that are listed."""
    order = order_of(ridge, fundamental)
    expected = fundamental.scaled(order)
    return order > HIGHEST_ORDER and (
        shared_fraction(ridge, expected, _TOLERANCE_HZ) > 0.4
        and abs(ridge.median_hz - expected.median_hz) < _TOLERANCE_HZ / 4
    )


def is_mixing_product(ridge: Ridge, parents: list[Ridge]) -> bool:
    """Whether it lies at a low-order sum or difference of two other frequencies."""
    for one, other in combinations(parents, 2):
        for m, n in ((1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)):
            mixed = np.abs(m * one.at(ridge.times) + n * other.at(ridge.times))
            if shared_fraction(ridge, Ridge(ridge.times, mixed), _TOLERANCE_HZ / 2) > 0.7:
                return True
    return False
