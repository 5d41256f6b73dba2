"""Runs independent tasks in this process, on this machine's cores, or on a Dask cluster.

Each runner yields ``(task, answer)`` as tasks finish. A task whose worker died gets an exception
for an answer. Closing the generator stops what is still running.
"""

import os
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any, TypeVar

from ..errors import InputError
from ..threads import limit_threads, thread_count

T = TypeVar("T")
Answers = Generator[tuple[T, Any], None, None]


def _with_threads(work: Callable[[T], Any], task: T, threads: int | None) -> Any:
    """Run a task on ``threads`` threads. By default one, as a Dask worker runs a task on each."""
    with limit_threads(threads or (thread_count() if os.environ.get("GPU_SST_THREADS") else 1)):
        return work(task)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_locally(work: Callable[[T], Any], tasks: Sequence[T], workers: int) -> Answers[T]:
    workers = min(workers, len(tasks))
    if workers <= 1:
        yield from ((task, work(task)) for task in tasks)
        return
    suspects = []
    for task, answer in _run_pool(work, tasks, workers):
        if isinstance(answer, BrokenExecutor):
            suspects.append(task)
        else:
            yield task, answer
    # A worker that dies takes the pool with it. Run alone, only the task at fault fails again.
    for task in suspects:
        yield from _run_pool(work, [task], 1)


def _run_pool(work: Callable[[T], Any], tasks: Sequence[T], workers: int) -> Answers[T]:
    import loky

    threads = max(1, thread_count() // workers)
    limits = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads)
    )
    pool = loky.ProcessPoolExecutor(
        workers, timeout=10, initializer=_leave_interrupts_to_parent, env=limits
    )
    try:
        futures = {pool.submit(_with_threads, work, task, threads): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        pool.shutdown(kill_workers=True)


def run_on_dask(work: Callable[[T], Any], tasks: Sequence[T], address: str) -> Answers[T]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask: in the gpu-sst checkout, run `pip install '.[dask]'`."
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"The scheduler has no worker. Run `dask worker {address}`.") from None
        futures = {
            client.submit(_with_threads, work, task, None, pure=False): task for task in tasks
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                answer = future.result()
            except Exception as error:
                answer = error
            # Else a worker that dies later would have its finished tasks run again.
            future.release()
            yield futures[future], answer
