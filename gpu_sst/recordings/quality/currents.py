"""A current that does not belong with its voltage: it is some frames away, or of another phase."""

from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
import scipy.fft

from ...series import wrapped
from ..repairs import without_gaps
from .mending import Mending, branch_of, current_of

_SHORTEST_S, _LONGEST_S = 40.0, 102.4  # that the tests need, and the most that they use
_SLOWEST = 10.0  # samples a second
_EDGES_HZ = np.array([0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2, 2.8, 4, 6, 9, 15])
_SWING_BANDS = slice(1, 6)  # of those, in which the machines' swings are mostly active power
_LAGS = np.arange(-5, 6)  # frames
_CHANCE = 5.0  # the log-likelihood that a band shows at some lag by chance
# In bands that wholly prefer a lag. A machine's controls reach the first in one branch of 5,000.
_LEAST_VOTES, _SURE_VOTES = 2.5, 3.5
_THIRD = np.exp(2j * np.pi / 3)
# Degrees from the active axis, once it is turned back: of the swings, and of the steady flow. A
# flow of several times the median is never mostly reactive, so that may lie further.
_SWING_WITHIN, _FLOW_WITHIN, _LARGE_FLOW_WITHIN, _LARGE_FLOW = 25.0, 20.0, 32.0, 1.5
_FLAT = 0.4  # of the swings' power, which lies along their axis and not across it
_SMALL_FLOW = 0.1  # of the median; a smaller one has any angle


def mend_currents(mending: Mending) -> None:
    sites = [site for site in mending.branches if site not in mending.inexact]
    if not sites or mending.length < _SHORTEST_S * mending.fs or mending.fs < _SLOWEST:
        return
    most = min(mending.length - 1, round(_LONGEST_S * mending.fs))
    count = next(n for n in range(most, 0, -1) if scipy.fft.next_fast_len(n, real=True) == n)
    last = slice(mending.length - 1 - count, None)
    lags, votes, axes, flows = mending.measured(sites, last, partial(_measure, mending.fs)).T
    sizes = np.abs(flows)
    sizes /= np.median(sizes[known]) if (known := np.isfinite(sizes)).any() else 1
    back = np.where(axes.imag > 0, _THIRD, _THIRD.conjugate())
    swing, steady = (np.abs(np.angle(x * back**2, deg=True)) / 2 for x in (axes, flows**2))
    within = np.where(sizes > _LARGE_FLOW, _LARGE_FLOW_WITHIN, _FLOW_WITHIN)
    is_turned = (swing < _SWING_WITHIN) & (np.abs(axes) > _FLAT)
    is_turned &= (steady < within) & (sizes > _SMALL_FLOW)
    for k in np.flatnonzero(is_turned | (votes.real > _LEAST_VOTES)).tolist():
        p, q, v, theta = mending.of(sites[k])
        size, angle = current_of(p, q, v, theta)
        if is_turned[k]:
            angle = angle - np.angle(back[k])
            mending.tell("wrong-phase", sites[k], mending.span(), 120)
        else:
            lag = round(lags[k].real)
            size, angle = (np.roll(x, -lag) for x in (size, angle))
            size[slice(-lag, None) if lag > 0 else slice(-lag)] = np.nan
            mending.tell("current-skew", sites[k], mending.span(), abs(lag))
        if is_turned[k] or votes[k].real < _SURE_VOTES:
            mending.doubted.add(sites[k])
        mending.put(sites[k], branch_of(v, theta, size, angle))


def _measure(fs: float, rows: np.ndarray) -> np.ndarray:
    """For each branch: its current's best lag and the votes for it; its swings' axis; its flow."""
    rows = _without_gaps(rows)
    flows = rows[0].mean(axis=1) + 1j * rows[1].mean(axis=1)
    taper, edges, turns = _tables(rows.shape[2] - 1, fs)
    spectra = scipy.fft.rfft(_changes(rows, flows) * taper)[..., edges[0] : edges[-1]]
    edges = edges - edges[0]
    # No bin counts for more than another, or a tone would decide its whole band.
    powers = np.square(spectra.real) + np.square(spectra.imag)
    powers /= np.repeat(np.add.reduceat(powers, edges[:-1], axis=2), np.diff(edges), axis=2)
    spectra = spectra * powers.sum(axis=0) ** -0.5
    votes = _votes(spectra, edges, turns)
    axes = _swing_axes(spectra, edges) * (flows / np.abs(flows)) ** 2
    return np.c_[_LAGS[votes.argmax(axis=0)], votes.max(axis=0), axes, flows]


