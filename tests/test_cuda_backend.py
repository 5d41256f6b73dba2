"""The CUDA backend's Python and kernels: on a stand-in for CuPy, and on a GPU if there is one."""

import json
import subprocess
import sys
import warnings
from importlib.util import find_spec

import host_kernels
import numpy as np
import pytest
import reference
from gpu_fixtures import forget_probes
from helpers import subset

import gpu_sst
from gpu_sst.diagnostics import hardware, selftest, throughput
from gpu_sst.transforms import core
from gpu_sst.transforms.backends.cuda import kernels
from gpu_sst.transforms.backends.cuda.backend import CudaBackend
from gpu_sst.transforms.plan import make_plan
from gpu_sst.transforms.selection import select_backend

TRANSFORMS = [gpu_sst.stft, gpu_sst.fsst, gpu_sst.fsst2]
X = np.random.default_rng(0).normal(size=(5, 67))


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-3), (np.float64, 1e-10)])
def test_transforms_agree_with_the_reference(cupy, order, dtype, tolerance):
    tf = TRANSFORMS[order](X.astype(dtype), 10, window_std=1, n_fft=101, hop=3, backend="cuda")
    expected = np.array([reference.transform(x, 10, order, 1, 101, 3) for x in X])
    assert isinstance(tf.values, np.ndarray) and tf.backend == "cuda"
    assert reference.mismatch(tf.values, expected) < tolerance
    np.testing.assert_allclose(tf.inverse()[:, ::3], X[:, ::3], atol=1e-5)


@pytest.mark.parametrize("n_fft", [2110, 2112, 6142, 6144])
def test_every_width_of_spectrum_has_a_path(cupy, n_fft):
    options = {"window_std": 1, "n_fft": n_fft, "hop": 30}
    tf = gpu_sst.fsst2(X[0], 10, backend="cuda", **options)
    assert (
        reference.mismatch(tf.values, gpu_sst.fsst2(X[0], 10, backend="cpu", **options).values)
        < 1e-9
    )


def test_cupy_in_gives_cupy_out(cupy):
    strided = cupy.asarray(np.tile(X * 1e-20, (2, 1, 1)).astype(np.float32))[:, ::2]
    tf = gpu_sst.fsst(strided, 10, window_std=1)
    assert isinstance(tf.values, cupy.ndarray) and tf.values.shape == (2, 3, 65, 67)
    assert isinstance(tf.inverse(), cupy.ndarray)
    np.testing.assert_allclose(tf.inverse().get()[1] * 1e20, X[::2], atol=1e-5)
    with pytest.raises(gpu_sst.InputError, match="on a GPU"):
        gpu_sst.fsst(strided, 10, backend="cpu")
    with pytest.raises(gpu_sst.InputError, match="NaN"):
        gpu_sst.fsst(cupy.asarray(X * np.nan), 10, window_std=1)


@pytest.mark.parametrize("budget", [1, 40_000, 300_000, 2**24])
def test_the_budget_does_not_change_the_answer(cupy, budget):
    plan = make_plan(67, 10, order=2, window_std=1, hop=4, band=(0.5, 4), dtype=float, mirror=False)
    gpu, cpu = CudaBackend(memory_bytes=budget), select_backend("cpu")
    for operation, more in ((core.coefficients, ()), (core.power_maps, ([0, 2],))):
        found = gpu.download(operation(gpu, X, plan, *more))
        np.testing.assert_allclose(found, operation(cpu, X, plan, *more), atol=1e-12)


def test_hard_thresholding_agrees_with_the_reference(cupy):
    plan = make_plan(67, 10, order=1, window_std=1, hop=6, dtype=float)
    rng = np.random.default_rng(1)
    centres, levels = rng.integers(-1, 65, (3, 12)), rng.uniform(0, 0.02, (5, 65))
    centres[0, :3] = -1, 0, 64
    values = core.coefficients(select_backend("cpu"), X, plan)
    expected = np.zeros((3, 5, 12), complex)
    for r, c, m in np.ndindex(expected.shape):
        if centres[r, m] >= 0:
            expected[r, c, m] = reference.band_sum(values[c, m], centres[r, m], levels[c], 1, 6)
    for backend in (select_backend("cpu"), CudaBackend(memory_bytes=100_000)):
        sums = core.ridge_sums(backend, X, plan, centres, backend.upload(levels), (1, 6))
        np.testing.assert_allclose(backend.download(sums), expected, atol=1e-12)


def small(event):
    return subset(event, lambda name: name in event.names[:5])


