"""The CUDA backend's operations on rows, against plain NumPy and SciPy."""

import numpy as np
import pytest
import reference
import scipy.fft
from gpu_fixtures import held, in_blocks

from gpu_sst.detection.triggers import _Resolution
from gpu_sst.recordings.cleaning import clean
from gpu_sst.transforms.backends.cuda.backend import CudaBackend
from gpu_sst.transforms.backends.packing import PackedRows
from gpu_sst.transforms.rows import part_of

pytestmark = pytest.mark.filterwarnings("ignore:The GPU's memory")


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("length", [2, 3, 64, 257, 300])
@pytest.mark.parametrize(("kind", "norm"), [(1, None), (2, None), (2, "ortho")])
def test_cosine_transforms_are_scipys(cupy, length, kind, norm):
    gpu, x = CudaBackend(), noise(3, length)
    for ours, theirs in ((gpu.dct, scipy.fft.dct), (gpu.idct, scipy.fft.idct)):
        found = in_blocks(gpu, lambda block, f=ours: f(block, kind, norm=norm), x)
        expected = theirs(x.astype(float), kind, norm=norm)
        np.testing.assert_allclose(found, expected, atol=2e-6 * abs(expected).max())


@pytest.mark.parametrize("budget", [None, 40_000])
def test_a_band_is_that_of_the_levelled_rows(cupy, budget):
    gpu, x = CudaBackend(memory_bytes=budget), noise(12, 500) + np.arange(500, dtype=np.float32)
    own = x[:, 20:420].astype(float)
    own -= np.linspace(own[:, :300].mean(axis=1), own[:, -300:].mean(axis=1), 400).T
    spectra = gpu.band_spectra(held(gpu, x), slice(20, 420), 300, 450, slice(7, 40))
    found = np.vstack(list(gpu.map_rows(lambda some: gpu.download(spectra(some)), 12, 450)))
    np.testing.assert_allclose(found, scipy.fft.rfft(own, 450)[:, 7:40], atol=0.01)


@pytest.mark.parametrize("frames", [1, 7, 40])
def test_selection_gives_the_values_of_a_sort(cupy, frames):
    gpu, x = (
        CudaBackend(),
        abs(noise(3, frames, 70)) * np.float32(1e30) ** noise(3, 1, 1).clip(-1, 1),
    )
    x[0] = np.round(x[0] / x[0].max() * 3)  # ties, and zeros
    windows = [slice(0, 70), slice(5, 6), slice(3, 68, 4)]
    ordered = [np.sort(x[..., window].reshape(3, -1)) for window in windows]
    ranks = np.array([[0, cells.shape[1] // 3, cells.shape[1] - 1] for cells in ordered])
    expected = np.stack([cells[:, own] for cells, own in zip(ordered, ranks, strict=True)], axis=1)
    np.testing.assert_array_equal(gpu.select(gpu.upload(x), windows, ranks).get(), expected)


@pytest.mark.parametrize(("rows", "count"), [(1, 1), (32, 32), (90, 32)])
def test_the_loudest_are_the_top_of_a_sort(cupy, rows, count):
    gpu, x = CudaBackend(), noise(rows, 70)
    found = np.sort(gpu.loudest(gpu.upload(x), count), axis=0)
    np.testing.assert_array_equal(found, np.sort(x * x, axis=0)[-count:])


@pytest.mark.parametrize("band", [(0.05, 15), (2, 6.4)])
@pytest.mark.parametrize("length", [45, 250, 2100])
def test_screening_finds_the_peaks_of_the_reference(cupy, event, length, band):
    rows, recorded = noise(13, 2100), np.ones((13, 2100), bool)
    rows[1:5] += np.cos(np.outer([0.7, 1.3, 1.3, np.pi], np.arange(2100))) * [[3], [3], [4], [2]]
    rows[2, :900], recorded[2, :900] = 0, False
    resolution = _Resolution(length, clean(event, (0.05, 15), []), band, strays=50)
    usable = resolution.usable(recorded)
    (found,) = CudaBackend().screen(rows, [resolution.tables], lambda _: [usable])
    expected = reference.screened(rows, resolution.tables, resolution.n_fft, usable)
    assert len(expected) >= 2
    np.testing.assert_allclose(found[np.lexsort((found[:, 2], found[:, 1]))], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("orders", "bins", "budget"),
    [(1, [0], None), (1, [0.5], None), (9, [0, -2, 0.5, 8], None), (2, range(-9, 9), 1_700_000)],
)
def test_projections_are_sums_against_the_carriers(cupy, orders, bins, budget):
    gpu, x, bins = CudaBackend(memory_bytes=budget), noise(35, 5000), np.array(bins)
    pieces, chosen = [slice(7, 4500), slice(50, 90)], np.r_[34, 0:33]
    carriers = noise(4533, 2 * orders).view(np.complex64)
    rows = part_of(held(gpu, x), chosen)
    sums = gpu.project(rows, pieces, carriers, bins)
    assert rows.store.device is not None
    for index, (piece, own) in enumerate(zip(pieces, np.split(carriers, [4493]), strict=True)):
        waves = np.exp(-2j * np.pi * np.outer(np.arange(piece.start, piece.stop), bins) / len(own))
        expected = np.einsum("rs,sc,sb->crb", x[chosen, piece], own, waves, optimize=True)
        np.testing.assert_allclose(sums[:, :, index], expected, atol=2e-3)


@pytest.mark.parametrize("packed", [False, True])
def test_held_rows_are_indexed_alike_before_and_after_they_leave_the_device(cupy, packed):
    gpu, x = CudaBackend(), np.round(noise(6, 40) * 128) / 128
    rows = held(gpu, x, PackedRows(x.shape) if packed else None)
    carriers = np.ones((9, 1), np.complex64)
    for _ in range(2):
        for index in (3, [4, 1], slice(2, 5), (slice(1, 3), slice(5, 9)), x[:, 0] > 0, x[:, 0] > 9):
            np.testing.assert_array_equal(rows[index], x[index])
        some = part_of(rows, np.array([5, 2]))
        np.testing.assert_array_equal(gpu.fetch(some, slice(2), slice(3, 8)).get(), x[[5, 2], 3:8])
        sums = gpu.project(some, [slice(0, 9)], carriers, np.zeros(1))
        np.testing.assert_allclose(sums.ravel(), x[[5, 2], :9].sum(axis=1), atol=1e-5)
        rows.store.evict()
