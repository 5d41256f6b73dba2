"""The poles of one band of many channels, by stochastic subspace identification.

The band's Fourier coefficients are taken as those of a complex series at a low rate. Canonical
variates of its past that predict its future are the states, and the shift invariance of their
regression gives the poles.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.special

from .whittle import refit

_FEWEST_LAGS = 3  # with two, modes of nearly one frequency are not parted
_MOST_LAGS = 10  # of a few channels; more fit the ripple of their spectra with sharp poles
_MOST_VARIATES = 96  # components times lags; more add chance poles, and find no more modes
_FEW_VARIATES = 24  # to which lags fill up a few channels; more split their wide modes
_SAMPLES_A_VARIATE = 12  # at least, or chance correlations reach those of real modes
# A canonical correlation counts from this multiple of sqrt(variates / samples). Chance reaches
# two: a few states of noise do no harm, and a weak mode's that is left out biases its neighbours.
_STATE = 1.7
_GAP = (
    2.05,
    2.3,
)  # with none in this range, every mode is clear of chance, and noise would split it
_SPARE_COMPONENTS = 8  # in a randomised search for the principal ones
_ROUNDING = 1e-5  # of the largest component's power; a fainter one may be rounding, with its lines
_INPUT_LAGS = 12  # about; so many span all the lags of a narrow line
_INPUT_RANGE = 1e-5  # in power, down to which an input's lags differ
_SIDES = (2, 5)  # half widths from a pole, between which its peak has fallen to a ninth
_SIDE_BINS = 30  # as far as they reach at least, beside a narrow peak
_PEAK = 2.0  # times the power there; a mode with less is mostly noise, or the skirts of others
_WIDE, _FLANK = 0.6, 1.3  # a pole with this decay may be a slope, unless each flank is lower
_PEAK_CHANCE = 1e-5  # of that ratio, in a flat spectrum; a band has a few hundred places
_OWN_PEAK = 2.0  # times the variance of a fit to one peak, as its neighbours' skirts bend it too
_LOADING = 1e-3  # of each component's power; with no noise at all, any slope predicts the future


@dataclass(frozen=True, eq=False)
class Poles:
    """``values`` are ``-decay + i angle`` for one sample, with the angle from 0 to 2 pi.

    ``errors`` are their standard errors, in either part. ``coherences`` say how much of each one's
    future its past predicts, over what chance does. ``coordinates[pole, bin]`` is the mixture of
    rows that shows each best, and ``parts[row, pole]`` its amplitude in each row's ``norms``.
    """

    values: np.ndarray
    errors: np.ndarray
    coherences: np.ndarray
    coordinates: np.ndarray
    parts: np.ndarray
    norms: np.ndarray

    def refined(self, index: int) -> complex:
        """A pole, moved towards that of its own peak. Crowded modes read high without that."""
        own, error = refit(np.abs(self.coordinates[index]) ** 2, self.values[index])
        share = 1 / (1 + _OWN_PEAK * (error / self.errors[index]) ** 2)
        return complex(self.values[index] + share * (own - self.values[index]))

    def has_peak(self, index: int) -> bool:
        """Whether the data have a peak as wide as a pole's, over their level beside it."""
        powers, pole = np.abs(self.coordinates[index]) ** 2, self.values[index]
        per_bin = 2 * np.pi / len(powers)
        bins, width = np.arange(len(powers)) - pole.imag / per_bin, max(-pole.real / per_bin, 2)
        peak, reach = powers[np.abs(bins) < width], max(_SIDES[1] * width, _SIDE_BINS)
        flanks = [powers[(x > width) & (x < reach)] for x in (bins, -bins)]
        falls = all(len(own) > 1 and peak.mean() > _FLANK * own.mean() for own in flanks)
        if -pole.real > _WIDE and not falls:
            return False
        sides = [powers[(x > _SIDES[0] * width) & (x < reach)] for x in (bins, -bins)]
        if not (sides := [side for side in sides if 2 * len(side) > len(peak)]):
            return False
        ratio = peak.mean() / np.exp(np.mean([np.log(side.mean()) for side in sides]))
        chance = scipy.special.fdtrc(2 * len(peak), 2 * sum(map(len, sides)), ratio)
        return bool(ratio > _PEAK and chance < _PEAK_CHANCE)