@pytest.mark.parametrize(("method", "memory_mb"), [("fsst", None), ("fsst2", 2), ("stft", 0.25)])
def test_an_analysis_equals_the_cpus(cupy, event, method, memory_mb):
    gpu = gpu_sst.analyze(small(event), method, memory_mb=memory_mb)
    cpu = gpu_sst.analyze(small(event), method, backend="cpu")
    assert (gpu.backend, cpu.backend) == ("cuda", "cpu")
    assert len(gpu.components) == len(cpu.components) > 0
    for found, expected in zip(gpu.components, cpu.components, strict=True):
        assert found.frequency_hz == pytest.approx(expected.frequency_hz, abs=2e-4)
        assert (found.start_s, found.end_s) == pytest.approx(
            (expected.start_s, expected.end_s), abs=0.4
        )
        assert [s._phrase() for s in found.sources] == [s._phrase() for s in expected.sources]
        assert found.branches[0].energy_rate == pytest.approx(
            expected.branches[0].energy_rate, rel=0.01
        )


def test_selftest_passes(cupy, cli):
    status, out, _ = cli("selftest")
    assert status == 0 and "cuda: 24 of 24" in out and "cpu: 24 of 24" in out and "gpu: " in out


def test_a_device_that_is_not_there_is_named(cupy):
    with pytest.raises(gpu_sst.InputError, match="none with the number 99"):
        select_backend("auto", device=99)


def test_only_signals_go_up_and_only_results_come_down(install, event):
    gpu = install()
    select_backend("cuda")
    gpu.uploads.clear(), gpu.downloads.clear()
    result = gpu_sst.analyze(small(event), window_std=5, detector="paper")
    bins, frames = result.map.values.shape
    rows = 10 + 2 * len({name.split(":")[1] for name in small(event).names})
    signals = [(10, 420), (rows, 420)]
    assert gpu.downloads == [(2, frames, bins), (len(result.components), rows, frames)]
    assert [shape for shape in gpu.uploads if shape[-1] == 420] == signals
    assert max(np.prod(shape) for shape in gpu.uploads if shape not in signals) < 1000
    gpu.downloads.clear()
    gpu_sst.analyze(small(event), band=(0.5, 1.2))
    # Two maps summed over the channels, or one ridge's sums: never a channel's whole transform.
    assert gpu.downloads and all(s[0] == 2 or s[:2] == (1, rows) for s in gpu.downloads)


def test_chunks_have_one_size_and_fit_the_budget(install):
    gpu, plan = install(), make_plan(67, 10, order=2, window_std=1, dtype=float)
    core.power_maps(CudaBackend(memory_bytes=400_000), X, plan, [2])
    assert len(gpu.fft_shapes) > 10 and len(set(gpu.fft_shapes)) == 1
    assert gpu.peak < 400_000


@pytest.mark.parametrize("memory", [70_000, 150_000, 500_000])
def test_running_out_of_memory_shrinks_the_chunk_and_counts_nothing_twice(install, memory):
    gpu, plan = install(), make_plan(67, 10, order=2, window_std=1, hop=2, dtype=float)
    backend, launch = CudaBackend(memory_bytes=2**21), gpu.runner.launch

    def lose_memory_midway(*arguments):
        launch(*arguments)
        gpu.memory = memory if len(gpu.launches) > 5 else gpu.memory

    gpu.runner.launch = lose_memory_midway
    with pytest.warns(UserWarning, match="smaller chunks"):
        found = backend.download(core.power_maps(backend, X, plan, [0, 2]))
    assert gpu.refusals > 0
    np.testing.assert_allclose(
        found, core.power_maps(select_backend("cpu"), X, plan, [0, 2]), atol=1e-12
    )


@pytest.mark.filterwarnings("ignore:The GPU ran out")
def test_a_result_larger_than_the_device_comes_down_in_parts(install):
    gpu = install()
    select_backend("cuda")
    gpu.memory = 200_000
    values = gpu_sst.fsst(X, 10, window_std=1, backend="cuda").values
    assert values.nbytes > gpu.memory
    assert (
        reference.mismatch(values, gpu_sst.fsst(X, 10, window_std=1, backend="cpu").values) < 1e-10
    )
    gpu.memory = 100
    with pytest.raises(gpu_sst.InputError, match="no memory left"):
        gpu_sst.fsst(X, 10, window_std=1, backend="cuda")


