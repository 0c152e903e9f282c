"""The worker's own side: do one job after another, and die at a job's limit or with the caller."""

from __future__ import annotations

import faulthandler
import inspect
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.worker import wire

WATCHDOG_EXIT = 1  # faulthandler's
is_worker = False


def serve(lifeline: int) -> None:
    global is_worker
    is_worker = True
    requests, replies = open(os.dup(0), "rb", 0), open(os.dup(1), "wb", 0)  # noqa: SIM115
    for stream in (0, 1, 2):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    for name in ("SIGPROF", "SIGIO"):  # the caller may have ignored or blocked them, which is inherited
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    _end_with(lifeline)
    # No other process has these Dummy indices, and yet they hash alike in every worker.
    sp.Dummy._base_dummy_index = uuid.uuid4().int * sys.hash_info.modulus + 10**7
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    replies.write(wire.GREETING)
    while True:
        _do(inbox.get(), replies)
        os.chdir(os.path.abspath(os.sep))  # an idle worker must not hold on to a folder


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            inbox.put(wire.receive(requests))
    finally:
        os._exit(0)


def _do(request: bytes, replies: IO[bytes]) -> None:
    seconds, folder, sys.path[:], packed = pickle.loads(request)
    copies: list[Any] = []

    def reply(kind: int, value: Any) -> None:
        wire.send(replies, bytes([kind]) + wire.pack_reply(value, copies))

    def forward(message: Any, category: type, filename: str, lineno: int, file: Any = None, line: Any = None) -> None:
        reply(wire.WARNED, (str(message), _nearest_simple(category), filename, lineno))

    reply(wire.STARTED, None)
    try:
        with suppress(OSError):
            os.chdir(folder)
        (function, args), copies = wire.unpack_job(packed)
        sp.core.random.seed(0)  # SymPy shuffles the order in which it tries assumptions
        with warnings.catch_warnings(action="default"), _cpu_limit(seconds):
            warnings.showwarning = forward
            result = function(*args)
            if inspect.isgenerator(result):
                for value in result:
                    reply(wire.YIELDED, value)
        reply(wire.RETURNED, () if inspect.isgenerator(result) else (result,))
    except BaseException as problem:
        if not isinstance(problem, SymrelError):
            problem.add_note("In the worker:\n" + "".join(traceback.format_tb(problem.__traceback__, -30)))
        try:
            wire.unpack_reply(wire.pack_reply(problem, copies), copies)
        except Exception:
            problem = _nearest_simple(type(problem))(str(problem))
        reply(wire.RAISED, problem)


def _nearest_simple(kind: type) -> type:
    """The nearest class that is made from a message alone."""
    for base in kind.__mro__:
        with suppress(TypeError):
            if base.__module__ in ("builtins", SymrelError.__module__) and base(""):
                return base
    return Exception


def _end_with(lifeline: int) -> None:
    """Native code keeps `_listen` from running, so have the kernel end this process when the caller's end closes.

    Nothing is written to this pipe. A write is signalled too, and at times only after its data has been read.
    """
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    if not hasattr(signal, "setitimer"):
        with watchdog(seconds):
            yield
        return
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


@contextmanager
def watchdog(seconds: float) -> Iterator[None]:
    """The limit where there is no CPU timer. A thread reads the CPU clock, and keeps putting off faulthandler's exit,
    which needs no interpreter lock. So only a single native call that outlasts the limit is timed by the wall.
    """
    end, done = time.process_time() + seconds, threading.Event()

    def watch() -> None:
        while (left := end - time.process_time()) > 0:
            faulthandler.dump_traceback_later(min(left, 1e6) + 1, exit=True, file=2)
            if done.wait(min(left, 0.05)):
                return faulthandler.cancel_dump_traceback_later()
        os._exit(WATCHDOG_EXIT)

    faulthandler.dump_traceback_later(min(seconds, 1e6) + 1, exit=True, file=2)
    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
