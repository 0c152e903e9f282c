"""A time limit that works in any thread, in notebooks and on Windows, where signals do not."""

import _thread
import ctypes
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

LAST_RESORT_SECONDS = 1.0


class _Expired(BaseException):
    """Not an Exception, because SymPy catches those."""


class _QuietHook:
    """A limit that strikes inside a finaliser is dropped, and strikes again. Python need not report that."""

    def __init__(self, previous: Callable[[Any], Any]) -> None:
        self.previous = previous

    def __call__(self, unraisable: Any) -> None:
        if not issubclass(unraisable.exc_type, _Expired):
            self.previous(unraisable)


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it takes too long. It is stopped between two Python instructions."""

    class Expired(_Expired):
        """One class a call, so that nested limits catch only their own."""

    thread = ctypes.c_ulong(threading.get_ident())
    # Bare locks only: an Event or Thread is Python code, which the exception could leave with its lock held.
    sending, pause, running = threading.Lock(), threading.Lock(), [True]
    pause.acquire()

    def watch() -> None:
        wait = seconds
        while not pause.acquire(timeout=min(max(wait, 0), threading.TIMEOUT_MAX)):
            with sending:
                if not running[0]:
                    return
                if not isinstance(sys.unraisablehook, _QuietHook):
                    sys.unraisablehook = _QuietHook(sys.unraisablehook)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))
            wait = 0.25  # again, in case it landed in a finaliser and was dropped

    try:
        try:
            _thread.start_new_thread(watch, ())
            return work()
        finally:
            with sending:
                running[0] = False
                pause.release()  # a call, after which an exception that is still on its way arrives
    except Expired:
        return None


def last_resort(work: Callable[[], T]) -> T | None:
    """One of SymPy's open-ended algorithms, any failure of which means only that it has no answer."""

    def attempt() -> T | None:
        try:
            return work()
        except Exception:
            return None

    return within(LAST_RESORT_SECONDS, attempt)