def test_auto_leaves_a_wrong_gpu_and_says_so_once(install):
    install(source=kernels.source().replace("k + (int)rint(shift)", "k - (int)rint(shift)"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [select_backend("auto").name for _ in range(2)] == ["cpu", "cpu"]
    assert ["differ from the CPU" in str(warning.message) for warning in caught] == [True]


def test_cuda_never_falls_back(monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "cupy", None)
    forget_probes()
    status, out, error = cli("demo", "--backend", "cuda")
    forget_probes()
    assert (status, out) == (2, "") and "CuPy is not installed" in error and "[cuda12]" in error


def exercise_every_kernel(gpu):
    backend = CudaBackend(memory_bytes=2**20)
    assert all(check.passed for check in selftest.run_checks(backend))
    for dtype in kernels.C_TYPES:
        for n_fft in (2201, 6200):
            plan = make_plan(67, 10, order=2, window_std=1, n_fft=n_fft, hop=40, dtype=dtype)
            core.coefficients(backend, X[:1].astype(dtype), plan)
    assert set(gpu.launches) == set(host_kernels.NAMES)


@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_kernels_are_clean_under_the_sanitizers(install, sanitizer):
    exercise_every_kernel(install(sanitizer, threads=8))


def test_kernels_work_at_the_real_block_size(install):
    install(threads=CudaBackend.threads)
    tf = gpu_sst.fsst2(X[0, :23], 10, window_std=1, n_fft=777, hop=4, backend="cuda")
    assert reference.mismatch(tf.values, reference.transform(X[0, :23], 10, 2, 1, 777, 4)) < 1e-10
    np.testing.assert_allclose(tf.inverse()[::4], X[0, :23:4], atol=1e-12)


@pytest.mark.parametrize(
    ("sanitizer", "sound", "broken", "report"),
    [
        ("thread", "{0, 0};\n    __syncthreads();", "{0, 0};", "data race"),
        ("address", "if (cell >= n_cells)", "if (cell > n_cells)", "heap-buffer-overflow"),
    ],
)
def test_the_sanitizers_catch_a_planted_fault(install, sanitizer, sound, broken, report):
    assert kernels.source().count(sound) == 1
    gpu = install(sanitizer, kernels.source().replace(sound, broken), threads=8)
    with pytest.raises(host_kernels.KernelFault, match=report):
        exercise_every_kernel(gpu)


def test_the_stand_in_is_strict(install):
    cupy = install().modules["cupy"]
    array, module = cupy.zeros((4, 4), np.float32), kernels._module(cupy, np.dtype(np.float32))
    for mistake in (np.asarray, lambda a: a + np.ones(4), lambda a: np.ones(4) * a, np.abs):
        with pytest.raises(TypeError):
            mistake(array)
    one = np.int32(1)
    for threads, arguments in (
        (1, (array, array, array, one, one)),
        (1, (array.astype(np.complex64), array[:, ::2], array, one, one)),
        (1, (array.astype(np.complex64), array, array, 1, one)),
        (2048, (array.astype(np.complex64), array, array, one, one)),
    ):
        with pytest.raises(AssertionError):
            module.get_function("sum_power<float>")((1,), (threads,), arguments)


CHECK_NAMES = """
import json, pydoc, sys, inspect
import cupy, cupyx.scipy.fft
for name, keywords in json.load(sys.stdin).items():
    member = sys.modules[name.split(".")[0]]
    for part in name.split(".")[1:]:
        member = getattr(member, part, None)
    if member is None:
        print(name)
        continue
    try:
        text = str(inspect.signature(member))
    except (TypeError, ValueError):
        text = ""
    for keyword in keywords:
        if keyword + "=" not in text and keyword not in (member.__doc__ or ""):
            print(name, keyword)
"""


@pytest.mark.filterwarnings("ignore:The GPU ran out")
def test_every_name_and_keyword_exists_in_the_real_cupy(request, event):
    if not find_spec("cupy"):
        pytest.skip("CuPy is not installed: see the extra test-cuda")
    gpu = request.getfixturevalue("install")()
    backend = select_backend("cuda")
    hardware.describe([backend])
    gpu_sst.analyze(small(event), window_std=5, memory_mb=0.25, band=(0.5, 1.2))
    gpu_sst.fsst(gpu.modules["cupy"].asarray(X), 10, window_std=1).inverse().get()
    assert all(t.upload_s for t in throughput.time_backend(backend, np.tile(X[:1], 2), 1))
    gpu.memory = 500_000
    core.power_maps(backend, X, make_plan(67, 10, order=2, window_std=1, dtype=float), [2])
    used = {name: sorted(keywords) for name, keywords in gpu.used.items()}
    assert used["cupy.ndarray.set"] == ["stream"] and "cupy.fft._cache.PlanCache.clear" in used
    planted = {"cupy.no_such_name": [], "cupy.sort": ["no_such_keyword", *used["cupy.sort"]]}
    answer = subprocess.run(
        [sys.executable, "-c", CHECK_NAMES], input=json.dumps(used | planted), text=True,
        stdout=subprocess.PIPE, check=True,
    )  # fmt: skip
    assert sorted(answer.stdout.splitlines()) == ["cupy.no_such_name", "cupy.sort no_such_keyword"]
