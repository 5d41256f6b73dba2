"""Uploads through pinned memory on a stream of their own, so that they overlap the kernels."""

from typing import Any

import numpy as np


class Uploader:
    """Two pinned buffers and two device buffers, used in turn.

    ``send`` returns at once. The host waits only before it refills a pinned buffer, and the copy
    waits only for the kernels that still read the device buffer that it will overwrite.
    """

    def __init__(self, cupy: Any, cupyx: Any, shape: tuple[int, int], dtype: np.dtype) -> None:
        self.compute = cupy.cuda.get_current_stream()
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self.staged = [cupyx.empty_pinned(shape, dtype) for _ in range(2)]
        self.buffers = [cupy.empty(shape, dtype) for _ in range(2)]
        self.copied: list[Any] = [None, None]
        # The pool may have handed out memory that queued kernels still use.
        self.released = [self.compute.record()] * 2
        self.turn = 1

    def send(self, rows: np.ndarray) -> Any:
        """The rows on the device. They stay valid until the call after next."""
        self.released[self.turn] = self.compute.record()
        self.turn = turn = 1 - self.turn
        if self.copied[turn] is not None:
            self.copied[turn].synchronize()
        staged, buffer = self.staged[turn][: len(rows)], self.buffers[turn][: len(rows)]
        staged[:] = rows
        self.stream.wait_event(self.released[turn])
        buffer.set(staged, stream=self.stream)
        self.copied[turn] = self.stream.record()
        self.compute.wait_event(self.copied[turn])
        return buffer

    def close(self) -> None:
        """The pinned buffers must outlive their copies."""
        self.stream.synchronize()
