"""The methods that the paper compares itself with. Band-pass energy flow is in the package."""

import numpy as np
from scipy import signal

from gpu_sst.location.energy import butterworth_band


def segmented_butterworth(x, fs, ridges, segment_s=10.0):
    """For each stretch of each ridge, one fixed band around its mean frequency there."""
    times, total = np.arange(len(x)) / fs, np.zeros(len(x))
    for ridge in ridges:
        for start in np.arange(ridge.start_s, ridge.end_s, segment_s):
            inside = (times >= start) & (times < start + segment_s) & ridge.covers(times)
            total[inside] += butterworth_band(x, ridge.at(times[inside]).mean(), fs)[inside]
    return total


def periodogram_detections(power, threshold):
    """``(bins, frames)`` of the peaks of summed periodograms that exceed the threshold."""
    bins, frames = signal.argrelmax(power, axis=0)
    above = power[bins, frames] > threshold[bins]
    return bins[above], frames[above]


def penalised_ridges(values, count, penalty=0.3, peel=4):
    """Ridges over the whole record, by dynamic programming: the most log-energy, less the squared
    jumps in bins. Each is peeled off before the next. Returns bins as ``(ridge, frame)``."""
    cost = -np.log(values.T.astype(float) ** 2 + 1e-12)
    bins = np.arange(cost.shape[1])
    jumps, ridges = penalty * (bins[:, None] - bins) ** 2, []
    for _ in range(count):
        total, came_from = cost[0], []
        for frame in cost[1:]:
            options = total + jumps
            came_from.append(options.argmin(axis=1))
            total = options[bins, came_from[-1]] + frame
        path = [total.argmin()]
        for step in reversed(came_from):
            path.append(step[path[-1]])
        ridges.append(np.array(path[::-1]))
        cost = np.where(np.abs(bins - ridges[-1][:, None]) <= peel, cost.max(), cost)
    return np.array(ridges)


def multivariate_vmd(x, fs, starts_hz, alpha=2000.0, tolerance=1e-7, rounds=500):
    """Rehman and Aftab's method: Wiener filters about centres that all channels share.

    ``x`` is ``(channel, sample)``. Returns ``(mode, channel, sample)`` and the centres in Hz.
    """
    length = x.shape[1]
    spectrum = np.fft.rfft(np.pad(x, ((0, 0), (length // 2, length // 2)), "symmetric"))
    freqs, centres = np.fft.rfftfreq(length + 2 * (length // 2)), np.array(starts_hz) / fs
    modes, rest = np.zeros((len(centres), *spectrum.shape), complex), spectrum.copy()
    for _ in range(rounds):
        change = 0.0
        for k, old in enumerate(modes):
            new = (rest + old) / (1 + 2 * alpha * (freqs - centres[k]) ** 2)
            rest += old - new
            change += np.sum(np.abs(new - old) ** 2)
            centres[k] = np.average(freqs, weights=np.sum(np.abs(new) ** 2, axis=0))
            modes[k] = new
        if change < tolerance * np.sum(np.abs(spectrum) ** 2):
            break
    waves = np.fft.irfft(modes, length + 2 * (length // 2))
    return waves[..., length // 2 : length // 2 + length], centres * fs
