"""Many jobs at once. Each thread only waits for its worker."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from symrel.worker.pool import kill_workers

T = TypeVar("T")


def in_parallel(work: Callable[..., T], tasks: Sequence[tuple[Any, ...]], threads: int) -> Iterator[T]:
    """The results in order. If the caller stops early, as on Ctrl-C, the workers are ended."""
    with ThreadPoolExecutor(max(threads, 1)) as pool:
        futures: list[Future[T]] = []
        try:
            futures.extend(pool.submit(work, *task) for task in tasks)
            for future in futures:
                while not future.done():  # a Ctrl-C that another thread receives does not end an endless wait
                    wait([future], 0.1)
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while running := [future for future in futures if future.running()]:
                kill_workers()
                wait(running, 0.1)
