"""A stand-in for CuPy, on the host. It is strict wherever CuPy is strict or silently wrong.

Arrays never turn into NumPy's or mix with them, new memory holds garbage, kernel arguments must
match the signature, a copy on another stream lands only once something waits for it, and memory
can run out. Every name and keyword that is used is recorded, to be checked against the real one.
"""

import operator
import weakref
from collections import defaultdict
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.fft

from gpu_sst.transforms.backends.cuda import kernels


class OutOfMemoryError(MemoryError):
    pass


class CuFFTError(RuntimeError):
    pass


class Gpu:
    """One imaginary device, and the ``cupy`` and ``cupyx`` modules that drive it."""

    def __init__(self, runner, memory=2**30):
        self.runner, self.memory = runner, memory
        self.in_use = self.peak = self.refusals = 0
        self.uploads, self.downloads, self.launches, self.fft_shapes = [], [], [], []
        self.used = defaultdict(set)
        self.pinned, self.owners = [], set()
        self.ndarray = _array_class(self)
        self.modules = _modules(self)

    def hold(self, values):
        """A device array, which takes memory unless it is a view of another."""
        values = owner = np.asarray(values)
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if id(owner) not in self.owners:
            if self.in_use + owner.nbytes > self.memory:
                self.refusals += 1
                raise OutOfMemoryError(f"cannot allocate {owner.nbytes} bytes")
            self.owners.add(id(owner))
            self.in_use += owner.nbytes
            self.peak = max(self.peak, self.in_use)
            weakref.finalize(owner, self._release, id(owner), owner.nbytes)
        return self.ndarray(values)

    def _release(self, key, size):
        self.owners.discard(key)
        self.in_use -= size

    def bare(self, value):
        if isinstance(value, self.ndarray):
            return value._values
        if isinstance(value, np.ndarray | list):
            raise TypeError("host data where a device array is needed")
        return tuple(map(self.bare, value)) if isinstance(value, tuple) else value

    def lifted(self, function):
        def call(*args, **kwargs):
            kwargs = {key: self.bare(value) for key, value in kwargs.items()}
            return self.hold(function(*map(self.bare, args), **kwargs))

        return call

    def recorded(self, name, function):
        def call(*args, **kwargs):
            self.used[name] |= kwargs.keys()
            return function(*args, **kwargs)

        return call


def _array_class(gpu):
    class ndarray:
        __array_ufunc__ = None
        device = SimpleNamespace(id=0)

        def __init__(self, values):
            self._values = values

        def __array__(self, *args, **kwargs):
            raise TypeError("implicit conversion to a NumPy array")

        def __getattr__(self, name):
            if name in ("shape", "dtype", "ndim", "size", "nbytes", "flags"):
                gpu.used[f"cupy.ndarray.{name}"] |= set()
                return getattr(self._values, name)
            if name in ("reshape", "swapaxes", "astype", "max", "min", "sum"):
                return gpu.recorded(f"cupy.ndarray.{name}", gpu.lifted(getattr(self._values, name)))
            if name in ("get", "set"):
                return gpu.recorded(f"cupy.ndarray.{name}", getattr(self, f"_{name}"))
            raise AttributeError(name)

        def __len__(self):
            return len(self._values)

        def __int__(self):
            return int(self._values)

        def __setitem__(self, index, value):
            self._values[gpu.bare(index)] = gpu.bare(value)

        def _get(self):
            gpu.downloads.append(self._values.shape)
            return self._values.copy()

        def _set(self, source, stream):
            assert (source.shape, source.dtype) == (self.shape, self.dtype)
            assert self.flags.c_contiguous and source.flags.c_contiguous
            assert any(np.shares_memory(source, block) for block in gpu.pinned), "not pinned"
            gpu.uploads.append(source.shape)
            self._values[...] = np.nan
            stream.queue.append(lambda: np.copyto(self._values, source))

    for name in ("getitem", "add", "sub", "mul", "truediv", "pow", "neg", "abs"):
        setattr(ndarray, f"__{name}__", gpu.lifted(getattr(operator, name)))
    return ndarray


def _garbage(shape, dtype):
    return np.full(shape, np.nan if np.dtype(dtype).kind in "fc" else -(2**30), dtype)


def _stream_class(gpu):
    class Stream:
        def __init__(self, non_blocking=False):
            self.queue, self.done = [], 0
            for name in ("record", "wait_event", "synchronize"):
                setattr(
                    self, name, gpu.recorded(f"cupy.cuda.Stream.{name}", getattr(self, f"_{name}"))
                )

        def _run_until(self, count):
            for work in self.queue[self.done : count]:
                work()
            self.queue[self.done : count] = [None] * max(count - self.done, 0)
            self.done = max(self.done, count)

        def _record(self):
            count = len(self.queue)
            wait = gpu.recorded("cupy.cuda.Event.synchronize", lambda: self._run_until(count))
            return SimpleNamespace(synchronize=wait)

        def _wait_event(self, event):
            event.synchronize()

        def _synchronize(self):
            self._run_until(len(self.queue))

    return Stream


