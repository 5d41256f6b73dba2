"""Fixtures that put a GPU, or a stand-in for one, behind the CUDA backend."""

import sys
from functools import cache

import host_kernels
import pytest
from cupy_stand_in import Gpu

from gpu_sst.transforms import gpu_probe
from gpu_sst.transforms.backends.cuda.backend import CudaBackend


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    return cache(lambda *how: host_kernels.build(tmp_path_factory.mktemp("kernels"), *how))


def forget_probes():
    gpu_probe.gpu_problem.cache_clear()
    gpu_probe._warn_once.cache_clear()


@pytest.fixture
def install(monkeypatch, programs):
    """Puts a stand-in in CuPy's place. Blocks have few threads, as each is a real one."""
    runners = []

    def make(sanitizer=None, source=None, threads=4):
        runners.append(host_kernels.Runner(programs(sanitizer, source)))
        gpu = Gpu(runners[-1])
        for name, module in gpu.modules.items():
            monkeypatch.setitem(sys.modules, name, module)
        monkeypatch.setattr(CudaBackend, "threads", threads)
        forget_probes()
        return gpu

    yield make
    forget_probes()
    for runner in runners:
        runner.close()


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.gpu)])
def cupy(request, install):
    if request.param == "stand-in":
        return install().modules["cupy"]
    module = pytest.importorskip("cupy", reason="needs a real GPU, and CuPy is not installed")
    if not module.cuda.is_available():
        pytest.skip("needs a real GPU")
    return module
