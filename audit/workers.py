"""Cases run in worker processes, which the kernel ends at a limit of CPU time."""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Protocol

from audit.findings import OUTCOMES, SLOW, TRACEBACK, UNJUDGED, Finding, Log

PATIENCE = 30  # a worker that waits and uses no CPU is ended after so many times its limit


class Case(Protocol):
    @property
    def label(self) -> str: ...

    def run(self, log: Log) -> None: ...

    def smaller(self, check: str) -> Iterator[Any]: ...


@dataclass
class Result:
    case: Case
    findings: list[Finding] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def outcome(self) -> str:
        return min((finding.outcome for finding in self.findings), key=OUTCOMES.index, default=UNJUDGED)


# A job yields the cases that it wants run, and is sent the result of each.
Job = Generator[Case, Result, None]


def _cpu_seconds() -> float:
    """Of this process and, where the system tells, of its children, in which `verify` works."""
    total = time.process_time() + os.times().children_user + os.times().children_system
    with suppress(OSError):
        for listing in Path("/proc/self/task").glob("*/children"):
            for child in listing.read_text().split():
                ticks = Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()[11:15]
                total += sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return total


def _serve(pipe: Connection, inherited: Iterable[Connection], limit: float) -> None:
    os.setpgid(0, 0)
    for other in inherited:  # or no worker would see its parent go
        other.close()
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    with suppress(EOFError, BrokenPipeError):
        while True:
            case, start = pipe.recv(), _cpu_seconds()
            log = Log(pipe.send, limit)
            case.run(log)
            pipe.send(("done", (_cpu_seconds() - start, log.was_interrupted)))


class Worker:
    def __init__(self, limit: float, others: Iterable[Connection]) -> None:
        self.limit = limit
        self.pipe, far_end = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("fork").Process(
            target=_serve, args=(far_end, [self.pipe, *others], limit)
        )
        with warnings.catch_warnings():  # of threads, which a test runner has and a worker does not need
            warnings.simplefilter("ignore", DeprecationWarning)
            self.process.start()
        far_end.close()

    def begin(self, job: Job, case: Case) -> None:
        self.job, self.result, self.pending = job, Result(case), Finding("", SLOW)
        self.deadline = time.monotonic() + PATIENCE * self.limit
        self.pipe.send(case)

    def is_done(self) -> bool:
        """Take in what has been sent. A child of the worker may hold the pipe open, so its end proves nothing."""
        is_alive = self.process.is_alive()
        with suppress(EOFError, OSError):
            while self.pipe.poll():
                kind, content = self.pipe.recv()
                if kind == "done":
                    self.result.seconds, is_spent = content
                    if is_spent:
                        self.end()
                    return True
                if kind == "found":
                    self.result.findings.append(content)
                else:
                    self.pending = content
        if is_alive and time.monotonic() < self.deadline:
            return False
        if not is_alive and self.process.exitcode != -signal.SIGPROF:
            detail = f"the process died with code {self.process.exitcode}"
            self.pending = Finding(self.pending.check, TRACEBACK, detail, self.pending.source)
        self.result.findings.append(self.pending)
        self.result.seconds = 2 * self.limit
        self.end()
        return True

    def end(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid or 0, signal.SIGKILL)
        self.process.kill()
        self.process.join()
        self.pipe.close()


def work(jobs: Iterable[Job], size: int, limit: float) -> None:
    """Run the jobs to their ends, so many at a time."""
    waiting = iter(jobs)
    workers: list[Worker] = []

    def advance(worker: Worker | None, job: Job | None, result: Any) -> None:
        """Give a worker the job's next case, or that of the next job."""
        while job := job or next(waiting, None):
            try:
                case = job.send(result)
                break
            except StopIteration:
                job = result = None
        if worker and (not job or worker.pipe.closed):
            workers.remove(worker)
            if not worker.pipe.closed:
                worker.end()
            worker = None
        if job:
            if not worker:
                workers.append(worker := Worker(limit, [other.pipe for other in workers]))
            worker.begin(job, case)

    try:
        for _ in range(size):
            advance(None, None, None)
        while workers:
            wait([worker.pipe for worker in workers], timeout=0.2)
            for worker in list(workers):
                if worker.is_done():
                    advance(worker, worker.job, worker.result)
    finally:
        for worker in workers:
            if not worker.pipe.closed:
                worker.end()
