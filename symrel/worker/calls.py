"""The caller's side of a job."""

from __future__ import annotations

import inspect
import numbers
import os
import pickle
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from symrel.errors import SymrelError, SymrelWarning
from symrel.worker import child, wire
from symrel.worker.pool import Worker, search_path, take_worker

TIME_LIMIT = "the time limit was reached"
_SHORTEST, _LONGEST = 1e-3, 1e8  # seconds that every system's timer takes


@dataclass(frozen=True)
class Attempt:
    """`value` is what the job returned or last yielded. `stopped` says why it did not finish, if it did not."""

    value: Any = None
    stopped: str = ""


def limited(seconds: float, function: Callable[..., Any], *args: Any) -> Any:
    """The value of `attempt`, which is None if the limit came first. A crash is an error."""
    found = attempt(seconds, function, *args)
    if found.stopped not in ("", TIME_LIMIT):
        raise SymrelError(f"{found.stopped}.")
    return found.value


def attempt(seconds: float, function: Callable[..., Any], *args: Any) -> Attempt:
    """Call `function(*args)` in a worker, which dies when the call has used `seconds` of CPU time.

    A generator is run to its end, and each value is sent as it comes. Exceptions and warnings reach the caller.
    Within a worker this is a plain call, under the limit that is already running.
    """
    if not isinstance(seconds, numbers.Real | Decimal) or seconds != seconds:
        raise SymrelError(f"`seconds` must be a number, not {seconds!r:.40}.")
    if child.is_worker:
        result = function(*args)
        return Attempt(next(iter(deque(result, 1)), None) if inspect.isgenerator(result) else result)
    try:
        packed, originals = wire.pack_job((function, args))
    except Exception as problem:
        raise SymrelError(f"this cannot be passed to symrel's second process: {problem}") from None
    request = pickle.dumps((max(float(min(seconds, _LONGEST)), _SHORTEST), _folder(), search_path(), packed))
    frames, stopped = _exchange(request)
    value = None
    for frame in frames:
        kind, content = frame[0], wire.unpack_reply(frame[1:], originals)
        if kind == wire.WARNED:
            _warn(*content)
        elif kind == wire.RAISED and isinstance(content, MemoryError):
            stopped = "the computation ran out of memory"
        elif kind == wire.RAISED:
            raise content
        elif kind == wire.YIELDED:
            value = content
        elif content:
            (value,) = content
    return Attempt(value, stopped)


def _folder() -> str:
    try:
        return os.getcwd()
    except OSError:
        return ""


def _warn(message: str, category: type[Warning], filename: str, line: int) -> None:
    if issubclass(category, SymrelWarning):
        warnings.warn(message, category, stacklevel=3)
    else:
        warnings.warn_explicit(message, category, filename, line)


def _exchange(request: bytes) -> tuple[list[bytes], str]:
    """The replies that matter, and why they ended early."""
    while True:
        worker, frames, is_sound = take_worker(), list[bytes](), False
        try:
            was_idle = not worker.is_new
            worker.wait_until_ready()
            if is_sound := _converse(worker, request, frames):
                return frames, ""
            cause = worker.cause_of_death()
            if frames or not was_idle or worker.was_killed:  # or else it died while idle, and another will do
                return frames, TIME_LIMIT if cause is None else f"the computation crashed ({cause})"
        finally:
            worker.release() if is_sound else worker.close()


def _converse(worker: Worker, request: bytes, frames: list[bytes]) -> bool:
    """Whether the worker lived to the end of the job."""
    try:
        wire.send(worker.requests, request)
        while not frames or frames[-1][0] not in (wire.RETURNED, wire.RAISED):
            frame = wire.receive(worker.replies)
            if frames and frame[0] == frames[-1][0] == wire.YIELDED:
                frames.pop()
            frames.append(frame)
    except (EOFError, BrokenPipeError):
        return False
    except OSError:
        if worker.process.poll() is None:  # Windows has other errors for a dead pipe
            raise
        return False
    return True
