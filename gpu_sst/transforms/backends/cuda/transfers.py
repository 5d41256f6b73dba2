"""Uploads: at once, or through pinned memory on a stream of their own, beside the kernels."""

from typing import Any

import numpy as np

# ``asarray`` does not make the host wait, but for that it pins a copy, which CuPy then keeps.
_LARGEST_PINNED_COPY = 2**16


def upload(cupy: Any, array: Any) -> Any:
    """A C-contiguous array on the current device."""
    if not isinstance(array, np.ndarray) or array.nbytes <= _LARGEST_PINNED_COPY:
        return cupy.ascontiguousarray(cupy.asarray(array))
    out = cupy.empty(array.shape, array.dtype)
    out.set(np.ascontiguousarray(array))
    return out


class Uploader:
    """One pinned buffer and one on the device, each of ``size`` values.

    The next part may be sent as soon as the kernels that read this one are queued. Its copy waits
    for those alone, and runs beside whatever is queued after them.
    """

    def __init__(self, cupy: Any, size: int, dtype: np.dtype) -> None:
        self.compute = cupy.cuda.get_current_stream()
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self.buffer = cupy.empty((size,), dtype)
        self.staged = np.frombuffer(cupy.cuda.alloc_pinned_memory(self.buffer.nbytes), dtype, size)

    def send(self, part: np.ndarray) -> None:
        self.stream.synchronize()  # the last copy has left the pinned buffer
        staged = self.staged[: part.size].reshape(part.shape)
        staged[...] = part
        self.sent = self.buffer[: part.size].reshape(part.shape)
        self.stream.wait_event(self.compute.record())
        self.sent.set(staged, stream=self.stream)

    def receive(self) -> Any:
        """What was sent, for the kernels that are queued from now on."""
        self.compute.wait_event(self.stream.record())
        return self.sent

    def close(self) -> None:
        """The buffers must outlive their copy."""
        self.stream.synchronize()
