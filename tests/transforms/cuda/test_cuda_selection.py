"""When a GPU is taken, and what is said when it is not."""

import sys
import warnings

import numpy as np
import pytest
from gpu_fixtures import X, forget_probes, small

import gpu_sst
from gpu_sst.transforms import selection
from gpu_sst.transforms.backends.cuda import kernels
from gpu_sst.transforms.backends.cuda.backend import CudaBackend
from gpu_sst.transforms.selection import select_backend
from gpu_sst.workflows import executors


def test_a_device_that_is_not_there_is_named(cupy):
    with pytest.raises(gpu_sst.InputError, match="none with the number 99"):
        select_backend("auto", device=99)


def test_auto_takes_a_gpu_only_for_large_work(install, event, monkeypatch):
    gpu, samples, cells = install(), 4 * 5 * 2100, X.size * 65

    def backends():
        return gpu_sst.analyze(small(event)).backend, gpu_sst.fsst(X, 10, window_std=1).backend

    assert backends() == ("cpu", "cpu") and not any(gpu.used.values()) and not gpu.peak
    for more, expected in ((1, "cpu"), (0, "cuda")):
        monkeypatch.setattr(selection, "GPU_FROM_SAMPLES", samples + more)
        monkeypatch.setattr(selection, "GPU_FROM_CELLS", cells + more)
        assert backends() == (expected, expected)


@pytest.mark.parametrize(
    ("sound", "broken", "named"),
    [
        ("k + (int)rint(shift)", "k - (int)rint(shift)", "maps"),
        ("if (below <= rank)", "if (below < rank)", "order statistics"),
    ],
)
def test_auto_leaves_a_wrong_gpu_and_says_so_once(install, cli, sound, broken, named):
    install(source=kernels.source().replace(sound, broken))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert [select_backend("auto").name for _ in range(2)] == ["cpu", "cpu"]
    assert [f"differ from the CPU's: {named}" in str(w.message) for w in caught] == [True]


@pytest.mark.filterwarnings("ignore:The GPU's memory", "ignore:The memory budget")
def test_a_shortage_of_memory_is_not_remembered(install):
    gpu = install()
    gpu.memory = 100
    with pytest.warns(UserWarning, match="no memory free now"):
        assert select_backend("auto").name == "cpu"
    with pytest.raises(gpu_sst.InputError, match="no memory left"):
        select_backend("cuda")
    gpu.memory = 2**30
    assert select_backend("auto").name == "cuda"


def test_an_old_card_is_sent_to_cuda_12(install):
    gpu = install()
    gpu.capability = "70"
    with pytest.raises(gpu_sst.InputError, match=r"CUDA 13 cannot .* 7\.0.*\[cuda12\]"):
        select_backend("cuda")
    gpu.version = 12080
    forget_probes()
    assert select_backend("cuda").name == "cuda"


def test_cuda_never_falls_back(monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "cupy", None)
    forget_probes()
    status, out, error = cli("demo", "--backend", "cuda")
    forget_probes()
    assert (status, out) == (2, "") and "CuPy is not installed" in error and "[cuda12]" in error


@pytest.fixture
def two_gpus(install, event, tmp_path, monkeypatch):
    """Runs a batch in this process, and returns its teams' sizes and where each analysis ran."""
    gpu, paths = install(devices=2), [tmp_path / f"{name}.parquet" for name in "ab"]
    for path in paths:
        small(event).to_dataframe().to_parquet(path)

    def run(**options):
        sizes, places, activate = [], [], CudaBackend.activate

        def in_turn(pools, tasks):
            sizes.extend(pool.workers for pool in pools)
            with monkeypatch.context() as patch:
                patch.setattr(CudaBackend, "activate", lambda b: places.append(b) or activate(b))
                yield from ((t, pools[i % len(pools)].work(t)) for i, t in enumerate(tasks))

        monkeypatch.setattr(executors, "run_locally", in_turn)
        outcome = gpu_sst.batch(paths, tmp_path / "out", band=(0.5, 1.2), **options)
        assert list(outcome.table.status) == ["oscillation"] * 2
        return sizes, [(b.device, np.round(b.memory_bytes / gpu.memory, 2)) for b in places]

    return run


@pytest.mark.parametrize(
    ("options", "sizes", "places"),
    [
        ({"backend": "cuda"}, [1, 1], [(0, 0.5), (1, 0.5)]),
        ({"backend": "cuda", "workers": 1}, [1], [(0, 0.5), (0, 0.5)]),
        ({"backend": "cuda", "workers": 3}, [2, 1], [(0, 0.25), (1, 0.5)]),
        ({"device": 1}, [1], [(1, 0.5), (1, 0.5)]),
        ({"workers": 3}, [3], []),
    ],
)
def test_a_batch_gives_each_gpu_its_own_worker(two_gpus, options, sizes, places):
    assert two_gpus(**options) == (sizes, places)


def test_a_batch_of_large_files_takes_the_gpus_by_itself(two_gpus, monkeypatch):
    monkeypatch.setattr(selection, "GPU_FROM_SAMPLES", 1000)
    assert two_gpus() == ([1, 1], [(0, 0.5), (1, 0.5)])
