"""Slow, literal twins of the fast routines: five windows, explicit sums, and no tricks."""

import numpy as np


def five_spectra(x, fs, window_std, n_fft, hop=1):
    """The STFTs with g, g', g'', t g and (t g)', each as (frequency, time)."""
    s = window_std
    half = min(int(np.ceil(6 * s * fs)), (n_fft - 1) // 2)
    n = np.arange(-half, half + 1)
    t = n / fs
    g = np.exp(-(t**2) / (2 * s**2))
    dg = -t / s**2 * g
    ddg = (t**2 / s**4 - 1 / s**2) * g
    padded = np.pad(np.asarray(x, float), half, mode="reflect")
    frames = np.array([padded[m : m + 2 * half + 1] for m in range(0, len(x), hop)]).T
    fourier = np.exp(-2j * np.pi * np.outer(np.arange(n_fft // 2 + 1), n) / n_fft) / n_fft
    return [fourier @ (frames * w[:, None]) for w in (g, dg, ddg, t * g, g + t * dg)]


def frequency_estimate(x, fs, order, window_std, n_fft, hop=1):
    vg, vdg, vddg, vtg, vdtg = five_spectra(x, fs, window_std, n_fft, hop)
    eta = np.arange(len(vg))[:, None] * fs / n_fft + np.zeros(vg.shape)
    if order == 0:
        return eta
    with np.errstate(all="ignore"):
        omega = eta - vdg / vg / (2j * np.pi)
        if order == 2:
            denominator = vg**2 + vtg * vdg - vdtg * vg
            chirp_rate = (vddg * vg - vdg**2) / denominator / (2j * np.pi)
            usable = np.abs(denominator / vg**2) > 1e-3
            omega = np.where(usable, omega - chirp_rate * vtg / vg, omega)
    return omega.real


def transform(x, fs, order, window_std, n_fft, hop=1):
    vg = five_spectra(x, fs, window_std, n_fft, hop)[0]
    omega = frequency_estimate(x, fs, order, window_std, n_fft, hop)
    out = np.zeros_like(vg)
    for k in range(len(vg)):
        weight = 1 if k == 0 or 2 * k == n_fft else 2
        for m in range(vg.shape[1]):
            target = np.rint(omega[k, m] * n_fft / fs)
            out[int(target) if 0 <= target < len(vg) else k, m] += weight * vg[k, m]
    return out


def band_sum(column, centre, levels, narrowest, widest):
    """Hard thresholding of one frame, from the two ends of its band."""
    low = max(centre - narrowest, 0)
    while low > max(centre - widest, 0) and abs(column[low - 1]) >= levels[low - 1]:
        low -= 1
    high = min(centre + narrowest, len(column) - 1)
    while (
        high < min(centre + widest, len(column) - 1) and abs(column[high + 1]) >= levels[high + 1]
    ):
        high += 1
    return column[low : high + 1].sum()


def mismatch(values, expected):
    """The share of magnitude in the wrong place. Rounding may tip a few cells into the next bin."""
    return np.abs(values - expected).sum() / np.abs(expected).sum()


def screened(rows, resolution, n_fft, usable):
    """Channel, frame, bin, SNR and background of each peak, on its clearest channel."""
    best = {}
    for channel, row in enumerate(rows):
        frames = [
            row[start : start + len(resolution.window)] * resolution.window
            for start in resolution.starts
        ]
        power = np.abs(np.fft.rfft(np.array(frames, float), n_fft)) ** 2
        cells = np.sort(power.ravel()[resolution.cells[:, usable[channel]]])
        medians = cells[:, cells.shape[1] // 2] / np.log(2)
        noise = np.interp(resolution.below + resolution.share, np.arange(len(medians)), medians)
        for frame, k in np.argwhere(power > noise * resolution.threshold):
            snr = power[frame] / noise
            own, left, right, *aside = (
                snr[k + step if 0 < k + step < len(noise) else max(k - step, 0)]
                for step in (0, -1, 1, *resolution.aside)
            )
            is_peak = own >= max(left, right) and own > resolution.prominence * np.median(aside)
            if is_peak and own > best.get((frame, k), [0] * 5)[3]:
                best[frame, k] = [channel, frame, k, own, noise[k]]
    return np.array([best[cell] for cell in sorted(best)])
