"""Rerun the paper's experiments, and write their tables and figures.

    GPU_SST_DATA=... python benchmarks/paper.py OUT

The WECC recording is the bundled one: a new simulation of the paper's set-up.
"""

import sys
from pathlib import Path

import baselines
import numpy as np
from common import data_folder, markdown, with_noise
from matplotlib.figure import Figure

import gpu_sst
from gpu_sst.recordings.cleaning import clean
from gpu_sst.report.plots import BLUE, GREEN, ORANGE

WINDOW_S = 5.0
BIN_HZ = 1 / (2 * np.pi * WINDOW_S) / 5  # the paper's d_min of 5 is one spectral deviation
GENERATORS = {"79": "Sub:79:Ln:79-80", "15": "Sub:15:Ln:15-16", "112": "Sub:112:Ln:112-113"}
CLEAN = gpu_sst.example()
TIMES = np.arange(CLEAN.p.shape[1]) / CLEAN.fs


def analyse(snr_db, method, seed=0, **options):
    recording = CLEAN if snr_db is None else with_noise(CLEAN, snr_db, seed)
    return gpu_sst.analyze(recording, method, window_std=WINDOW_S, **options)


def followed(result, order):
    """The largest share of the square wave's harmonic, or with order 0 of the 0.7 Hz tone, that
    one ridge follows within 0.02 Hz; and that component."""
    t = np.arange(72 if order == 0 else 32, 128.0)
    truth = 0.7 if order == 0 else order * np.interp(t, [30, 80, 130], [0.1, 0.2, 0.1])
    shares = [
        (np.mean(c.ridge.covers(t) & (np.abs(c.ridge.at(t) - truth) < 0.02)), c)
        for c in result.components
    ]
    return max(shares, key=lambda pair: pair[0], default=(0.0, None))


def both_fundamentals(result):
    pairs = [followed(result, order) for order in (1, 0)]
    return [component for share, component in pairs if share > 0.7]


def ridges_under_noise(out):
    figure, rows = Figure((13, 9), layout="constrained"), []
    levels, orders = (None, 15, -5), (1, 0, 3, 5, 7, 9)
    for method, axes in zip(("stft", "fsst", "fsst2"), figure.subplots(3, 3), strict=True):
        for snr, ax in zip(levels, axes, strict=True):
            for detector in ("calibrated", "paper"):
                result = analyse(snr, method, detector=detector, max_components=7)
                shares = [f"{followed(result, order)[0]:.0%}" for order in orders]
                rows.append((detector, method, snr or "none", *shares))
            result.plot(ax).set_title(
                f"{method.upper()}, SNR {snr or 'infinite'} dB, the paper's rule"
            )
    figure.savefig(out / "ridges.png", dpi=110)
    header = ["Detector", "Method", "SNR dB", "0.1-0.2 Hz", "0.7 Hz", "3rd", "5th", "7th", "9th"]
    found = [
        (
            detector,
            method,
            sum(
                len(both_fundamentals(analyse(-5, method, s, detector=detector))) == 2
                for s in range(100, 110)
            ),
        )
        for detector in ("calibrated", "paper")
        for method in ("fsst", "fsst2")
    ]
    draws = markdown(["Detector", "Method", "Draws of 10 with both fundamentals at -5 dB"], found)
    return markdown(header, sorted(rows, key=lambda row: row[0])) + "\n" + draws


def filtered(result):
    """Generator 112's active power in the two fundamentals. One that was missed counts as zero."""
    waves = [component.waveforms(GENERATORS["112"]) for component in both_fundamentals(result)]
    return sum((np.interp(TIMES, w.times, w.p, 0, 0) for w in waves), np.zeros(len(TIMES)))