def _raw_module(gpu, *, code, options, name_expressions):
    assert code == kernels.source() and isinstance(options, tuple)

    def get_function(name):
        assert name in name_expressions, f"{name} was not compiled"

        def launch(grid, block, arguments):
            (blocks,), (threads,) = grid, block
            assert type(blocks) is int and 0 < blocks < 2**31 and 0 < threads <= 1024
            values = []
            for kind, argument in zip(gpu.runner.signatures[name], arguments, strict=True):
                if kind[0] in "<>":
                    assert isinstance(argument, gpu.ndarray), f"{name}: not a device array"
                    assert argument.flags.c_contiguous, f"{name}: a strided array"
                else:
                    assert isinstance(argument, np.generic), f"{name}: a Python scalar is 64 bits"
                assert argument.dtype == kind.lstrip("<>"), f"{name}: {argument.dtype} for {kind}"
                values.append(gpu.bare(argument))
            gpu.launches.append(name)
            gpu.runner.launch(name, blocks, threads, values)

        return launch

    return SimpleNamespace(get_function=gpu.recorded("cupy.RawModule.get_function", get_function))


def _modules(gpu):
    def asarray(values):
        if isinstance(values, gpu.ndarray):
            return values
        gpu.uploads.append(values.shape)
        return gpu.hold(np.array(values))

    def empty_pinned(shape, dtype):
        gpu.pinned.append(_garbage(shape, dtype))
        return gpu.pinned[-1]

    def rfft(frames):
        gpu.fft_shapes.append(frames.shape)
        return scipy.fft.rfft(frames)

    class Device:
        def __init__(self, number):
            assert number == 0

        def __enter__(self):
            return self

        def __exit__(self, *error):
            pass

    def holder(prefix, **methods):
        members = {name: gpu.recorded(f"{prefix}.{name}", f) for name, f in methods.items()}
        return lambda: SimpleNamespace(**members)

    stream = _stream_class(gpu)
    current = stream()
    card = {"name": b"Stand-in", "major": 0, "minor": 0, "totalGlobalMem": gpu.memory}
    plain = (
        "zeros",
        "abs",
        "add",
        "maximum",
        "sort",
        "isfinite",
        "count_nonzero",
        "ascontiguousarray",
    )
    members = {f"cupy.{name}": gpu.lifted(getattr(np, name)) for name in plain} | {
        "cupy.ndarray": gpu.ndarray,
        "cupy.empty": gpu.lifted(_garbage),
        "cupy.asarray": asarray,
        "cupy.asnumpy": lambda array: array._get(),
        "cupy.RawModule": lambda **kwargs: _raw_module(gpu, **kwargs),
        "cupy.get_default_memory_pool": holder(
            "cupy.cuda.MemoryPool", free_bytes=int, get_limit=lambda: 2**40, free_all_blocks=int,
            used_bytes=lambda: gpu.in_use,
        ),
        "cupy.fft.rfft": gpu.lifted(rfft),
        "cupy.fft.config.get_plan_cache": holder("cupy.fft._cache.PlanCache", clear=int),
        "cupy.cuda.Device": Device,
        "cupy.cuda.Stream": lambda **kwargs: stream(**kwargs),
        "cupy.cuda.get_current_stream": lambda: current,
        "cupy.cuda.memory.OutOfMemoryError": OutOfMemoryError,
        "cupy.cuda.cufft.CuFFTError": CuFFTError,
        "cupy.cuda.runtime.getDevice": int,
        "cupy.cuda.runtime.getDeviceCount": lambda: 1,
        "cupy.cuda.runtime.getDeviceProperties": lambda number: card,
        "cupy.cuda.runtime.driverGetVersion": int,
        "cupy.cuda.runtime.runtimeGetVersion": int,
        "cupy.cuda.runtime.memGetInfo": lambda: (gpu.memory - gpu.in_use, gpu.memory),
        "cupyx.empty_pinned": empty_pinned,
        "cupyx.scipy.fft.rfft": gpu.lifted(rfft),
    }  # fmt: skip
    modules = {}
    for path, member in members.items():
        gpu.used[path] |= set()
        names = path.split(".")
        for depth in range(1, len(names)):
            dotted = ".".join(names[:depth])
            modules.setdefault(dotted, ModuleType(dotted))
            if depth > 1:
                setattr(modules[".".join(names[: depth - 1])], names[depth - 1], modules[dotted])
        wrapped = member if isinstance(member, type) else gpu.recorded(path, member)
        setattr(modules[".".join(names[:-1])], names[-1], wrapped)
    return modules
