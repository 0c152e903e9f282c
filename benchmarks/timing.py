"""Shared by the benchmarks: interleaved medians, fresh processes, and Markdown rows."""

import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor


def once(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def medians(works, rounds=15, seconds=0.004):
    """The median time of a call of each, taking turns so that all see the same machine."""
    for work in works * 4:
        work()
    repeats = [max(1, int(seconds / max(once(work)[0], 1e-7))) for work in works]
    times = [[] for _ in works]
    for _ in range(rounds):
        for own, work, count in zip(times, works, repeats, strict=True):
            start = time.perf_counter()
            for _ in range(count):
                work()
            own.append((time.perf_counter() - start) / count)
    return [statistics.median(own) for own in times]


def _measured(work, args):
    seconds, result = once(lambda: work(*args))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, result


def apart(work, *args):
    """Seconds, peak megabytes and result, in a new process with cold caches."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, args).result()


def table(*heads):
    print("\n| " + " | ".join(heads) + " |\n|" + " --- |" * len(heads))


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
