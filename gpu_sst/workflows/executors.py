"""Runs independent tasks in this process, on this machine's cores, or on a Dask cluster.

Each runner yields ``(task, answer)`` as tasks finish. A task whose worker died gets an exception
for an answer. Closing the generator stops what is still running.
"""

import copy
import gc
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from ..errors import InputError
from ..threads import limit_threads, thread_count

T = TypeVar("T")
Answers = Generator[tuple[T, Any], None, None]
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Answers[Any]]
# A cluster is asked this often for answers and workers, and is given this long to recover.
_POLL_S, _DESERTED_S = 0.1, 30.0
_REPLY_S = 5.0  # for a task's answer or the count of workers, which are small
_OBJECTS_UNCOLLECTED = 200_000  # in a worker; its imports make so many, and none is garbage
_half_idle = threading.Event()  # in a local worker, which may then take the others' cores


def _with_threads(work: Callable[[T], Any], task: T, threads: int | None) -> Any:
    """Run a task on ``threads`` threads. By default one, as a Dask worker runs a task on each."""
    count = threads or (thread_count() if os.environ.get("GPU_SST_THREADS") else 1)
    with limit_threads(lambda: count * (2 if _half_idle.is_set() else 1)):
        return work(task)


def _bind_to_parent(busy: Connection, lifeline: Connection) -> None:
    """Leave interrupts to the parent, and end when it does, even if it is killed.

    It closes ``busy`` when half of its workers have run out of tasks.
    """

    def await_its_end() -> None:
        for line in (busy, lifeline):
            with suppress(EOFError, OSError):
                line.recv()
            _half_idle.set()
        os._exit(1)

    gc.set_threshold(_OBJECTS_UNCOLLECTED)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=await_its_end, daemon=True).start()


@dataclass(frozen=True)
class WorkerPool:
    """Processes that do their tasks in one way: all those on the CPU, or those of one GPU."""

    work: Callable[[Any], Any]
    workers: int


def run(
    work: Callable[[T], Any],
    tasks: Sequence[T],
    scheduler: str | None,
    pools: Callable[[], Sequence[WorkerPool]],
) -> Answers[T]:
    """On the scheduler's cluster if there is one, and else in the pools that do this work here."""
    if tasks:
        yield from run_on_dask(work, tasks, scheduler) if scheduler else run_locally(pools(), tasks)


def run_locally(pools: Sequence[WorkerPool], tasks: Sequence[T]) -> Answers[T]:
    """Each task goes to the pool that is first to have a worker free."""
    if len(tasks) <= 1 or sum(pool.workers for pool in pools) == 1:
        yield from ((task, pools[0].work(task)) for task in tasks)
        return
    waiting, suspects = deque(tasks), []
    while waiting:
        for task, answer in _run_pools(pools, waiting):
            if isinstance(answer, BrokenExecutor):
                suspects.append(task)
            else:
                yield task, answer
    # A worker that dies takes its pool with it. Run alone, only the task at fault fails again.
    for task in suspects:
        yield from _run_pools([replace(pools[0], workers=1)], deque([task]))


def _run_pools(pools: Sequence[WorkerPool], waiting: deque[T]) -> Answers[T]:
    """Take tasks until there are none, or until each pool is broken."""
    import loky

    threads = max(1, thread_count() // min(sum(pool.workers for pool in pools), len(waiting)))
    limits = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads)
    )
    (busy, held_busy), (lifeline, held_end) = Pipe(duplex=False), Pipe(duplex=False)
    executors = [
        loky.ProcessPoolExecutor(
            min(pool.workers, len(waiting)), timeout=10, initializer=_bind_to_parent,
            initargs=(busy, lifeline), env=limits,
        )
        for pool in pools
    ]  # fmt: skip
    running: dict[Future, tuple[T, int]] = {}

    def deal(index: int) -> None:
        with suppress(BrokenExecutor):
            if waiting:
                future = executors[index].submit(
                    _with_threads, pools[index].work, waiting[0], threads
                )
                running[future] = waiting.popleft(), index

    try:
        for seat in range(max(pool.workers for pool in pools)):
            for index in (i for i, pool in enumerate(pools) if seat < pool.workers):
                deal(index)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, index = running.pop(future)
                deal(index)
                if 2 * threads * len(running) <= thread_count() and not waiting:
                    held_busy.close()
                yield task, future.exception() or future.result()
    finally:
        for executor in executors:
            executor.shutdown(kill_workers=True)
        for end in (held_busy, held_end, busy, lifeline):
            end.close()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client of a cluster that has a worker."""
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
        yield client


def threads_on_dask(address: str) -> int:
    """How many tasks a cluster runs at once."""
    with _connected(address) as client:
        return max(1, sum(client.nthreads().values()))


def run_on_dask(work: Callable[[T], Any], tasks: Sequence[T], address: str) -> Answers[T]:
    with _connected(address) as client:
        # The work may hold a large grid model, so it is sent once and not with each task.
        shared = client.submit(copy.copy, work, pure=False)
        futures = {
            client.submit(_with_threads, shared, task, None, pure=False): task for task in tasks
        }
        yield from _answers(client, futures, address)


def _answers(client: Any, futures: dict[Any, T], address: str) -> Answers[T]:
    """Of a cluster's tasks. If it cannot go on, the rest get the cause for an answer."""
    deserted_at = None
    while True:
        # Callbacks will not do: one is also called at once for an answer that is lost.
        for future in filter(lambda own: own.done(), list(futures)):
            try:
                answer = future.result(timeout=_REPLY_S)
            except Exception as error:
                if isinstance(error, TimeoutError) and future.status != "error":
                    continue  # its worker has died, and another may run it again
                answer = error
            # Else a worker that dies later would have its finished tasks run again.
            future.release()
            yield futures.pop(future), answer
        if not futures:
            return
        if not (obstacle := _obstacle(client, address)):
            deserted_at = None
        elif deserted_at is None:
            deserted_at = time.monotonic()
            warnings.warn(f"{obstacle} Waiting {_DESERTED_S:g} s.", stacklevel=2)
        elif time.monotonic() - deserted_at > _DESERTED_S:
            lost = InputError(f"{obstacle} Start one, and run this again.")
            yield from ((task, lost) for task in futures.values())
            return
        time.sleep(_POLL_S)


def _obstacle(client: Any, address: str) -> str | None:
    """Why a cluster cannot work, if it cannot."""
    try:
        workers = client.nthreads(callback_timeout=_REPLY_S)
    except Exception:  # a scheduler's loss shows in many ways
        return f"The scheduler at {address} does not answer."
    return None if workers else f"No worker is left at {address}."
