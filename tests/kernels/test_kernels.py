"""Each compiled loop and each short cut against the plain way to the same numbers."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import reference
import scipy.fft
import scipy.ndimage
import scipy.signal
import writers
from helpers import assert_same_finding
from hypothesis import given
from hypothesis import strategies as st

import gpu_sst
from gpu_sst import series
from gpu_sst.detection import whitening
from gpu_sst.detection.projection import powers_near, project_multiples
from gpu_sst.detection.residual import Residual
from gpu_sst.detection.triggers import _Resolution, hann
from gpu_sst.kernels.lanes import sorting_network
from gpu_sst.kernels.pools import pool_statistics
from gpu_sst.kernels.screening import LANES
from gpu_sst.readers.tables.conversions import as_floats
from gpu_sst.recordings import cleaner, cleaning
from gpu_sst.recordings.cleaner import Cleaner
from gpu_sst.recordings.repairs import repair
from gpu_sst.recordings.resampling import WIDE, _polyphase
from gpu_sst.ridges.baseband import on_ridge, smooth
from gpu_sst.threads import limit_threads
from gpu_sst.transforms import core
from gpu_sst.transforms.backends.cpu.backend import CpuBackend
from gpu_sst.transforms.backends.cpu.band_spectra import BandSpectra
from gpu_sst.transforms.backends.cpu.frames import run_length
from gpu_sst.transforms.backends.packing import PackedRows, product
from gpu_sst.transforms.phases import phasor
from gpu_sst.transforms.plan import make_plan
from gpu_sst.transforms.rows import HOST, part_of

PRECISIONS = [(np.float32, 1e-3), (np.float64, 1e-10)]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_is_the_reference(x, order, sigma, n_fft, hop, dtype, tolerance):
    plan = make_plan(
        x.shape[1], 1, order=order, window_std=sigma, n_fft=n_fft, hop=hop, dtype=dtype
    )
    expected = np.array([reference.transform(row, 1, order, sigma, n_fft, hop).T for row in x])
    values = core.coefficients(CpuBackend(), x.astype(dtype), plan)
    assert reference.mismatch(values, expected) < tolerance, n_fft
    (power,) = core.power_maps(CpuBackend(), x.astype(dtype), plan, [order])
    assert reference.mismatch(power, (np.abs(expected) ** 2).sum(axis=0)) < tolerance, n_fft


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("order", range(3))
class TestTheLaneKernel:
    def test_every_small_size(self, order, dtype, tolerance):
        for n_fft in range(6, 101):
            sigma = max(1, n_fft / (7 if n_fft % 3 else 20))  # the window fills it, or does not
            x = noise(2, 31, seed=n_fft)
            assert_is_the_reference(x, order, sigma, n_fft, 10, dtype, tolerance)

    @pytest.mark.parametrize("n_fft", [375, 509, 512, 600, 750, 1000, 1024, 1400, 2048, 3600])
    def test_usual_and_awkward_sizes(self, order, dtype, tolerance, n_fft):
        assert_is_the_reference(noise(1, 120), order, 20, n_fft, 17, dtype, tolerance)

    @pytest.mark.parametrize(("channels", "frames"), [(1, 1), (1, 17), (7, 1), (17, 3), (33, 2)])
    def test_lanes_that_are_not_filled(self, order, dtype, tolerance, channels, frames):
        x = noise(channels, 7 * frames) * 2.0 ** np.arange(channels)[:, None].clip(0, 3)
        assert_is_the_reference(x, order, 3, 40, 7, dtype, tolerance)


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize(
    ("sigma", "n_fft", "hop"), [(50, 512, 1), (50, 600, 1), (50, 509, 1), (140, 1400, 3)]
)
def test_frames_that_share_their_ffts_are_the_reference(order, sigma, n_fft, hop):
    assert run_length(make_plan(290, 1, order=order, window_std=sigma, n_fft=n_fft, hop=hop)) > 14
    x = noise(2, 290 if hop > 1 else 105) + 10 * np.cos(np.arange(290 if hop > 1 else 105))
    # Where a window is cut at 5 sigmas, second order is that far from an uncut one's answer too.
    tolerance = 3e-3 if order == 2 and n_fft < 12 * sigma else 1e-3
    assert_is_the_reference(x, order, sigma, n_fft, hop, np.float32, tolerance)


@pytest.mark.parametrize("window_std", [1, 4.4])  # the longer one's frames share FFTs, in float32
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_results_repeat_exactly_whatever_the_threads_and_tiles(dtype, window_std):
    x, n_fft = noise(19, 150).astype(dtype), round(120 * window_std)
    plan = make_plan(150, 10, order=2, window_std=window_std, n_fft=n_fft, dtype=dtype)
    runs = []
    for threads, tile_bytes in ((1, 2**21), (2, 2**21), (3, 20_000), (5, 1)):
        with limit_threads(threads):
            backend = CpuBackend(tile_bytes=tile_bytes)
            maps = core.power_maps(backend, x, plan, [0, 1, 2])
            runs.append(core.coefficients(backend, x, plan).tobytes() + maps.tobytes())
    assert len(set(runs)) == 1


@pytest.mark.parametrize("summing", [False, True])
@pytest.mark.parametrize(("threads", "budget"), [(2, 2**27), (8, 2**27), (8, 2**22)])
def test_tiles_are_even_keep_every_thread_busy_and_fit_the_budget(summing, threads, budget):
    x, tiles = np.ones((64, 900), np.float32), []
    plan = make_plan(900, 10, order=1, window_std=5, n_fft=600)
    with limit_threads(threads):
        CpuBackend(budget).for_each_tile(x, plan, range(900), tiles.append, summing)
    lengths = np.array([tile.frames.stop - tile.frames.start for tile in tiles])
    rows = lengths * [len(tile.peaks) for tile in tiles]
    assert rows.sum() == x.size and lengths.min() > 0.8 * lengths.max()
    assert len({tile.frames.start for tile in tiles} if summing else tiles) >= 2 * threads
    assert threads * rows.max() * plan.n_fft * x.itemsize <= budget


def test_a_silent_frame_stays_silent_beside_loud_ones():
    x = np.r_[np.zeros(300), 1e6 * noise(300)].astype(np.float32)
    values = gpu_sst.fsst2(x, 10, window_std=1, hop=50, backend="cpu").values
    assert not values[:, :5].any() and np.abs(values[:, 6:]).max(axis=0).min() > 1e4


@pytest.mark.slow
def test_the_kernel_runs_on_a_processor_with_no_wide_registers():
    code = (
        "import gpu_sst, numpy, reference; from gpu_sst.kernels.lanes import VECTOR_BYTES;"
        "x = numpy.random.default_rng(0).normal(size=50).astype('f4');"
        "values = gpu_sst.fsst2(x, 1, n_fft=120, backend='cpu').values;"
        "print(VECTOR_BYTES, reference.mismatch(values, reference.transform(x, 1, 2, 5, 120)))"
    )
    env = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(reference.__file__).parent, env=env
    )
    assert int(printed.split()[0]) == 32 and float(printed.split()[1]) < 1e-3


@pytest.mark.slow
def test_a_warm_command_neither_compiles_nor_imports_what_it_does_not_need(result, event, tmp_path):
    code = (
        "import atexit, sys; from gpu_sst.cli import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    command = [sys.executable, "-c", code, "analyze", writers.isone(event, tmp_path)]
    run = subprocess.run([*command, "--backend", "cpu"], capture_output=True, text=True, check=True)
    assert "0.8 Hz" in run.stdout and "compiling" not in run.stderr
    slow = {"pandas", "matplotlib", "scipy.signal", "scipy.ndimage", "scipy.stats"}
    assert "numba" in run.stdout.split() and not slow & set(run.stdout.split())


@pytest.mark.parametrize("count", [1, 2, 3, 10, 37, 64])
def test_a_sorting_network_sorts(count):
    values = noise(count, 2000)
    for low, high in sorting_network(count):
        values[[low, high]] = np.sort(values[[low, high]], axis=0)
    assert (np.diff(values, axis=0) >= 0).all()


@pytest.mark.parametrize("length", [45, 64, 250, 2100])
def test_screening_finds_the_peaks_of_the_reference(event, length):
    signals = cleaning.clean(event, (0.05, 15), [])
    rows = noise(LANES - 3, 2100).astype(np.float32)
    rows[1:5] += np.cos(np.outer([0.7, 1.3, 1.3, np.pi], np.arange(2100))) * [[3], [3], [4], [2]]
    recorded = np.ones(rows.shape, bool)
    rows[2, :900], recorded[2, :900] = 0, False
    resolution = _Resolution(length, signals, (0.05, 15), strays=50)
    usable = resolution.usable(recorded)
    (found,) = HOST.screen(rows, [resolution.tables], lambda _: [usable])
    expected = reference.screened(rows, resolution.tables, resolution.n_fft, usable)
    assert len(expected) >= 3
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@given(st.integers(1, 60))
def test_pools_have_their_counts_means_and_upper_medians(count):
    values, pools = (
        noise(count, seed=count),
        np.random.default_rng(count).integers(-1, 4, (2, count)),
    )
    for labels, found in zip(pools, pool_statistics(values, pools), strict=True):
        for label, statistics in enumerate(found):
            own = np.sort(values[labels == label])
            expected = (own.size, own.mean(), own[own.size // 2]) if own.size else 0
            np.testing.assert_allclose(statistics, expected, atol=1e-12)


@given(st.integers(1, 700), st.floats(2, 3000), st.integers(1, 3))
def test_smoothing_is_a_gaussian_mean(length, sigma, rows):
    sigma = round(min(sigma, 4 * length), 1)
    weights = np.exp(-0.5 * (np.subtract.outer(*[np.arange(length)] * 2) / sigma) ** 2)
    weights /= weights.sum(axis=0)
    x, carrier = 1 + noise(rows, length), phasor(0.3 * np.arange(length))
    z = x + 1j * noise(rows, length, seed=1)
    np.testing.assert_allclose(smooth(z.astype(np.complex64), sigma), z @ weights, atol=5e-5)
    np.testing.assert_allclose(smooth(1e6 + x, sigma), 1e6 + x @ weights, atol=1e-4, rtol=0)
    expected = 2 * ((x * carrier.conj()) @ weights * carrier).real
    np.testing.assert_allclose(on_ridge(x.astype(np.float32), carrier, sigma), expected, atol=1e-4)


def test_a_phasor_is_exact_to_single_precision_after_many_turns():
    phase = np.linspace(-7, 7, 10_001) + np.array([[0], [1e7]])
    assert np.abs(phasor(phase.T) - np.exp(1j * phase.T)).max() < 6e-7


@pytest.mark.parametrize(("first", "count"), [(0, 100), (500, 300), (8950, 51), (40, 3)])
def test_a_band_of_a_long_fft_is_that_of_the_whole(first, count):
    """Even where a line outside of the band is ten thousand times the noise."""
    outside = np.linspace(first + count + 5, first + count + 3000, 8).round() % 9000
    rows = noise(8, 18000) + 1e4 * np.cos(2 * np.pi / 18000 * np.outer(outside, np.arange(18000)))
    spectra, rows = BandSpectra(8, 18000, first, count), rows.astype(np.float32)
    expected = scipy.fft.rfft(rows.astype(float))[:, first : first + count]
    assert spectra.step > 1
    assert np.abs(spectra.of(rows) - expected).max() < 0.1 * np.sqrt(18000)


@pytest.mark.parametrize(("bins", "highest"), [([0, -2, 0.5, 8], 4), (range(-8, 9), 11)])
def test_projections_are_sums_along_the_ridge(bins, highest):
    rows, bins, orders = noise(3, 20_000).astype(np.float32), np.array(bins), range(1, highest + 1)
    ridge, pieces = (
        gpu_sst.Ridge(np.array([9, 400]), np.array([1, 2])),
        [slice(7, 19_000), slice(50, 90)],
    )
    sums = project_multiples(rows, 30, ridge, pieces, bins, orders)
    for index, piece in enumerate(pieces):
        at = np.arange(piece.start, piece.stop)
        for order, found in zip(orders, sums, strict=True):
            phase = order * ridge.phase(at / 30) + 2 * np.pi * np.outer(bins, at) / len(at)
            expected = rows[:, piece] @ (np.exp(-1j * phase) * hann(len(at))).T
            np.testing.assert_allclose(found[:, index], expected, atol=1e-4)
    frames = [rows[0, start : start + 333] * hann(333) for start in (0, 100)]
    np.testing.assert_allclose(
        powers_near(rows[0], np.array([0, 100]), 333, 1000, np.arange(495, 501)),
        np.abs(scipy.fft.rfft(frames, 1000)[:, 495:]) ** 2,
        atol=1e-4,
    )


@pytest.mark.parametrize("length", [4, 333, 400_000])
@pytest.mark.parametrize("count", [1, 8, 19])
def test_resonators_give_the_powers_of_an_fft_even_at_its_ends(length, count):
    row, starts, size = noise(length + 9).astype(np.float32), np.array([9, 0]), 10 * length
    spectra = scipy.fft.fft(
        [row[s : s + length] * hann(length).astype(float) for s in starts], size
    )
    for bins in (np.arange(count), size // 2 - np.arange(count), size // 5 + np.arange(count)):
        found = powers_near(row, starts, length, size, bins)
        np.testing.assert_allclose(found, np.abs(spectra[:, bins]) ** 2, atol=1e-4, rtol=1e-4)


def test_a_residual_is_the_same_in_whatever_order_its_rows_are_asked_for():
    rows = noise(4, 900).astype(np.float32)
    piecemeal, at_once = Residual(rows, 30), Residual(rows, 30)
    for hz, asked in ((1, [2, 0]), (1.2, [0]), (3, [3, 0])):
        for residual in (piecemeal, at_once):
            residual.remove(gpu_sst.Ridge([0, 30], [hz, hz]), [(hz, 25)], 1)
        piecemeal.rows(asked)
    whole = at_once.rows(range(4))
    np.testing.assert_array_equal(piecemeal.rows([3, 1, 0, 2]), whole[[3, 1, 0, 2]])
    assert (whole[:, 100:700] != rows[:, 100:700]).all() and (whole[:, 800:] == rows[:, 800:]).all()


def test_packed_rows_stand_in_for_an_array_and_keep_large_rows_whole():
    rows = noise(300, 2500).astype(np.float32)
    rows[[3, 200]] *= 1e5
    packed, columns = PackedRows(rows.shape), noise(2100, 4).astype(np.float32)
    packed[:100], packed[100:] = rows[:100], rows[100:]
    for index in (3, 4, [200, 7], slice(2, 9), (slice(199, 202), slice(5, 50)), rows[:, 0] > 0):
        np.testing.assert_allclose(packed[index], rows[index], atol=1 / 255, rtol=0)
    exact = product(rows, slice(9, 2109), columns)
    error = np.abs(product(packed, slice(9, 2109), columns) - exact)
    assert (error.max(axis=1) < 0.02 * rows.std(axis=1) * np.sqrt(2100)).all()


def test_a_record_that_is_packed_gives_the_same_finding(event, result, monkeypatch):
    monkeypatch.setattr(whitening, "_PACKED_FROM_BYTES", 0)
    assert isinstance(whitening.Whitener(event.p, 30, (0.1, 15)).rows, PackedRows)
    assert_same_finding(gpu_sst.analyze(event, backend="cpu"), result)


def test_taking_out_the_drifts_cosines_is_the_cosine_filter(event, monkeypatch):
    assert cleaner.Cleaner(2100, 30, (0.02, 15), []).drift
    quick = cleaning.clean(event, (0.02, 15), []).values
    monkeypatch.setattr(cleaner, "_MOST_COSINE_VALUES", 0)
    whole = cleaning.clean(event, (0.02, 15), []).values
    assert (np.abs(quick - whole).max(axis=1) < 1e-5 * np.abs(whole).max(axis=1)).all()


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0, 1))
def test_the_quick_statistics_are_numpys_and_scipys(length, width, share):
    x = noise(2, length, seed=width)
    np.testing.assert_allclose(series.median(x), np.median(x, axis=1))
    assert series.quantile(x, share) == pytest.approx(np.quantile(x, share))
    np.testing.assert_array_equal(series.spaced(share, 7, length), np.linspace(share, 7, length))
    for ours, theirs in (("constant", "constant"), ("symmetric", "reflect")):
        expected = scipy.ndimage.uniform_filter1d(x, width, mode=theirs)
        np.testing.assert_allclose(series.running_mean(x, width, ours), expected, atol=1e-12)


@given(
    st.lists(st.lists(st.none() | st.integers(-9, 9), max_size=20), max_size=3), st.integers(0, 12)
)
def test_arrow_columns_become_floats_with_nan_for_null(chunks, skip):
    for kind in (pa.float64(), pa.int16()):
        column = pa.chunked_array(chunks, kind)[skip:]
        np.testing.assert_array_equal(as_floats(column), np.array(column.to_pylist(), float))


@pytest.mark.parametrize("packed", [False, True])
def test_sums_of_some_rows_on_their_carriers(packed):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(11, 5003)).astype(np.float32)
    values[6] *= 1000  # too large to be packed
    rows = PackedRows(values.shape) if packed else np.empty_like(values)
    rows[:] = values
    chosen, pieces = np.array([9, 6, 0, 1, 2, 10, 3]), [slice(3, 4700), slice(4990, 5003)]
    carriers = phasor(rng.normal(size=(4710, 2)))
    sums = HOST.project(part_of(rows, chosen), pieces, carriers, np.zeros(1))[..., 0]
    own = np.split(carriers.astype(complex), [4697])
    expected = np.transpose([rows[chosen][:, p] @ c for p, c in zip(pieces, own, strict=True)])
    assert np.abs((sums - expected) / values[chosen].std(axis=1)[:, None]).max() < 1e-3
    with pytest.raises(IndexError):
        HOST.project(rows, [slice(5000, 5010)], carriers[:10], np.zeros(1))


@pytest.mark.parametrize("length", [16, 1001, 1004])
def test_only_rows_that_need_no_repair_are_spared_it(length):
    rng = np.random.default_rng(length)
    values = rng.normal(size=(6, length)).cumsum(axis=1) / 100 + 5
    values[1, -1], values[2, 7], values[3, 9], values[4, 5:] = 9, np.nan, 1e20, values[4, 5:] - 6.3
    rows = [(row, np.empty(0, int), "angle" if k > 3 else "power") for k, row in enumerate(values)]
    cleaned, counts, _ = Cleaner(length, 10, (0, 5), []).run(rows)
    for k, (row, bad, kind) in enumerate(rows):
        own, *expected = repair(row.copy(), bad, kind == "angle", [])
        own -= np.linspace(own[0], own[-1], length)
        assert np.abs(cleaned[k] - own + own.mean()).max() < 1e-5 and list(counts[:, k]) == expected


@pytest.mark.parametrize(("length", "down"), [(700, 2), (1999, 3), (4000, 15)])
def test_decimation_is_scipys(length, down):
    rows, taps = np.random.default_rng(0).normal(size=(3, length)), WIDE.taps(down)
    window = ("kaiser", scipy.signal.kaiser_beta(80))
    assert taps == pytest.approx(scipy.signal.firwin(len(taps), 1 / down, window=window))
    expected = scipy.signal.resample_poly(rows, 1, down, 1, window=taps, padtype="antireflect")
    assert _polyphase(rows, 1, down, taps) == pytest.approx(expected)
