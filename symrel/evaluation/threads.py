"""Work on a long array, shared among threads."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TypeVar

T = TypeVar("T")
BLOCK = 1 << 16
_MOST_THREADS = 8


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process has its own."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, "symrel")


def in_blocks(work: Callable[[slice], T], length: int) -> list[T]:
    """The results in no fixed order. Each thread takes the next block as it comes free."""
    starts = iter(range(0, length, BLOCK))

    def drain() -> list[T]:
        return [work(slice(start, min(start + BLOCK, length))) for start in starts]

    helpers = []
    if length >= 2 * BLOCK:
        with suppress(RuntimeError):  # no new threads while Python exits
            for _ in range(min(cores(), _MOST_THREADS, length // BLOCK) - 1):
                helpers.append(_pool(os.getpid()).submit(drain))
    return drain() + [result for helper in helpers if not helper.cancel() for result in helper.result()]
