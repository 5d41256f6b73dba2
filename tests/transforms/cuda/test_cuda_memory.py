"""The GPU's memory budget, and every way in which its memory can run out."""

import warnings

import numpy as np
import pytest
import reference
from cupy_stand_in import Plan1d
from gpu_fixtures import X, assert_same_components, small

import gpu_sst
from gpu_sst.transforms import core, selection
from gpu_sst.transforms.backends.cuda.backend import CudaBackend
from gpu_sst.transforms.plan import make_plan
from gpu_sst.transforms.selection import select_backend

PLAN = make_plan(67, 10, order=2, window_std=1, hop=2, dtype=float)


def assert_right_maps(backend):
    expected = core.power_maps(select_backend("cpu"), X, PLAN, [0, 2])
    np.testing.assert_allclose(core.power_maps(backend, X, PLAN, [0, 2]), expected, atol=1e-12)


def test_tiles_share_one_plan_and_fit_the_budget(install):
    gpu, backend = install(), CudaBackend(memory_bytes=400_000)
    for _ in range(2):
        assert_right_maps(backend)
    assert len(gpu.launches) > 60 and len(gpu.plans) == 1 and gpu.peak < 400_000


def test_a_row_longer_than_the_budget_goes_up_and_comes_down_in_parts(install):
    gpu, x = install(), np.random.default_rng(0).normal(size=(2, 30_000))
    backend, cpu = CudaBackend(memory_bytes=200_000), select_backend("cpu")
    plan = make_plan(30_000, 10, order=0, window_std=1, hop=25, dtype=float)
    with warnings.catch_warnings(action="error"):
        values = core.coefficients(backend, x, plan)
        maps, back = (
            core.power_maps(backend, x, plan, [0]),
            core.inverse(backend, values, plan, 30_000),
        )
    np.testing.assert_allclose(maps, core.power_maps(cpu, x, plan, [0]), atol=1e-12)
    np.testing.assert_allclose(back, x, atol=1e-9)
    assert max(gpu.peak, *(block.nbytes for block in gpu.pinned)) <= 200_000 < x[0].nbytes


@pytest.mark.filterwarnings(
    "ignore:The GPU's memory", "error:The memory budget", "error:The GPU ran"
)
@pytest.mark.parametrize("detector", ["calibrated", "paper"])
@pytest.mark.parametrize("memory_mb", [0.3, 1.5])
def test_a_whole_analysis_keeps_to_its_budget(install, event, memory_mb, detector):
    gpu = install()
    select_backend("cuda")
    gpu.peak, options = 0, {"detector": detector, "quiet": (0, 15), "min_duration_s": 20}
    found = gpu_sst.analyze(small(event), backend="cuda", memory_mb=memory_mb, **options)
    assert_same_components(found, gpu_sst.analyze(small(event), backend="cpu", **options))
    assert memory_mb / 5 < gpu.peak / 2**20 <= memory_mb


def test_work_areas_of_any_size_keep_to_the_budget(install, monkeypatch):
    gpu, make = install(), Plan1d.__init__

    def make_greedy(plan, gpu, length, kind, batch):
        make(plan, gpu, length, kind, batch)
        plan.work_area = gpu.allocate(10 * plan.work_area.mem.size)

    monkeypatch.setattr(Plan1d, "__init__", make_greedy)
    with warnings.catch_warnings(action="error"):
        assert_right_maps(CudaBackend(memory_bytes=400_000))
    assert gpu.peak <= 400_000


def test_what_does_not_fit_the_budget_is_reported(install, event):
    install()
    with pytest.warns(UserWarning, match="too small for a single row or frame"):
        assert_right_maps(CudaBackend(memory_bytes=1000))
    with pytest.warns(UserWarning, match="too small to keep the signals there"):
        gpu_sst.analyze(small(event), backend="cuda", memory_mb=0.25)


def test_the_limit_of_the_users_pool_bounds_the_budget(install):
    gpu = install()
    gpu.default_pool._limit = 100_000
    assert_right_maps(CudaBackend(memory_bytes=2**24))
    assert gpu.peak <= 100_000


