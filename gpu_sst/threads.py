"""How many threads the package uses, and running work on them."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .errors import require_count

T = TypeVar("T")
R = TypeVar("R")
# Samples in a block of rows. The smallest stays in cache. In a large job that counts for less than
# the calls, and the waits for the interpreter, so it is cut into so many blocks up to the largest.
_SMALL_BLOCK, _LARGE_BLOCK, _BLOCKS = 2**18, 2**20, 16
FFT_ROWS = 4  # SciPy's FFT takes so many rows for little more than the cost of one
_limit: ContextVar[int | Callable[[], int] | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """A caller's limit, else ``GPU_SST_THREADS``, else every core that the process may use."""
    if limit := _limit.get():
        return limit() if callable(limit) else limit
    if text := os.environ.get("GPU_SST_THREADS"):
        return require_count("GPU_SST_THREADS", int(text) if text.isdecimal() else text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def limit_threads(count: int | Callable[[], int]) -> Iterator[None]:
    """A function is asked each time that work is dealt out."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def map_parallel(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """The results of ``work`` in the items' order, so that the caller can sum them with no lock.

    A pool lasts one call, which costs little and leaves nothing to go wrong in a fork.
    """
    threads = min(thread_count(), len(items))
    if threads <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


def row_blocks(rows: int, length: int, fewest: int = FFT_ROWS) -> list[slice]:
    """Slices of rows of this length, each worth a thread."""
    samples = min(max(rows * length // _BLOCKS, _SMALL_BLOCK), _LARGE_BLOCK)
    size = fewest * max(1, samples // (fewest * length))
    return [slice(first, min(first + size, rows)) for first in range(0, rows, size)]


def run_parallel(work: Callable[[T], object], items: Sequence[T]) -> None:
    """For work that writes its result in place. No two items may write to the same place.

    The caller works too, so a small job does not wait for a thread to wake.
    """
    left = deque(items)

    def work_off() -> None:
        try:
            while True:
                try:
                    item = left.popleft()
                except IndexError:
                    return
                work(item)
        finally:
            left.clear()  # after a failure, the others stop too

    helpers = min(thread_count(), len(items)) - 1
    if helpers < 1:
        return work_off()
    with ThreadPoolExecutor(helpers) as pool:
        started = [pool.submit(work_off) for _ in range(helpers)]
        work_off()
        for helper in started:
            helper.result()
