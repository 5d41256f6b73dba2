"""The source of a weak line: the plant that does not answer its terminal as it does in the noise.

A plant that is not forced is a fixed admittance. Its power follows from the angle and magnitude of
its voltage, wherever their swings come from. Load noise shows that admittance, so a line's power
can be predicted from it, and only a forced plant departs from the prediction. Ambient swings of
the angle, which bury a weak line's energy flow, drop out of this test.
"""

import numpy as np

from ..detection.detection import Detection
from ..detection.shapes import project
from ..recordings.cleaning import Signals
from ..recordings.series import runs, within

# Looks at the noise: these bins beside the line, and around its frequency in this many stretches
# at other times. They stay within this share of the frequency, where an admittance is about linear.
_BESIDE, _AROUND, _STRETCHES, _REACH = np.r_[-10:-1, 2:11], np.r_[-6:7], 4, 0.7
_FEWEST_CYCLES = 3  # in a stretch
_FEWEST_LOOKS = 10  # for four coefficients and a variance


def departures(line: Detection, signals: Signals, places: list[list[int]]) -> np.ndarray:
    """For each bus, given by its terminals, its unpredicted power over the noise's.

    That is about one where it is not forced, and zero where it cannot be told.
    """
    sums, offsets = _looks(line, signals)
    if len(offsets) <= _FEWEST_LOOKS:
        return np.zeros(len(places))
    p, _, u, theta = signals.at_terminals(sums)
    return np.array(
        [_departure(p[own].sum(0), theta[own[0]], u[own[0]], offsets) for own in places]
    )


def _looks(line: Detection, signals: Signals) -> tuple[np.ndarray, np.ndarray]:
    """Sums of every row on the line, and then on the noise; with their offsets in Hz."""
    fs, (start, end) = signals.fs, max(line.spans, key=lambda span: span[1] - span[0])
    own = slice(round(start * fs), min(round(end * fs) + 1, len(signals.times)))
    stretches = [(own, np.r_[0, _BESIDE])]
    for first, stop in runs(~within(signals.times, [*line.spans, *signals.disturbances])):
        length = min(stop - first, own.stop - own.start)
        starts = np.linspace(first, stop - length, int(1.5 * (stop - first) / length), dtype=int)
        if length * line.hz > _FEWEST_CYCLES * fs:
            stretches += [(slice(at, at + length), _AROUND) for at in starts]
    stretches.sort(key=lambda stretch: abs(stretch[0].start - own.start))
    sums, offsets = [], []
    for samples, bins in stretches[: 1 + _STRETCHES]:
        hz = bins * fs / (samples.stop - samples.start)
        kept = (np.abs(hz) < _REACH * line.hz) & (line.hz + hz < fs / 2) | (bins == 0)
        sums.append(project(signals.values, fs, line.ridge, [samples], bins[kept])[:, 0])
        offsets.append(hz[kept])
    return np.hstack(sums).astype(complex), np.concatenate(offsets)


def _departure(p: np.ndarray, theta: np.ndarray, u: np.ndarray, offsets: np.ndarray) -> float:
    """The squared error of predicting the first look from the others, over its variance."""
    terms = np.column_stack([theta, u, theta * offsets, u * offsets])
    terms /= np.maximum(np.linalg.norm(terms, axis=0), 1e-30)
    # Looks that fall on a mode are large, and the admittance bends there: they must not rule.
    sizes = sum(np.abs(x[1:]) ** 2 / (np.median(np.abs(x[1:]) ** 2) or 1) for x in (p, theta))
    weights = 1 / np.sqrt(1 + sizes / 4)
    inverse, noise = np.linalg.pinv(terms[1:] * weights[:, None]), p[1:] * weights
    admittance = inverse @ noise
    variance = np.sum(np.abs(noise - weights * (terms[1:] @ admittance)) ** 2) / (len(noise) - 4)
    leverage = np.sum(np.abs(terms[0] @ inverse) ** 2)
    return float(abs(p[0] - terms[0] @ admittance) ** 2 / (variance * (1 + leverage) or np.inf))