def lose_memory(gpu, after_launches, left):
    """Another program takes all but ``left`` bytes, as far as they are free."""
    launch, first = gpu.runner.launch, len(gpu.launches)

    def launch_and_lose(*arguments):
        launch(*arguments)
        gpu.memory = left if len(gpu.launches) > first + after_launches else gpu.memory

    gpu.runner.launch = launch_and_lose


@pytest.mark.parametrize("memory", [70_000, 150_000, 500_000])
def test_running_out_of_memory_shrinks_the_chunk_and_counts_nothing_twice(install, memory):
    gpu, backend = install(), CudaBackend(memory_bytes=2**21)
    lose_memory(gpu, 3, memory)  # once the first tile has been added
    with pytest.warns(UserWarning, match="smaller chunks"):
        assert_right_maps(backend)
    assert gpu.refusals > 0


@pytest.mark.filterwarnings("ignore:The GPU")
@pytest.mark.parametrize("after_launches", [0, 3, 8, 20, 30, 40, 47])
def test_an_analysis_survives_losing_memory_at_any_stage(install, event, after_launches):
    gpu = install()
    select_backend("cuda")
    lose_memory(gpu, after_launches, 150_000)
    found = gpu_sst.analyze(small(event), backend="cuda")
    assert_same_components(found, gpu_sst.analyze(small(event), backend="cpu"))
    assert gpu.refusals > 0


@pytest.mark.parametrize(
    "error",
    [
        MemoryError("std::bad_alloc"),
        RuntimeError("CUFFT_INTERNAL_ERROR"),
        RuntimeError("CUFFT_ALLOC_FAILED"),
        RuntimeError("cudaErrorMemoryAllocation: out of memory"),
        RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"),
    ],
    ids=str,
)
def test_every_librarys_shortage_is_retried(install, monkeypatch, error):
    install()
    most, transform = [60], Plan1d.fft

    def fail_if_large(plan, *arguments):
        if plan._batch > most[0]:
            raise error
        transform(plan, *arguments)

    monkeypatch.setattr(Plan1d, "fft", fail_if_large)
    with pytest.warns(UserWarning, match="smaller chunks"):
        assert_right_maps(CudaBackend())
        most[0] = 0
        with pytest.raises(gpu_sst.InputError, match=f"no memory left.*{error}"):
            assert_right_maps(CudaBackend())


def test_another_error_is_not_taken_for_a_shortage(install, monkeypatch):
    install()
    monkeypatch.setattr(Plan1d, "fft", lambda *_: np.empty(2**60, np.int8))
    with pytest.raises(MemoryError, match="Unable to allocate"), CudaBackend().activate():
        assert_right_maps(CudaBackend())


@pytest.mark.filterwarnings("ignore:The GPU ran out")
def test_a_result_larger_than_the_device_comes_down_in_parts(install):
    gpu = install()
    select_backend("cuda")
    gpu.memory = 200_000
    tf, cpu = (gpu_sst.fsst(X, 10, window_std=1, backend=name) for name in ("cuda", "cpu"))
    assert tf.values.nbytes > gpu.memory and reference.mismatch(tf.values, cpu.values) < 1e-10
    np.testing.assert_allclose(tf.inverse(), X, atol=1e-10)
    with pytest.raises(gpu_sst.InputError, match="no memory left"):
        gpu_sst.fsst(gpu.modules["cupy"].asarray(X), 10, window_std=1)


@pytest.mark.filterwarnings(
    "ignore:The GPU's memory", "ignore:The memory budget", "ignore:.*smaller chunks"
)
def test_a_full_gpu_is_an_error_for_cuda_and_sends_auto_to_the_cpu(install, event, monkeypatch):
    gpu = install()
    select_backend("cuda")
    monkeypatch.setattr(selection, "GPU_FROM_CELLS", 0)
    monkeypatch.setattr(selection, "GPU_FROM_SAMPLES", 0)
    gpu.memory = 100
    for job in (
        lambda backend: gpu_sst.fsst(X, 10, window_std=1, backend=backend),
        lambda backend: gpu_sst.analyze(small(event), backend=backend),
    ):
        with pytest.raises(gpu_sst.InputError, match="no memory left"):
            job("cuda")
        with pytest.warns(UserWarning, match="so the CPU is used"):
            assert job("auto").backend == "cpu"