def rmse(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def filtering_error(out):
    figure, rows, widths = Figure((10, 4), layout="constrained"), [], (1, 3, 5, 8, 12)
    for method, ax in zip(("fsst", "fsst2"), figure.subplots(1, 2, sharey=True), strict=True):
        truths = {d: filtered(analyse(None, method, filter_min_hz=d * BIN_HZ)) for d in widths}
        for snr, colour in zip((15, 5, -5), (BLUE, GREEN, ORANGE), strict=True):
            errors = [
                np.mean(
                    [
                        rmse(filtered(analyse(snr, method, s, filter_min_hz=d * BIN_HZ)), truths[d])
                        for s in range(100, 110)
                    ]
                )
                for d in widths
            ]
            rows.append((method, snr, *(f"{error:.3f}" for error in errors)))
            ax.plot(widths, errors, "o-", color=colour, label=f"SNR {snr} dB")
        ax.set(title=method.upper(), xlabel="d_min (bins of 6.4 mHz)", ylabel="RMSE")
        ax.legend()
    figure.savefig(out / "rmse.png", dpi=110)
    reference = analyse(None, "fsst")
    ridges, row = (
        [c.ridge for c in both_fundamentals(reference)],
        CLEAN.names.index(GENERATORS["112"]),
    )

    def banded(recording):
        p = recording.p[row]
        return baselines.segmented_butterworth(p - p.mean(), CLEAN.fs, ridges)

    noisy = [banded(with_noise(CLEAN, 15, seed)) for seed in range(100, 110)]
    # The first is how FSST and FSST2 are scored. The second counts any difference as Butterworth's.
    truths = {"its own noise-free output": banded(CLEAN), "FSST's": filtered(reference)}
    scores = [
        (name, f"{np.mean([rmse(estimate, truth) for estimate in noisy]):.3f}")
        for name, truth in truths.items()
    ]
    return (
        markdown(["RMSE", "SNR dB", *(f"d_min {d}" for d in widths)], rows)
        + "\n"
        + markdown(["Butterworth bands on 10 s stretches at 15 dB, against", "RMSE"], scores)
    )


def energy_flow(out):
    figure, rows = Figure((11, 6), layout="constrained"), []
    axes = figure.subplots(2, 2, sharex=True)
    for column, method in enumerate(("fsst", "fsst2")):
        for snr, style in ((None, "-"), (15, "--"), (-5, ":")):
            for h, component in enumerate(
                both_fundamentals(analyse(snr, method, cross_check=True))
            ):
                branches = {branch.name: branch for branch in component.branches}
                rates = [
                    f"{branches[n].energy_rate:+.2f} ({branches[n].band_pass_rate:+.2f})"
                    for n in GENERATORS.values()
                ]
                rows.append((method, snr or "none", f"{component.frequency_hz:.2f}", *rates))
                for (bus, name), colour in zip(
                    GENERATORS.items(), (ORANGE, GREEN, BLUE), strict=True
                ):
                    label = f"Generator {bus}" if snr is None else None
                    axes[h, column].plot(
                        component.ridge.times,
                        component.energy(name),
                        style,
                        color=colour,
                        label=label,
                    )
                axes[h, column].set(
                    title=f"{method.upper()}, h = {h + 1}", xlabel="Time (s)", ylabel="MW rad"
                )
    axes[0, 0].legend(title="solid: no noise; dashed: 15 dB; dotted: -5 dB")
    figure.savefig(out / "energy.png", dpi=110)
    return markdown(
        ["Rate (by band-pass)", "SNR dB", "Hz", *(f"Generator {bus}" for bus in GENERATORS)], rows
    )


def full_length_ridges(out):
    figure, result = Figure((11, 4), layout="constrained"), analyse(15, "fsst")
    ours, theirs = (result.plot(ax) for ax in figure.subplots(1, 2))
    ours.set_title("This package")
    for artist in [*theirs.lines, *theirs.texts]:
        artist.remove()
    tracks = result.map.freqs[baselines.penalised_ridges(result.map.values, 4)]
    theirs.plot(result.map.times, tracks.T, color="white", lw=0.8, scaley=False)
    theirs.set_title("Penalised ridges of full length")
    figure.savefig(out / "full-length-ridges.png", dpi=110)
    rows = [(i + 1, f"{f.min():.2f} to {f.max():.2f}") for i, f in enumerate(tracks)]
    return markdown(["Full-length ridge, from 0 s", "Hz"], rows)


def iso_ne(out):
    recording = gpu_sst.read(data_folder() / "iso-ne" / "case2-partial.csv")
    base = {"detector": "paper", "window_std": 10.0, "band": (0.04, 0.8), "max_components": 8}
    changes = [
        {},
        *({"false_alarm_level": x} for x in (0.005, 0.15)),
        *({"jump_s": x} for x in (1, 6)),
    ]
    changes += [{"jump_hz": x, "max_slope_hz_per_s": max(x / 2, 0.03)} for x in (0.01, 0.06, 0.3)]
    figure, rows = Figure((15, 7), layout="constrained"), []
    for change, ax in zip(changes, figure.subplots(2, 4).flat, strict=True):
        result = gpu_sst.analyze(recording, **base | change)
        label = " = ".join(map(str, next(iter(change.items()), ["the paper's values"])))
        result.plot(ax).set_title(label)
        lowest = min((c.ridge for c in result.components), key=lambda ridge: ridge.median_hz)
        ridges, middle = [c.ridge for c in result.components], np.arange(110, 310.0)
        orders = [np.rint(r.at(middle) / lowest.at(middle))[r.covers(middle)] for r in ridges]
        mixed = sum(np.mean(order != np.median(order)) > 0.1 for order in orders if order.size)
        rows.append((label, len(ridges), f"{np.mean([r.duration_s for r in ridges]):.0f}", mixed))
    figure.savefig(out / "iso-ne-parameters.png", dpi=100)

    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    tf = gpu_sst.analyze(recording, "stft", **base).map
    bins, frames = baselines.periodogram_detections(tf.values**2, tf.threshold**2)
    left.plot(tf.times[frames], tf.freqs[bins], ".", ms=2, color=BLUE)
    left.set(title="Periodogram detector", xlabel="Time (s)", ylabel="Frequency (Hz)")
    signals = clean(recording, base["band"], [])
    modes, centres = baselines.multivariate_vmd(
        signals.powers, signals.fs, np.linspace(0.05, 0.6, 6), alpha=500
    )
    spectra = np.linalg.norm(np.fft.rfft(modes), axis=1)
    right.semilogy(np.fft.rfftfreq(modes.shape[-1], 1 / signals.fs), spectra.T, lw=0.8)
    right.set(
        title="Multivariate VMD",
        xlabel="Frequency (Hz)",
        ylabel="Spectrum (MVA)",
        xlim=(0, 0.8),
        ylim=(10, None),
    )
    figure.savefig(out / "iso-ne-baselines.png", dpi=110)
    table = markdown(["Change", "Ridges", "Mean length s", "Ridges that change harmonic"], rows)
    return (
        table
        + f"\nPeriodogram peaks: {len(bins)}, unlinked. "
        + f"VMD centres in Hz: {np.sort(centres).round(3)}\n"
    )


def main():
    out = Path(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
    out.mkdir(parents=True, exist_ok=True)
    with (out / "tables.md").open("w") as tables:
        for part in (ridges_under_noise, filtering_error, energy_flow, full_length_ridges, iso_ne):
            text = f"## {part.__name__.replace('_', ' ')}\n\n{part(out)}\n"
            tables.write(text)
            print(text, flush=True)


if __name__ == "__main__":
    main()
