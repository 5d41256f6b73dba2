"""How many threads the package uses, and running work on them."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .errors import require_count

T = TypeVar("T")
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """A caller's limit, else ``GPU_SST_THREADS``, else every core that the process may use."""
    if limit := _limit.get():
        return limit
    if text := os.environ.get("GPU_SST_THREADS"):
        return require_count("GPU_SST_THREADS", int(text) if text.isdecimal() else text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def run_parallel(work: Callable[[T], object], items: Sequence[T]) -> None:
    """A pool lasts one call, which costs little and leaves nothing to go wrong in a fork."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, items))
