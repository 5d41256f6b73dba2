"""The image that a one-cycle DFT leaves off the nominal frequency.

It multiplies each phasor by ``1 + e exp(-2j angle)``. One ``e`` serves a voltage and its currents,
and is at most the offset over twice the nominal frequency.
"""

from functools import partial

import numpy as np

from ...series import median, running_mean, wrapped
from .mending import Mending, branch_of, by_bus, current_of

_SAMPLES = 768  # evenly spread, in which it is sought
_SLOWEST = 5.0  # samples a second
_REFERENCES = 7  # angles whose median gives the frequency
_STEP_S = 0.5  # over which that is measured; offsets of under 1 Hz stay within half a turn
_SMOOTH_S = 15.0  # over which it is averaged
_FEWEST_CYCLES = 4.0
_MOST_PER_HZ = 1.3 / (2 * 50)  # of the offset, with a margin
_SIDE_BINS = np.r_[-7:-1, 2:12]  # beyond the taper's main lobe
_LOUD_BINS, _QUIET_MEAN = 3, 0.64  # so many may hold a swing; in noise the rest have this mean
_LEAST_SNR = 20.0  # noise reaches it in about one voltage of 100,000
_SNR_BESIDE, _FEWEST_SURE = 4.0, 2  # enough for a PMU, once so many others show it
_LEFT_SNR = 8.0  # of what it leaves in a power, beyond a share of itself
_LEFT_SHARE = 0.3
_SWING_SNR, _SWING_SIZE = 30.0, 4.0  # a power with so much, and so many times the most, does swing


def take_out_ripple(mending: Mending) -> None:
    sites = [site for site in mending.branches if site.rows[2] not in mending.limits]
    if not sites or mending.length < _SAMPLES or mending.fs < _SLOWEST:
        return
    step = round(_STEP_S * mending.fs)
    at = np.linspace(0, mending.length - 1 - step, _SAMPLES).astype(int)
    angles = [mending.rows[site.rows[3]] for site in sites[:: len(sites) // _REFERENCES + 1]]
    turns = wrapped(np.array([x[at + step] - x[at] for x in angles], float))
    turns = np.nan_to_num(turns[np.isfinite(turns).mean(axis=1) > 0.5])
    if not len(turns):
        return
    width = int(np.clip(_SMOOTH_S * mending.fs / (at[-1] / _SAMPLES), 1, _SAMPLES))
    offsets = running_mean(median(turns.T), width, "symmetric") * mending.fs / (2 * np.pi * step)
    usual = np.sqrt(np.mean(offsets**2))
    if 2 * np.abs(offsets).mean() * mending.length / mending.fs < _FEWEST_CYCLES:
        return
    images, *rest = mending.measured(sites, at, partial(_measure, offsets)).T
    snrs, left, left_snrs = np.real(rest)
    if np.any((left_snrs > _SWING_SNR) & (left > _SWING_SIZE * _MOST_PER_HZ)):
        return
    is_explained = (left_snrs < _LEFT_SNR) | (left < _LEFT_SHARE * np.abs(images))
    buses = [
        own
        for own in by_bus(mending, sites)
        if np.abs(images[own]).max() < _MOST_PER_HZ and is_explained[own].mean() >= 0.5
    ]
    sure = sum(snrs[own].min() > _LEAST_SNR for own in buses)
    least = _SNR_BESIDE if sure >= _FEWEST_SURE else _LEAST_SNR
    offsets = np.interp(np.arange(mending.length), at, offsets)
    for k in (k for own in buses if snrs[own].min() > least for k in own):
        (p, q, v, theta), image = mending.of(sites[k]), images[k] * offsets
        phasors = _without(image, v, theta), _without(image, *current_of(p, q, v, theta))
        mending.put(sites[k], branch_of(*phasors[0], *phasors[1]))
        mending.tell("off-nominal-ripple", sites[k], mending.span(), abs(images[k]) * usual)


def _without(image: np.ndarray, size: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, ...]:
    error = image * np.exp(-2j * angle)
    return size * np.exp(-error.real), angle - error.imag


def _measure(offsets: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each branch: ``e`` for each Hz of offset, from its voltage, and the SNR of that; and the
    size and SNR of what that leaves in its power at the same frequency."""
    known = np.isfinite(rows).all(axis=0)
    p, q, v, theta = (np.where(known, x, 0) for x in rows)
    count = known.sum(axis=1, keepdims=True)
    power = p + 1j * q
    flow = power.sum(axis=1, keepdims=True) / count
    u, change = (
        ((x / mean - 1) * known).astype(kind)
        for x, mean, kind in ((v, v.sum(1, keepdims=True) / count, "f4"), (power, flow, "c8"))
    )
    twice = (2 * wrapped(theta)).astype(np.float32)
    carrier = (np.cos(twice) - 1j * np.sin(twice)) * (offsets.astype(np.float32) * known)
    places = (np.arange(len(offsets)) + 0.5) / len(offsets)
    taper = np.sin(np.pi * places) ** 2
    bins = np.exp(2j * np.pi * np.outer(places, np.r_[0, _SIDE_BINS])) * taper[:, None]
    bins = (bins / (taper @ offsets**2)).astype(np.complex64)

    def line(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        powers = np.abs(sums) ** 2
        quiet = np.sort(powers[:, 1:])[:, :-_LOUD_BINS].mean(axis=1)
        return sums[:, 0], powers[:, 0] / quiet * _QUIET_MEAN

    images, snrs = line(2 * (u * carrier.conj()) @ bins)
    error = images[:, None] * carrier
    change -= error + (error * (flow / np.abs(flow)).astype(np.complex64) ** 2).conj()
    lefts = np.array([line((x * carrier.conj()) @ bins) for x in (change, change.conj())])
    return np.c_[images, snrs, np.abs(lefts).max(axis=0).T]
