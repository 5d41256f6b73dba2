"""Builds the package's CUDA source for the host, and launches it in a child process."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from gpu_sst.transforms.backends.cuda import kernels

HERE = Path(__file__).parent / "cuda"
NAMES = [name for dtype in kernels.C_TYPES for name in kernels.names(dtype)]


class KernelFault(RuntimeError):
    """The child died, with a sanitizer's report for a message."""


def build(folder, sanitizer=None, source=None):
    if not shutil.which("g++"):
        pytest.skip("g++ is not installed")
    (folder / "kernels.inc").write_text(source or kernels.source())
    (folder / "table.inc").write_text("".join(f'add("{name}", {name});\n' for name in NAMES))
    flags = [f"-fsanitize={sanitizer}", "-g", "-O1"] if sanitizer else ["-O2"]
    # Fibers change stacks behind the back of these guards.
    flags += ["-fcf-protection=none", "--param=asan-stack=0"]
    command = ["g++", "-std=c++20", *flags, "-I", folder, HERE / "runner.cpp"]
    subprocess.run([*command, "-o", folder / "runner"], check=True)
    return folder / "runner"


class Runner:
    def __init__(self, program):
        # The sanitizers' shadow memory can collide with a randomised address space.
        fixed = shutil.which("setarch") and not subprocess.run(["setarch", "-R", "true"]).returncode
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in close)
        self.child = subprocess.Popen(
            ["setarch", "-R", program] if fixed else [program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env=os.environ | {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"},
        )
        lines = iter(lambda: self.child.stdout.readline().decode().strip(), "")
        self.signatures = {name: types for name, *types in (line.split(";") for line in lines)}

    def launch(self, name, blocks, threads, shared, arguments):
        """``arguments`` are NumPy arrays and scalars, of the types in the signature."""
        sizes = [argument.nbytes for argument in arguments]
        index = list(self.signatures).index(name)
        header = np.array([index, blocks, threads, shared, *sizes], np.int64)
        self.child.stdin.write(b"".join(item.tobytes() for item in (header, *arguments)))
        self.child.stdin.flush()
        for kind, argument in zip(self.signatures[name], arguments, strict=True):
            if kind.startswith(">"):
                answer = self.child.stdout.read(argument.nbytes)
                if len(answer) < argument.nbytes:
                    self.child.wait()
                    self.log.seek(0)
                    raise KernelFault(self.log.read().decode())
                argument[...] = np.frombuffer(answer, argument.dtype).reshape(argument.shape)

    def close(self):
        self.child.communicate()
        self.log.close()