def _products(one: np.ndarray, other: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The real part of their cross spectrum, summed in each band."""
    parts = (x[..., : edges[-1]].view(np.float32) for x in (one, other))
    return np.add.reduceat(np.multiply(*parts), 2 * edges[:-1], axis=-1).astype(float)


def _votes(spectra: np.ndarray, edges: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """For each lag and branch, the sum over the bands of the share of their evidence that it gains.

    The network has no memory, so a voltage and its current share a part with real weights at one
    lag. A band's log-likelihood of that is ``-n ln det(1 - R)``, where R has their squared
    canonical correlations. Below, u and t stand for the voltage's size and angle, and i and f for
    the current's.
    """
    uu, tt, ii, ff = _products(spectra, spectra, edges)
    ut, fi = _products(spectra[::2], spectra[1::2], edges)
    pairs = (spectra[:2, None].conj() * spectra[2:]).view(np.float32).reshape(-1, 2 * edges[-1])
    lagged = np.transpose([pairs[:, a:b] @ turns[a:b] for a, b in pairwise(2 * edges)])
    ui, uf, ti, tf = lagged.reshape(len(_LAGS), 4, *uu.shape).swapaxes(0, 1).astype(float)
    shared = tt * (ff * ui**2 - 2 * fi * ui * uf + ii * uf**2)
    shared += uu * (ff * ti**2 - 2 * fi * ti * tf + ii * tf**2)
    shared -= 2 * ut * (ff * ui * ti - fi * (ui * tf + uf * ti) + ii * uf * tf)
    shared -= (ui * tf - uf * ti) ** 2
    left = 1 - shared / (uu * tt - ut**2) / (ii * ff - fi**2)
    evidence = -np.diff(edges) * np.log(np.maximum(left, 1e-6))
    return np.nansum((evidence - evidence[_LAGS == 0]) / (evidence.max(axis=0) + _CHANCE), axis=2)


def _swing_axes(spectra: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """At twice the angle from the steady flow to its swings' axis; of size 1 if they are flat."""
    edges = edges[_SWING_BANDS.start : _SWING_BANDS.stop + 1]
    u, theta, size, angle = spectra[..., : edges[-1]]
    along, across = u + size, theta - angle
    aa, cc, ac = (
        _products(*pair, edges) for pair in ((along, along), (across, across), (along, across))
    )
    return np.mean((aa - cc + 2j * ac) / (aa + cc), axis=1)


def _without_gaps(rows: np.ndarray) -> np.ndarray:
    for kind, branch in np.argwhere(np.isnan(rows.sum(axis=2))):
        rows[kind, branch] = without_gaps(rows[kind, branch], np.empty(0, int), kind == 3)[0]
    return rows


def _changes(rows: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """From sample to sample, of the voltage's logarithm and angle, and of the current's."""
    dp, dq, u, angle = changes = np.diff(rows).astype(np.float32, copy=False)
    u /= rows[2, :, :1].astype(np.float32)
    angle[:] = wrapped(angle)
    cos, sin = (part(1 / flows.conj()).astype(np.float32)[:, None] for part in (np.real, np.imag))
    dp[:], dq[:] = cos * dp + sin * dq - u, angle + sin * dp - cos * dq
    changes = changes[[2, 3, 0, 1]]
    return changes - changes.mean(axis=2, keepdims=True)


@lru_cache(maxsize=4)
def _tables(count: int, fs: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A taper; the bands' edges, in bins; and the matrix from a cross spectrum to its lags."""
    ramp = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) * 10 / count, 1)
    edges = np.rint(_EDGES_HZ[fs / 2 >= _EDGES_HZ] * count / fs).astype(int)
    turns = np.exp(-2j * np.pi / count * np.outer(_LAGS, np.arange(edges[0], edges[-1])))
    return np.sin(np.pi / 2 * ramp, dtype="f4") ** 2, edges, turns.astype("c8").view("f4").T
