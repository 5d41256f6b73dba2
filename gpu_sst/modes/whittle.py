"""One pole, refitted to the spectrum of its own coordinate by Whittle's likelihood.

A zero goes with it, for the noise and the skirts of its neighbours.
"""

import numpy as np

_REACH = 4  # half widths to each side
_FEWEST_BINS = 30  # to each side
_STEPS = 6


def refit(powers: np.ndarray, pole: complex) -> tuple[complex, float]:
    """The pole and its decay's standard error. ``powers`` lie evenly on angles up to 2 pi."""
    per_bin = 2 * np.pi / len(powers)
    angles = np.arange(len(powers)) * per_bin
    near = np.abs(angles - pole.imag) < max(-_REACH * pole.real, _FEWEST_BINS * per_bin)
    s, powers = 1j * angles[near], powers[near]

    def misfit(roots: np.ndarray) -> tuple[float, np.ndarray]:
        ratios = powers * np.abs((s - roots[0]) / (s - roots[1])) ** 2
        return np.log(ratios.mean()) - np.log(ratios).mean(), ratios / ratios.mean()

    roots = np.array([pole, complex(_REACH * pole.real, pole.imag)])
    cost, ratios = misfit(roots)
    for _ in range(_STEPS):  # of Fisher's scoring, none much longer than a root's decay
        slopes = np.array([[2], [-2]]) / (s - roots[:, None])
        scores = np.vstack([slopes.real, -slopes.imag])
        scores -= scores.mean(axis=1, keepdims=True)
        covariance = np.linalg.inv(scores @ scores.T + np.diag(np.tile(roots.real, 2) ** -2))
        real, imaginary = np.split(covariance @ (scores @ (ratios - 1)), 2)
        trial = roots + real + 1j * imaginary
        if (new := misfit(trial))[0] > cost:
            break
        roots, (cost, ratios) = trial, new
    return complex(-abs(roots[0].real), roots[0].imag), float(np.sqrt(covariance[0, 0]))
