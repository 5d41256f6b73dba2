"""The CUDA source compiles, for every generation of GPU, without one being present."""

import re
import shutil
import subprocess
from importlib.resources import files

import numpy as np
import pytest

from gpu_sst.transforms.backends.cuda import kernels

SOURCES = files("gpu_sst.transforms.backends.cuda") / "source"
CUPY_OPTIONS = ["-ftz=true", "--device-as-default-execution-space"]


def compile_with_nvrtc(source, names, architecture):
    """The compiler's log, and the PTX."""
    nvrtc = pytest.importorskip(
        "cuda.bindings.nvrtc", reason="the extra test-cuda is not installed"
    )
    options = [*kernels.OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    for name in names:
        nvrtc.nvrtcAddNameExpression(program, name.encode())
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [o.encode() for o in options])
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    ptx = b" " * nvrtc.nvrtcGetPTXSize(program)[1]
    nvrtc.nvrtcGetPTX(program, ptx)
    return log.decode(), ptx.decode()


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("dtype", kernels.C_TYPES)
def test_nvrtc_compiles_every_kernel_within_limits(architecture, dtype):
    names = kernels.names(dtype)
    log, ptx = compile_with_nvrtc(kernels.source(dtype == np.float64), names, architecture)
    assert "warning" not in log
    assert len(re.findall(r"\.entry ", ptx)) == len(names)
    spills = re.findall(r"(\d+) bytes spill (?:stores|loads)", log)
    assert len(spills) >= 2 * len(names) and set(spills) == {"0"}
    declared = {
        entry: int(size)
        for entry, size in re.findall(r"entry function '(\w+)'(?:.*\n){3}.* (\d+) bytes smem", log)
    }
    # ``project`` asks for little more. The others may ask for all that a launch can.
    assert 0 < max(declared.values()) <= 32 * 1024
    others = (size for entry, size in declared.items() if "project" not in entry)
    assert max(others) + kernels.SHARED_BYTES <= 48 * 1024
    assert set(re.findall(r"(\d+) bytes stack frame", log)) == {"0"}
    assert "shfl.sync" in ptx and "vote.sync.ballot" in ptx
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) <= 64
    assert (".f64" in ptx) == (dtype == np.float64)


def test_every_kernel_in_the_source_is_listed():
    defined = set(re.findall(r"__global__ void (\w+)", kernels.source()))
    assert defined == {name.split("<")[0] for name in kernels.names(np.dtype(np.float32))}
    assert {file.name for file in SOURCES.iterdir()} == set(kernels.FILES)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in kernels.FILES if name.endswith(".cu")])
def test_nvcc_compiles_each_file_alone(name, tmp_path):
    if not shutil.which("nvcc"):
        pytest.skip("nvcc is not installed")
    path = SOURCES / name
    own = [
        k
        for d in kernels.C_TYPES
        for k in kernels.names(d)
        if f"void {k.split('<')[0]}(" in path.read_text()
    ]
    # Templates are only checked once they are used.
    uses = ", ".join(f"(void*){kernel}" for kernel in own)
    (tmp_path / "unit.cu").write_text(f'#include "{path}"\nvoid* used[] = {{{uses}}};\n')
    command = ["nvcc", "-std=c++17", "-arch=sm_80", "-Werror=all-warnings", "-ptx", "unit.cu"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert (tmp_path / "unit.ptx").read_text().count(".entry ") == len(own) > 0
