"""Starting, keeping and ending the workers. A thread has a worker to itself for the length of a call."""

from __future__ import annotations

import atexit
import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO, cast

from symrel.errors import SymrelError
from symrel.worker import child, wire

_MOST_IDLE = max(8, os.cpu_count() or 1)
_HOME = str(Path(__file__).absolute().parents[2])
# The very symrel that the caller has, whatever has happened to sys.path since. The caller's script is not run again.
_BOOT = """
import sys, importlib.machinery, importlib.util
spec = importlib.machinery.PathFinder.find_spec("symrel", sys.argv[1:2])
sys.path[:] = sys.argv[3:]
sys.modules["symrel"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["symrel"])
from symrel.worker.child import serve
serve(int(sys.argv[2]))
"""
# Idle BLAS threads spin, which would count as the job's time.
_SETTINGS = {"PYTHONHASHSEED": "0", "PYTHONWARNINGS": "", "PYTHONINSPECT": ""}
_SETTINGS |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_lock = threading.RLock()
_living: set[Worker] = set()
_idle: list[Worker] = []


def search_path() -> list[str]:
    return [entry for entry in sys.path if isinstance(entry, str)]


def _lifeline(theirs: ExitStack, ours: ExitStack) -> int:
    """The worker's end of a pipe whose closing ends it, or 0 where the system cannot tell it of that."""
    if sys.platform != "linux":
        return 0
    import fcntl

    reading, writing = os.pipe()
    theirs.callback(os.close, reading)
    ours.callback(os.close, writing)
    passed = fcntl.fcntl(reading, fcntl.F_DUPFD_CLOEXEC, 3)  # clear of the worker's standard streams
    theirs.callback(os.close, passed)
    return passed


class Worker:
    def __init__(self) -> None:
        self.is_new, self.was_killed = True, False
        flags = "-BP" if sys.dont_write_bytecode else "-P"
        try:
            with _lock, ExitStack() as theirs, ExitStack() as ours:  # a fork in the middle would keep the pipes open
                lifeline = _lifeline(theirs, ours)
                self.process = subprocess.Popen(
                    [sys.executable, flags, "-c", _BOOT, _HOME, str(lifeline), *search_path()],
                    pass_fds=[lifeline] if lifeline else [],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    env=os.environ | _SETTINGS,
                    start_new_session=True,  # Ctrl-C is for the caller alone
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                self.requests = ours.enter_context(cast(IO[bytes], self.process.stdin))
                self.replies = ours.enter_context(cast(IO[bytes], self.process.stdout))
                self.pipes = ours.pop_all()
                _living.add(self)
        except (OSError, TypeError) as problem:
            raise SymrelError(
                f"symrel could not start a second Python process, `{sys.executable}`: {problem}"
            ) from None

    def wait_until_ready(self) -> None:
        said = b""
        while self.is_new and not said.endswith(wire.GREETING):
            if not (part := self.replies.read(4096)):
                last = said.decode(errors="replace").strip().rpartition("\n")[2]
                raise SymrelError(f"symrel's second Python process ended as it started. {last}".strip())
            said += part
        self.is_new = False

    def cause_of_death(self) -> str | None:
        """None if it was the limit."""
        code = self.process.wait()
        if code == (-signal.SIGPROF if hasattr(signal, "setitimer") else child.WATCHDOG_EXIT):
            return None
        return (signal.strsignal(-code) if -signal.NSIG < code < 0 else None) or f"exit code {code}"

    def release(self) -> None:
        with _lock:
            if len(_idle) < _MOST_IDLE and not self.was_killed:
                return _idle.append(self)
        self.close()

    def close(self) -> None:
        self.process.kill()
        with _lock:
            self.pipes.close()
            _living.discard(self)
        self.process.wait()


def take_worker() -> Worker:
    with _lock:
        return _idle.pop() if _idle else Worker()


@atexit.register
def kill_workers() -> None:
    """End every worker, in whichever thread it is used. Later calls start new ones."""
    with _lock:
        for worker in _living:
            worker.was_killed = True
            worker.process.kill()
        while _idle:
            _idle.pop().close()


def _disown() -> None:
    """After a fork, the workers are the parent's."""
    for worker in _living:
        worker.pipes.close()
        worker.process.returncode = 0
    _living.clear()
    _idle.clear()
    _lock.release()


def _unlock_properties() -> None:
    """Python 3.11 has a lock for each cached_property, which a thread that the fork left behind may hold."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("symrel.")]
    for kind in {value for module in modules for value in vars(module).values() if isinstance(value, type)}:
        for member in vars(kind).values():
            if isinstance(member, cached_property) and hasattr(member, "lock"):
                member.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_properties)
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_disown)