def find_poles(
    spectra: np.ndarray, samples: float, inputs: np.ndarray, weights: np.ndarray
) -> Poles:
    """Of ``spectra[row, bin]``, without what the spectra of known ``inputs`` explain.

    ``samples`` counts the bins, less the share of the time that is masked. ``weights`` say how
    much each row counts in the principal components.
    """
    variates, count = int(min(_MOST_VARIATES, samples / _SAMPLES_A_VARIATE)), spectra.shape[1]
    most = min(max(variates // _FEWEST_LAGS, 1), len(spectra))
    lags = min(max(min(variates, _FEW_VARIATES) // most, _FEWEST_LAGS), _MOST_LAGS)
    turn = np.exp(2j * np.pi * np.arange(count) / count)
    known = _spanning(inputs, turn, lags)
    free = _without(spectra, known)
    norms = np.linalg.norm(free, axis=1) + np.finfo(np.float32).tiny
    free = free / norms[:, None]
    components = (_principal_mixing(free * weights[:, None], most) * weights / norms) @ spectra
    roots, observed, predicted, instruments = _identify(components, known, turn, lags, samples)

    # Each root is the ratio of two covariances with one instrument, so this is its sandwich error.
    residuals = (turn - roots[:, None]) * observed * instruments.conj()
    errors = np.linalg.norm(residuals, axis=1) / np.sqrt(2 * samples / count) / np.abs(roots)
    observed, predicted = (x / np.linalg.norm(x, axis=1)[:, None] for x in (observed, predicted))
    chance = np.sqrt(len(components) * lags / samples)
    coherences = np.abs(np.sum(observed * predicted.conj(), axis=1)) / chance
    parts = free @ _h(predicted).astype(free.dtype) @ np.linalg.pinv(predicted @ _h(predicted))
    values = np.log(np.abs(roots)) + 1j * (np.angle(roots) % (2 * np.pi))
    components = _without(components, known)
    coordinates = predicted @ _h(components) @ components
    return Poles(values, errors, coherences, coordinates, parts, norms)


def _identify(
    spectra: np.ndarray, known: np.ndarray, turn: np.ndarray, lags: int, samples: float
) -> tuple[np.ndarray, ...]:
    """The roots; their coordinates, as the future shows them and as the past predicts them; and
    the mixtures of the past that tell each from the others."""
    rows, covariances = len(spectra), _covariances(spectra, 2 * lags)
    before, after = -np.arange(lags), np.arange(1, lags + 1)
    explained = {
        side[0]: np.vstack([spectra @ _h(known * turn**-lag) for lag in side])
        if len(known)
        else np.empty((rows * lags, 0))
        for side in (before, after)
    }

    def blocks(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        whole = covariances[np.subtract.outer(one, other)].swapaxes(1, 2).reshape(rows * lags, -1)
        return whole - explained[one[0]] @ _h(explained[other[0]])

    loading = _LOADING * covariances[0].trace().real / rows * np.eye(rows * lags)
    past, future = (np.linalg.cholesky(blocks(side, side) + loading) for side in (before, after))
    regression = _h(scipy.linalg.solve_triangular(past, blocks(before, after), lower=True))
    weighted = scipy.linalg.solve_triangular(future, regression, lower=True)
    squares, variates = np.linalg.eigh(_h(weighted) @ weighted)
    sizes = np.sqrt(np.maximum(squares, 0) * samples / (rows * lags))
    is_clear = not np.any((sizes > _GAP[0]) & (sizes < _GAP[1]))
    order = int(np.sum(sizes > (_GAP[0] if is_clear else _STATE)))
    variates = variates[:, -min(max(order, 1), rows * (lags - 1)) :]
    observability = regression @ variates
    observer = np.linalg.pinv(observability[:-rows])
    roots, vectors = np.linalg.eig(observer @ observability[rows:])

    predictor = _h(scipy.linalg.solve_triangular(past, variates, lower=True, trans="C"))
    states = _without(_filtered(predictor, spectra, turn.conj()), known)
    to_modes = np.linalg.pinv(vectors)
    observed = _without(_filtered(to_modes @ observer, spectra, turn) * turn, known)
    return roots, observed, to_modes @ states, _h(vectors) @ states


def _h(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().swapaxes(-1, -2)


def _without(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    basis = basis.astype(rows.dtype)
    return rows - rows @ _h(basis) @ basis if len(basis) else rows


def _whitening(rows: np.ndarray, floor: float = _ROUNDING) -> np.ndarray:
    """The mixtures of rows that are their principal components, of unit norm, largest first."""
    rows = rows.astype(complex)
    squares, vectors = np.linalg.eigh(rows @ _h(rows))
    kept = np.flatnonzero(squares > floor * squares[-1])[::-1]
    return _h(vectors[:, kept] / np.sqrt(squares[kept]))


def _principal_mixing(rows: np.ndarray, most: int) -> np.ndarray:
    """``_whitening`` for the largest components. Of many rows, by randomised subspace iteration."""
    if len(rows) <= 2 * most:
        return _whitening(rows)[:most]
    mixing = np.random.default_rng(0).normal(size=(most + _SPARE_COMPONENTS, len(rows)))
    for _ in range(2):
        across = (rows @ _h(mixing.astype(rows.dtype) @ rows)).astype(complex)
        mixing = _h(scipy.linalg.qr(across, mode="economic")[0])
    return _whitening(mixing.astype(rows.dtype) @ rows)[:most] @ mixing


def _spanning(inputs: np.ndarray, turn: np.ndarray, lags: int) -> np.ndarray:
    """Orthonormal rows that span the inputs at every lag. A narrow line needs few."""
    if not len(inputs):
        return inputs
    shifts = np.linspace(1 - lags, lags, min(2 * lags, _INPUT_LAGS)).round()
    stacked = (inputs[:, None] * turn ** shifts[:, None]).reshape(-1, len(turn))
    return _whitening(stacked, _INPUT_RANGE) @ stacked


def _covariances(spectra: np.ndarray, lags: int) -> np.ndarray:
    """``sum(y[t + k] y[t]^H)`` at index ``k``, which may be negative, for ``abs(k) < lags``."""
    series = scipy.fft.ifft(spectra, norm="ortho")
    wrapped, earlier = np.hstack([series, series[:, :lags]]), _h(series)
    ahead = np.array([wrapped[:, k : k + len(earlier)] @ earlier for k in range(lags)])
    return np.concatenate([ahead, _h(ahead[:0:-1])])


def _filtered(weights: np.ndarray, spectra: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """``weights[state, lag * row]`` applied to the spectra, each lag shifted once more."""
    out = np.zeros((len(weights), len(shift)), complex)
    for taps in np.split(weights, weights.shape[1] // len(spectra), axis=1)[::-1]:
        out = out * shift + taps @ spectra
    return out
